"""A live decision: resolve its plant and start, decide, and store it before answering."""

import time
from datetime import datetime, timedelta
from typing import NamedTuple, TypeAlias

from pydantic_core import to_json

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import InvalidInput
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.service.decisions.summaries import DecisionSummary, summarise_capability, summarise_setpoint
from firmpoint.service.settings import Settings
from firmpoint.service.store import idempotency
from firmpoint.service.store.database import Database
from firmpoint.service.store.idempotency import Attempt, KeyTaken
from firmpoint.service.store.journal import Entry, Journal
from firmpoint.service.store.plants import latest_version, unknown_plant
from firmpoint.service.store.records import Kind, Status
from firmpoint.service.store.tables import new_id, utc_now

AnyRequest: TypeAlias = SetpointRequest | CapabilityRequest


class Outcome(NamedTuple):
    kind: Kind
    status: Status
    summary: DecisionSummary
    decision_json: bytes
    solve_seconds: float


class Decided(NamedTuple):
    answer_json: bytes
    outcome: Outcome


def compute(request: AnyRequest) -> Outcome:
    """Decide a request that has its plant and its start."""
    began = time.perf_counter()
    if isinstance(request, SetpointRequest):
        decision = decide_setpoint(request)
        seconds = time.perf_counter() - began
        return Outcome(
            "setpoint", decision.status, summarise_setpoint(request, decision), to_json(decision), seconds
        )
    window = decide_capability(request)
    seconds = time.perf_counter() - began
    return Outcome("capability", "ok", summarise_capability(request, window), to_json(window), seconds)


class Decider:
    """Makes and stores decisions. It is thread-safe, and concurrent decisions share a commit."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database = database
        self.settings = settings
        self.journal = Journal(database)

    def decide(
        self, request: AnyRequest, caller: str, attempt: Attempt | None = None, *, now: datetime | None = None
    ) -> Decided:
        """The stored answer to `request`. The demonstration passes `now` to backdate its history."""
        self._require_step_limit(request)
        version, plant = self._look_up(request.plant_id, attempt) or (None, request.plant)
        start = request.start or now or utc_now()
        resolved = request.model_copy(update={"plant": plant, "plant_id": None, "start": start})
        self._require_fresh_state(resolved)

        try:
            outcome = compute(resolved)
        except InvalidInput as error:
            if request.plant_id and error.loc[:1] == ("plant",):
                raise InvalidInput(f"the stored plant does not fit: {error}", "plant_id") from None
            raise
        decision_id = new_id()
        entry = Entry(
            decision_id=decision_id,
            kind=outcome.kind,
            status=outcome.status,
            plant_id=request.plant_id,
            plant_version=version,
            caller=caller,
            summary=to_json(outcome.summary, exclude_none=True),
            request=to_json(resolved),
            response=b'{"decision_id":"%b",%b' % (decision_id.encode(), outcome.decision_json[1:]),
            attempt=attempt,
            created_at=now,
        )
        self.journal.append(entry)
        return Decided(entry.response, outcome)

    def _look_up(self, plant_id: str | None, attempt: Attempt | None) -> tuple[int, Plant] | None:
        """The stored plant's version and description. Raises `KeyTaken` for a retry, before any solve."""
        if not plant_id and not attempt:
            return None
        with self.database.reading() as connection:
            if attempt and idempotency.is_taken(connection, attempt):
                raise KeyTaken
            stored = latest_version(connection, plant_id) if plant_id else None
        if plant_id and not stored:
            raise unknown_plant(plant_id)
        return stored

    def _require_step_limit(self, request: AnyRequest) -> None:
        if (steps := request.steps) > (limit := self.settings.max_decision_steps):
            field = "horizon_steps" if getattr(request, "horizon_steps", None) else "forecast"
            message = f"has {steps:,} steps, but a decision takes at most {limit:,}: use fewer, longer steps"
            raise InvalidInput(message, field)

    def _require_fresh_state(self, request: AnyRequest) -> None:
        if (measured_at := request.state.measured_at) is None:
            return
        age_minutes = (request.resolved_start - measured_at) / timedelta(minutes=1)
        if age_minutes > (limit := self.settings.max_state_age_minutes):
            message = f"is stale: {age_minutes:,.6g} minutes before start, past the limit of {limit:g}"
            raise InvalidInput(f"{message}. Read the state again", "state", "measured_at")
