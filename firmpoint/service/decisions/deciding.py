"""A live decision: resolve its plant and start, decide, and store it before answering."""

import time
from datetime import datetime, timedelta
from typing import NamedTuple, TypeAlias

from pydantic_core import to_json

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.schema import InvalidInput
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.service.decisions.summaries import (
    DecisionSummary,
    summarise_capability,
    summarise_offer,
    summarise_setpoint,
)
from firmpoint.service.settings import Settings
from firmpoint.service.store import idempotency
from firmpoint.service.store.database import Database
from firmpoint.service.store.idempotency import Attempt, KeyTaken
from firmpoint.service.store.journal import Entry, Journal
from firmpoint.service.store.plants import LatestVersion, latest_version, unknown_plant
from firmpoint.service.store.records import Kind, Status
from firmpoint.service.store.tables import new_id, utc_now

AnyRequest: TypeAlias = SetpointRequest | CapabilityRequest

# After a solve as long as this the hold is read again, so that one set meanwhile is not missed.
RECHECK_AFTER_SECONDS = 0.05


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
    if isinstance(request, OfferRequest):
        offer = decide_offer(request)
        seconds = time.perf_counter() - began
        return Outcome("offer", offer.status, summarise_offer(request, offer), to_json(offer), seconds)
    if isinstance(request, SetpointRequest):
        decision = decide_setpoint(request)
        seconds = time.perf_counter() - began
        return Outcome(
            "setpoint", decision.status, summarise_setpoint(request, decision), to_json(decision), seconds
        )
    window = decide_capability(request)
    seconds = time.perf_counter() - began
    return Outcome("capability", "ok", summarise_capability(request, window), to_json(window), seconds)


def _resolve(request: AnyRequest, stored: LatestVersion | None, now: datetime) -> AnyRequest:
    """The request with its start, and with the stored plant and its hold in place of the plant's id."""
    fields: dict[str, object] = {"start": request.start or now}
    if stored:
        if request.hold:
            raise InvalidInput(f"set a stored plant's with PUT /v1/plants/{request.plant_id}/hold", "hold")
        hold = stored.hold if stored.hold and stored.hold.lasts_at(now) else None
        fields |= {"plant": stored.plant, "plant_id": None, "hold": hold}
    return request.model_copy(update=fields)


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
        stored = self._look_up(request, attempt)
        resolved = _resolve(request, stored, now or utc_now())
        self._require_fresh_state(resolved)

        try:
            outcome = compute(resolved)
        except InvalidInput as error:
            if request.plant_id and error.loc[:1] == ("plant",):
                raise InvalidInput(f"the stored plant does not fit: {error}", "plant_id") from None
            raise
        if stored and outcome.solve_seconds > RECHECK_AFTER_SECONDS:
            latest = self._look_up(request, None)
            if latest and latest.hold != stored.hold:
                return self.decide(request, caller, attempt, now=now)
        decision_id = new_id()
        entry = Entry(
            decision_id=decision_id,
            kind=outcome.kind,
            status=outcome.status,
            plant_id=request.plant_id,
            plant_version=stored.version if stored else None,
            caller=caller,
            summary=to_json(outcome.summary, exclude_none=True),
            request=to_json(resolved),
            response=b'{"decision_id":"%b",%b' % (decision_id.encode(), outcome.decision_json[1:]),
            attempt=attempt,
            created_at=now,
        )
        self.journal.append(entry)
        return Decided(entry.response, outcome)

    def _look_up(self, request: AnyRequest, attempt: Attempt | None) -> LatestVersion | None:
        """The stored plant that `request` names. Raises `KeyTaken` for a retry, before any solve."""
        if not (plant_id := request.plant_id) and not attempt:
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
