"""A plant's status. It is worked out on request from what is stored, so a live call never waits for it."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from pydantic import ValidationError
from sqlalchemy import Connection

from firmpoint.controllers.schema import Model
from firmpoint.service.decisions.following import deviation
from firmpoint.service.decisions.summaries import DecisionSummary
from firmpoint.service.store.database import Database
from firmpoint.service.store.decisions import latest_decisions
from firmpoint.service.store.holds import HoldChange, StoredHold, latest_change
from firmpoint.service.store.paging import PageRequest
from firmpoint.service.store.plants import StoredPlant, latest_version, list_plants
from firmpoint.service.store.records import Record
from firmpoint.service.store.refusals import Refusal, add_refusal, list_refusals
from firmpoint.service.store.tables import utc_now

Condition: TypeAlias = Literal[
    "no_calls", "refused", "silent", "not_following", "held", "degraded", "violation", "warning", "ok"
]

MAX_CALLS_READ = 300
MISSED_STEPS_BEFORE_SILENT = 2
DEVIATIONS_BEFORE_NOT_FOLLOWING = 2
_CALLS_TO_JUDGE = DEVIATIONS_BEFORE_NOT_FOLLOWING + 1


class PlantHealth(Model):
    """Whether all is well at a plant."""

    status: Condition
    """The first that holds, in the order listed."""
    since: datetime
    """When it began. For one that is read from decisions, this looks back 300 calls at most."""
    detail: str
    hold: StoredHold | None
    """The hold in force, whatever the status."""


class _Finding(NamedTuple):
    status: Condition
    since: datetime
    detail: str


class _Call(NamedTuple):
    record: Record
    summary: DecisionSummary

    @property
    def at(self) -> datetime:
        return self.record.created_at

    @property
    def silent_at(self) -> datetime:
        """When the next call is overdue. Only set points come once a step; other calls get an hour."""
        minutes = self.summary.step_minutes if self.record.kind == "setpoint" else 60
        return self.at + timedelta(minutes=MISSED_STEPS_BEFORE_SILENT * minutes + 1)


def plant_status(database: Database, stored: StoredPlant, max_calls: int = MAX_CALLS_READ) -> PlantHealth:
    with database.reading(snapshot=True) as connection:
        calls = _latest_calls(connection, stored.plant_id, 1)
        refusals = list_refusals(connection, stored.plant_id)
        change = latest_change(connection, stored.plant_id)
    now = utc_now()
    hold = change.in_force(now) if change else None
    finding = _fault_of_calls(stored, calls, refusals, now)
    if finding is None:
        rating_mw = max(stored.plant.battery.max_charge_mw, stored.plant.battery.max_discharge_mw)
        interrupted_at = _last_interruption(refusals, change, now)
        finding = _lasting_finding(database, calls[0].record, max_calls, rating_mw, interrupted_at)
        if hold and finding.status != "not_following":
            finding = _Finding("held", hold.created_at, hold.describe())
    return PlantHealth(**finding._asdict(), hold=hold)


def all_statuses(database: Database) -> dict[str, PlantHealth]:
    """Every plant's status by its id, from so few calls that `since` may be late."""
    plants, _ = list_plants(database, PageRequest(limit=1_000_000))
    return {stored.plant_id: plant_status(database, stored, _CALLS_TO_JUDGE) for stored in plants}


def trace_refusal(
    database: Database, plant_id: str, *, caller: str, path: str, http_status: int, detail: str
) -> None:
    """Keep a refused call and its cause, if the plant is a stored one."""
    with database.reading() as connection:
        if latest_version(connection, plant_id) is None:
            return
        accepted_at = next((call.at for call in _latest_calls(connection, plant_id, 1)), None)
    with database.writing() as connection:
        add_refusal(
            connection,
            plant_id,
            accepted_at,
            caller=caller,
            path=path,
            http_status=http_status,
            detail=detail,
        )


def _latest_calls(connection: Connection, plant_id: str, count: int) -> list[_Call]:
    """The latest set points, newest first. If a day of other decisions has passed without one, those."""
    records = latest_decisions(connection, plant_id, count)
    setpoints = [record for record in records if record.kind == "setpoint"]
    if setpoints and records[0].created_at - setpoints[0].created_at < timedelta(days=1):
        records = setpoints
    calls = []
    for record in records[:count]:
        with suppress(ValidationError):  # A damaged record is for `audit verify` to report.
            calls.append(_Call(record, DecisionSummary.model_validate_json(record.summary)))
    return calls


def _fault_of_calls(
    stored: StoredPlant, calls: list[_Call], refusals: list[Refusal], now: datetime
) -> _Finding | None:
    """The finding if calls never came, are being refused or have stopped."""
    if refused := [each for each in refusals if not calls or each.created_at > calls[0].at]:
        last = refused[0]
        detail = f"The last call to {last.path} was refused with {last.http_status}: {last.detail}"
        return _Finding("refused", refused[-1].created_at, detail)
    if not calls:
        return _Finding("no_calls", stored.created_at, "No gateway has asked about this plant yet.")
    if now > calls[0].silent_at:
        return _Finding("silent", calls[0].at, "The gateway has stopped calling.")
    return None


def _last_interruption(refusals: list[Refusal], change: HoldChange | None, now: datetime) -> datetime | None:
    """The later of the last refusal and the end of the last hold."""
    times = [refusal.created_at for refusal in refusals[:1]]
    if change and not change.in_force(now):
        times.append((change.hold and change.hold.until) or change.created_at)
    return max(times, default=None)


@lru_cache(maxsize=1024)  # A console asks every few seconds, and the answer changes only with a call.
def _lasting_finding(
    database: Database, last: Record, max_calls: int, rating_mw: float, interrupted_at: datetime | None
) -> _Finding:
    """The finding of the `last` call, dated from the first of the unbroken run that shares its status."""
    with database.reading(snapshot=True) as connection:
        calls = _latest_calls(connection, str(last.plant_id), max_calls)
    calls = calls or [_Call(last, DecisionSummary.model_validate_json(last.summary))]  # Archived just now.
    strays = [deviation(asked.summary, after.summary, rating_mw) for after, asked in pairwise(calls)]
    latest = _finding_of(calls[0], strays)
    since = max(latest.since, interrupted_at or latest.since)
    for index, call in enumerate(calls[1:], start=1):
        is_broken = calls[index - 1].at > call.silent_at or call.at < (interrupted_at or call.at)
        if is_broken or _finding_of(call, strays[index:]).status != latest.status:
            break
        since = call.at
    return latest._replace(since=since)


def _finding_of(call: _Call, strays: Sequence[str | None]) -> _Finding:
    """What one call shows. `strays` are the deviations that it and the calls before it reported."""
    summary, recent = call.summary, strays[:DEVIATIONS_BEFORE_NOT_FOLLOWING]
    if len(recent) == DEVIATIONS_BEFORE_NOT_FOLLOWING and all(recent):
        return _Finding("not_following", call.at, f"The plant is not following its set points: {recent[0]}.")
    if call.record.status == "degraded":
        return _Finding("degraded", call.at, summary.reason)
    if summary.violations:
        return _Finding("violation", call.at, summary.reason)
    if summary.feasible is False:
        return _Finding("warning", call.at, summary.reason)
    if messages := [warning.message for warning in summary.warnings if warning.code != "held"]:
        return _Finding("warning", call.at, " ".join(messages))
    return _Finding("ok", call.at, summary.reason)
