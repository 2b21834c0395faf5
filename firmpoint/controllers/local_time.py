"""Local days, months and times of day, for schedules, tariffs and the daily cycle limit."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from firmpoint.controllers.schema import require_zone

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS = get_args(Day)
DAY_MINUTES = 24 * 60
_DAY_SECONDS = 86_400
_CLOCK = r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$"
_OFFSET = re.compile(r"([+-])([01][0-9]|2[0-3]):([0-5][0-9])")


def _require_clock(value: object) -> object:
    if not (isinstance(value, str) and re.fullmatch(_CLOCK, value)):
        raise ValueError('must be a time of day from "00:00" to "24:00", such as "07:30"')
    return value


def _require_zone_or_offset(name: str) -> str:
    try:
        return name if _OFFSET.fullmatch(name) else require_zone(name)
    except ValueError as error:
        raise ValueError(f"{error}, or a UTC offset, such as +10:00") from None


Clock = Annotated[str, Field(pattern=_CLOCK), BeforeValidator(_require_clock)]
ZoneOrOffset = Annotated[str, Field(max_length=64), AfterValidator(_require_zone_or_offset)]


def clock_minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:])


def zone_of(name: str | None, start: datetime) -> tzinfo:
    """The time zone with this IANA name or offset, or without one the UTC offset of `start`."""
    if name is None:
        return timezone(start.utcoffset() or timedelta())
    if match := _OFFSET.fullmatch(name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    return ZoneInfo(name)


class LocalTimes(NamedTuple):
    """The local clock as each step begins."""

    day: NDArray[np.int64]
    """Days since 1970."""
    month: NDArray[np.int64]
    """Months since 1970."""
    minutes: NDArray[np.int64]
    """Whole minutes since midnight."""


def local_times(start: datetime, step_minutes: float, count: int, zone: tzinfo) -> LocalTimes:
    # Rounding first keeps a step that begins on the minute from falling into the minute before.
    seconds = np.floor(np.round(start.timestamp() + np.arange(count) * (step_minutes * 60), 4)).astype(
        np.int64
    )
    utc_days = range(seconds[0] // _DAY_SECONDS, seconds[-1] // _DAY_SECONDS + 1)
    offsets = np.full(count, _offset_seconds(zone, int(seconds[0])))
    for change in filter(None, (_clock_change(zone, day) for day in utc_days)):
        offsets[np.searchsorted(seconds, change) :] = _offset_seconds(zone, change)
    day, minutes = np.divmod((seconds + offsets) // 60, DAY_MINUTES)
    return LocalTimes(day, day.astype("M8[D]").astype("M8[M]").astype(np.int64), minutes)


def _offset_seconds(zone: tzinfo, timestamp: int) -> int:
    utc = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=timestamp)
    return int((utc.astimezone(zone).utcoffset() or timedelta()).total_seconds())


@lru_cache(maxsize=4096)
def _clock_change(zone: tzinfo, utc_day: int) -> int | None:
    """The second of this UTC day at which the zone's offset changes, if it does."""
    before, after = utc_day * _DAY_SECONDS - 1, (utc_day + 1) * _DAY_SECONDS - 1
    offset = _offset_seconds(zone, before)
    if _offset_seconds(zone, after) == offset:
        return None
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if _offset_seconds(zone, middle) == offset else (before, middle)
    return after
