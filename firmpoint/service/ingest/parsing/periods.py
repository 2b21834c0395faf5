"""Times of day given as numbers: hours from 0 or from 1, hours and minutes, or a market's periods."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells.headings import END, START, words_of
from ..cells.shapes import Integers, Mask
from ..cells.stamps import ABSENT, FIELD_ORDERS, Stamps
from ..cells.zones import DAY, HOUR, MINUTE, offsets_at
from ..errors import Ambiguous, quoted
from ..options import ReadOptions, zone_named

PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
BLOCKS_IN_A_DAY = (2, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class TimesOfDay:
    clock: Floats
    """Milliseconds from midnight; NaN where the row has none."""
    period_length: int | None = None
    """Set where the clock marks the ends of numbered periods."""


def from_hours(hours: Floats, heading: str, options: ReadOptions, notes: list[str]) -> TimesOfDay:
    highest = np.nanmax(hours, initial=0)
    if highest >= 23 and np.unique(hours[hours % 1 > 0]).tolist() in ([1.5], [2.5]):
        hours = np.floor(hours)  # Some files number the repeated hour so.
    hundredths = np.round(hours % 1 * 100, 6)
    if len(parts := hundredths[hundredths > 0]) and parts.min() + parts.max() == 60:
        notes.append(f"{quoted(heading)} was read as hours and minutes: 17.30 is 17:30.")
        return TimesOfDay(hours // 1 * HOUR + hundredths * MINUTE)
    if len(parts):
        is_fraction = highest <= 1
        notes.append(
            f"{quoted(heading)} was read as {'fractions of a day' if is_fraction else 'decimal hours'}."
        )
        return TimesOfDay(np.round(hours * (DAY if is_fraction else HOUR), -3))
    if highest >= 100 and not (hours % 100 >= 60).any():
        return TimesOfDay(hours // 100 * HOUR + hours % 100 * MINUTE)
    if highest > 25:
        return from_periods(hours, heading, options, notes)
    if not counts_from_one(hours, heading, options):
        return TimesOfDay(hours * HOUR)
    notes.append(f"{quoted(heading)} counts hours from 1: hour 1 was read as 00:00 to 01:00.")
    return TimesOfDay(hours * HOUR, HOUR)


def counts_from_one(hours: Floats, heading: str, options: ReadOptions) -> bool:
    if (hours == 0).any() or options.stamps == "start":
        return False
    if options.stamps == "end" or (hours >= 24).any() or END.search(words_of(heading)):
        return True
    if START.search(words_of(heading)):
        return False
    raise Ambiguous(
        f"{quoted(heading)} has no hour 0 or 24 to show which end it marks", "stamps", ("start", "end")
    )


def count_a_short_day(hours: Floats, dates: Stamps, options: ReadOptions) -> bool:
    """Whether the hours run from 1 to 23 on a day that has no more, as the clock went forward."""
    if not options.timezone or np.unique(hours[np.isfinite(hours)]).tolist() != list(range(1, 24)):
        return False
    zone = zone_named(options.timezone)
    readings = (dates.days(order) for order in ([options.date_order] if options.date_order else FIELD_ORDERS))
    return any((days != ABSENT).all() and (_day_lengths(days, zone) < DAY).all() for days in readings)


def _day_lengths(days: Integers, zone: tzinfo) -> Integers:
    return DAY + offsets_at(days, zone) - offsets_at(days + DAY, zone)


def from_periods(periods: Floats, heading: str, options: ReadOptions, notes: list[str]) -> TimesOfDay:
    if "efa" in words_of(heading).split():
        notes.append("Periods were read as Britain's EFA blocks of 4 hours, from 23:00 on the day before.")
        return TimesOfDay(periods * 4 * HOUR - HOUR, 4 * HOUR)
    distinct = np.unique(periods[np.isfinite(periods)])
    if len(distinct) > 2 and not (distinct % 5).any():
        notes.append(f"{quoted(heading)} was read as minutes from midnight.")
        return TimesOfDay(periods * MINUTE)
    first = 0 if (periods == 0).any() else 1
    highest = np.nanmax(periods, initial=0) + 1 - first
    fitting = [count for count in PERIODS_IN_A_DAY if highest * 24 in (count * 23, count * 24, count * 25)]
    if part := re.search(r"(half|quarter) ?hour", words_of(heading)):
        length = HOUR // (2 if part[1] == "half" else 4)
    elif fitting:
        length = DAY // fitting[0]
    elif options.step_minutes:
        length = round(options.step_minutes * MINUTE)
    else:
        counts = (*BLOCKS_IN_A_DAY, *PERIODS_IN_A_DAY)
        choices = [f"{1440 // count}" for count in counts if count * 25 >= highest * 24] or ["0.5"]
        cause = f"{quoted(heading)} counts up to {highest:g}, which does not show how long a period is"
        raise Ambiguous(cause, "step_minutes", choices)
    notes.append(
        f"Periods were read as {length / MINUTE:g} minutes each, with period {first} starting at midnight."
    )
    return TimesOfDay((periods + 1 - first) * length, length)


def from_hours_and_intervals(
    hours: Floats, intervals: Floats, heading: str, options: ReadOptions, notes: list[str]
) -> TimesOfDay:
    """Times of day from an hour and an interval that counts from 1 within it, as 1 to 4 or 1 to 12."""
    count = np.nanmax(intervals, initial=0)
    if count > 12:
        return from_periods(intervals, heading, options, notes)
    if count not in (2, 4, 6, 12) or (intervals < 1).any():
        return from_hours(hours, heading, options, notes)
    first = int(counts_from_one(hours, heading, options))
    length = HOUR // int(count)
    notes.append(f"Hour {first}, interval 1 was read as the {length / MINUTE:g} minutes from midnight.")
    return TimesOfDay((hours - first) * HOUR + intervals * length, length)


def counts_elapsed_time(
    days: Integers, ends: Integers, has_value: Mask, length: int, zone: tzinfo
) -> tuple[Mask, Integers]:
    """The rows whose periods count time since midnight, not the clock, and the length of each row's day.

    On the day of a clock change some markets number 46 or 50 half-hours; others skip or repeat a number.
    """
    day_lengths = _day_lengths(days, zone)
    elapsed = np.zeros(len(days), bool)
    changing = np.flatnonzero((day_lengths != DAY) & (length <= HOUR))
    for day in np.unique(days[changing]):
        rows = changing[days[changing] == day]
        given = np.unique(ends[rows[has_value[rows]]])
        if len(given) and day_lengths[rows[0]] > DAY:
            elapsed[rows] = given[-1] > DAY
        elif len(given):
            elapsed[rows] = (
                given[-1] <= day_lengths[rows[0]] and (np.diff(given[: 5 * HOUR // length]) == length).all()
            )
    return elapsed, np.where(elapsed, day_lengths, DAY)
