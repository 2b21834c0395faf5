"""Written times into instants: the order of the date, the zone, and clock changes."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.shapes import Integers, Mask
from ..cells.stamps import ABSENT, Stamps
from ..cells.zones import DAY, HOUR, localise, offsets_at, wall_time
from ..columns.time_columns import TimeColumns
from ..errors import counted, quoted
from ..options import ReadOptions
from ..tables.aemo import BID_REPORTS
from ..tables.rows import Rows
from .conventions import inferred_ends, resolve_zone, stated_ends, usual_date_order
from .date_order import resolve_dates
from .outliers import outliers_to_drop
from .periods import counts_elapsed_time
from .repeated_hours import marked_offsets, with_hour_25_in_place
from .written_times import WrittenTimes
from .years import laid_on_year


@dataclass(frozen=True)
class ResolvedTimes:
    instants: Integers
    offsets: Integers
    exists: Mask
    """False for a placeholder at a time that never was, and for an outlier that is dropped."""
    marks_ends: bool
    zone: tzinfo | None
    """None if every time carries its own offset."""
    date_order: str | None


def resolve_times(
    rows: Rows,
    columns: TimeColumns,
    times: WrittenTimes,
    has_value: Mask,
    options: ReadOptions,
    notes: list[str],
) -> ResolvedTimes:
    stamps = times.stamps
    _end_days_at_24(stamps)
    zone = resolve_zone(rows.table, columns, times, options, notes)
    marks_ends = stated_ends(rows.table, columns, times, options, notes)

    def describe(reading: int) -> str:
        row = times.rows[reading]
        dating = [
            column for column in columns.columns if column in (columns.year, columns.month, columns.date)
        ]
        return f"{quoted(' '.join(rows.cells[column][row] for column in dating))} on {rows.place(row)}"

    def is_confirmed(order: str, days: Integers) -> bool:
        """Whether the publisher always uses this order, or a clock change then explains an odd hour."""
        if order == usual_date_order(rows.table):
            return True
        walls = days + stamps.clock
        offsets, _ = _offsets(walls, stamps.offset.astype(np.int64), zone, bool(marks_ends), has_value)
        return _count_breaks(walls - offsets, days) < _count_breaks(walls, days)

    days, date_order = resolve_dates(stamps, options.date_order, describe, is_confirmed, notes)
    days = laid_on_year(days, stamps, options, notes)
    if zone and zone.utcoffset(None) is None and times.period_length:
        stamps.clock[:] = with_hour_25_in_place(stamps.clock.astype(np.int64), days)
    walls, given = days + stamps.clock, stamps.offset.astype(np.int64)
    outlying = outliers_to_drop(walls, describe, options, notes)
    has_value = has_value & ~outlying
    if marks_ends is None:
        marks_ends = inferred_ends(rows, columns, times.rows[~outlying], walls[~outlying], notes)
    past_the_day = stamps.clock > DAY
    if zone and times.period_length:
        elapsed, day_lengths = counts_elapsed_time(days, walls - days, has_value, times.period_length, zone)
        given[elapsed] = offsets_at(days[elapsed], zone)
        past_the_day = stamps.clock > day_lengths
    elif zone and np.ptp(stamps.clock) == 0:
        zone = _without_clock_changes(zone, walls, notes)
    if times.period_length and rows.table.has_records and rows.table.parts[0].name.startswith(BID_REPORTS):
        notes.append("The date is AEMO's trading day, so each period was moved to count from 04:00.")
        walls = walls + 4 * HOUR
    offsets, skipped = _offsets(walls, given, zone, marks_ends, has_value)
    if zone:
        marked = marked_offsets(offsets, walls - marks_ends, zone, rows, times.rows, columns)
        offsets = np.where(given == ABSENT, marked, offsets)
    if (past_the_day & has_value).any():
        raise InvalidInput(
            f"{describe(int(np.argmax(past_the_day & has_value)))} has more periods than that day has in "
            f"{zone}: if the clock went back, set `timezone` to the IANA name of the place",
            "timezone",
        )
    if (lost := skipped & has_value).any():
        first = int(np.argmax(lost))
        _account_for_skipped(
            f"{wall_time(walls[first])} on {rows.place(times.rows[first])}", lost, zone, options, notes
        )
    if zone and np.ptp(offsets):
        notes.append(
            f"Clock changes in {zone} were followed; a repeated hour was told by its order or its marks."
        )
    return ResolvedTimes(
        walls - offsets, offsets, ~(skipped | past_the_day | outlying), marks_ends, zone, date_order
    )


def _end_days_at_24(stamps: Stamps) -> None:
    """Turn 00:00 into 24:00 if it never opens a date but follows 23:30 under the same one."""
    opens_date = np.append(True, (stamps.date_fields[1:] != stamps.date_fields[:-1]).any(axis=1))
    is_midnight = stamps.clock == 0
    if not (is_midnight & opens_date).any() and (is_midnight[1:] & (stamps.clock[:-1] >= 23 * HOUR)).any():
        stamps.clock[is_midnight] = DAY


def _without_clock_changes(zone: tzinfo, walls: Integers, notes: list[str]) -> tzinfo:
    offsets = offsets_at(walls, zone)
    if np.ptp(offsets):
        notes.append("Every day was taken to last 24 hours, on the clock of the first.")
    return timezone(timedelta(milliseconds=int(offsets[np.argmin(walls)])))


def _offsets(
    walls: Integers, given: Integers, zone: tzinfo | None, marks_ends: bool, has_value: Mask
) -> tuple[Integers, Mask]:
    """UTC offsets, and the times skipped. An end at a clock change is tried on the old clock and the new."""
    if zone is None:
        return given, np.zeros(len(walls), bool)
    is_open = given == ABSENT
    readings = []
    for shift in (1, 0) if marks_ends and zone.utcoffset(None) is None else (0,):
        offsets, skipped = localise(walls - shift, zone)
        readings.append((np.where(is_open, offsets, given), skipped & is_open))

    def faults(reading: tuple[Integers, Mask]) -> int:
        instants = np.sort((walls - reading[0])[has_value & ~reading[1]])
        return int(np.count_nonzero(reading[1] & has_value) + np.count_nonzero(np.diff(instants) == 0))

    return min(readings, key=faults)


def _count_breaks(times: Integers, days: Integers) -> int:
    """How often, within a day, the time from one row to the next is not the usual one."""
    spacings = np.abs(np.diff(times))[np.diff(days) == 0]
    return len(spacings) - int(np.unique(spacings, return_counts=True)[1].max(initial=0))


def _account_for_skipped(
    first: str, lost: Mask, zone: tzinfo | None, options: ReadOptions, notes: list[str]
) -> None:
    if options.skipped_times == "refuse":
        raise InvalidInput(
            f"{first} has a value, but the clock in {zone} skipped that time: "
            "if the file keeps standard time all year, set `timezone` to its offset; "
            "if the value is a filler, set `skipped_times` to `drop`",
            "timezone",
        )
    notes.append(
        f"Dropped {counted(int(lost.sum()), 'value')} at times that the clock skipped, from {first}."
    )
