"""A weekly table in local time (Jiang 2015)."""

import math
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from firmpoint.controllers.local_time import DAY_MINUTES, DAYS, Clock, Day, clock_minutes
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Energy, Floats, InvalidInput, Model, Power, TimeZone
from firmpoint.controllers.strategies.base import BaseStrategy, mw


class ScheduleEntry(Model):
    """A span of the local day, with its power or its energy. Positive discharges."""

    days: Annotated[list[Day], Field(min_length=1, max_length=7)]
    """The days on which it starts."""
    start: Clock
    end: Clock
    """If earlier than `start`, on the next day."""
    power_mw: Power | None = None
    energy_mwh: Energy | None = None
    """Spread evenly over the entry."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.power_mw is None) == (self.energy_mwh is None):
            raise InvalidInput("give exactly one of power_mw and energy_mwh", "power_mw")
        if self.start == "24:00":
            raise InvalidInput('start at "00:00" of the next day instead', "start")
        if self.start == self.end:
            raise InvalidInput('must differ from start: a whole day is "00:00" to "24:00"', "end")
        if len(set(self.days)) < len(self.days):
            raise InvalidInput("names a day twice", "days")
        return self

    @property
    def span_minutes(self) -> tuple[int, int]:
        """From the midnight before its start."""
        start, end = clock_minutes(self.start), clock_minutes(self.end)
        return start, end if end > start else end + DAY_MINUTES


class Schedule(BaseStrategy):
    """Charge and discharge by the local clock."""

    kind: Literal["schedule"]
    timezone: TimeZone
    """An IANA name, such as Australia/Adelaide."""
    entries: Annotated[list[ScheduleEntry], Field(max_length=1000)]

    @model_validator(mode="after")
    def _check_overlaps(self) -> Self:
        spans = sorted(
            (day * DAY_MINUTES + entry.span_minutes[0], day * DAY_MINUTES + entry.span_minutes[1], index)
            for index, entry in enumerate(self.entries)
            for day in map(DAYS.index, entry.days)
        )
        next_week = [(start + 7 * DAY_MINUTES, end, index) for start, end, index in spans[:1]]
        for (_, end, first), (start, _, second) in pairwise(spans + next_week):
            if start < end:
                one, other = (f"{i} ({self.entries[i].start}-{self.entries[i].end})" for i in (first, second))
                day = DAYS[start // DAY_MINUTES % 7]
                raise InvalidInput(f"entries {one} and {other} overlap on {day}", "entries", second)
        return self

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        step_seconds = horizon.storage.hours * 3600
        battery_mw = np.zeros(len(horizon.steps))
        horizon_seconds = step_seconds * len(battery_mw)
        first_share = horizon.steps["hours"].item(0) / horizon.storage.hours
        # A day's margin either side covers any UTC offset, and one more an entry that crosses midnight.
        first_day = math.floor(horizon.start_timestamp / 86_400) - 2
        last_day = math.floor((horizon.start_timestamp + horizon_seconds) / 86_400) + 1
        for day in range(first_day, last_day + 1):
            if day - first_day > 7 and deadline.expired:
                return Proposal(battery_mw, proved_optimal=False, degraded=True)
            for begins, ends, power_mw in _spans(self.timezone, self._week[(day + 3) % 7], day):
                begin = max((begins - horizon.start_timestamp) / step_seconds, 1 - first_share)
                end = min((ends - horizon.start_timestamp) / step_seconds, len(battery_mw))
                if begin < end:
                    for step in range(math.floor(begin), math.ceil(end)):
                        covered = (min(end, step + 1) - max(begin, step)) / (1 if step else first_share)
                        battery_mw[step] += power_mw * round(covered, 9)
        return Proposal(battery_mw)

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        local = datetime.fromtimestamp(horizon.start_timestamp, ZoneInfo(self.timezone))
        first_step = horizon._replace(steps=horizon.steps[:1])
        asked_mw = self.plan(first_step, Deadline()).battery_mw[0]
        action = "discharge" if asked_mw > 0 else "charge"
        asks = f"asks for {mw(abs(asked_mw))} of {action}" if asked_mw else "is empty"
        return f"the schedule {asks} at {local:%H:%M} on {local:%A} in {self.timezone}"

    @cached_property
    def _week(self) -> list["_DayTable"]:
        return [
            tuple(
                (*entry.span_minutes, entry.power_mw, entry.energy_mwh)
                for entry in self.entries
                if day in entry.days
            )
            for day in DAYS
        ]


_DayTable = tuple[tuple[int, int, float | None, float | None], ...]


@lru_cache(maxsize=64)
def _spans(timezone: str, table: _DayTable, days_since_1970: int) -> list[tuple[float, float, float]]:
    """The start, end and power of each entry that starts on one local day."""
    zone, day = ZoneInfo(timezone), date(1970, 1, 1) + timedelta(days_since_1970)
    spans = []
    for start, end, power_mw, energy_mwh in table:
        begins, ends = _timestamp(zone, day, start), _timestamp(zone, day, end)
        if ends > begins:
            spans.append((begins, ends, power_mw or (energy_mwh or 0.0) * 3600 / (ends - begins)))
    return spans


def _timestamp(zone: ZoneInfo, day: date, minutes: int) -> float:
    """When the clock first reaches this time. One that it skips is reached as the clock jumps."""
    wall = datetime.combine(day, time(), zone) + timedelta(minutes=minutes)
    while wall.astimezone(UTC).astimezone(zone) != wall:
        wall += timedelta(minutes=1)
    return wall.timestamp()
