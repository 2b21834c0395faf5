"""Each reading's time as the file writes it, put together from its columns. No zone is applied yet."""

from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells.numbers import read_counts
from ..cells.shapes import Cells, Integers, Mask, as_cells
from ..cells.stamps import (
    ABSENT,
    Stamps,
    from_fields,
    from_serials,
    from_unix_times,
    lengths_between,
    read_stamps,
)
from ..cells.time_formats import DateStyle
from ..cells.zones import DAY, HOUR, MINUTE, SECOND
from ..columns.times import Notation, TimeColumns
from ..options import ReadOptions
from ..tables.layout import period_number
from ..tables.rows import Rows
from . import periods


@dataclass(frozen=True)
class WrittenTimes:
    stamps: Stamps
    rows: Integers
    """The row of the table that each reading is in."""
    period_length: int | None = None
    """Set where the clock marks the ends of numbered periods."""

    @property
    def is_timed(self) -> Mask:
        is_timed: Mask = (self.stamps.style != DateStyle.NONE) & (self.stamps.clock != ABSENT)
        return is_timed

    def __getitem__(self, kept: Integers | Mask) -> "WrittenTimes":
        return WrittenTimes(self.stamps[kept], self.rows[kept], self.period_length)


def written_times(rows: Rows, columns: TimeColumns, options: ReadOptions, notes: list[str]) -> WrittenTimes:
    stamps = _dates(rows, columns, columns.date, notes)
    every_row = np.arange(len(rows))
    if columns.across:
        return _spread_across(stamps, [rows.table.headings[i] for i in columns.across], options, notes)
    period_length = None
    if columns.clock is not None:
        clocks = read_stamps(rows.cells[columns.clock])
        stamps = _dates_filled_down(stamps, rows.cells[columns.date], clocks.clock != ABSENT)
        stamps.clock, stamps.offset, stamps.length = clocks.clock, clocks.offset, clocks.length
    elif columns.hour is not None or columns.period is not None:
        times = _numbered_times(rows, columns, stamps.style != DateStyle.NONE, options, notes)
        stamps = _dates_filled_down(stamps, rows.cells[columns.date], np.isfinite(times.clock))
        stamps.clock[:], period_length = _whole(times.clock), times.period_length
    else:
        stamps.clock[stamps.clock == ABSENT] = 0  # Spreadsheets write midnight as the bare date.
    if columns.end is not None:
        stamps.length = lengths_between(stamps.clock, _dates(rows, columns, columns.end, notes).clock)
    if columns.zone is not None:
        zones = read_stamps(np.strings.add("2000-01-01 00:00 ", rows.cells[columns.zone]))
        stamps.offset = np.where(stamps.offset == ABSENT, zones.offset, stamps.offset)
    return WrittenTimes(stamps, every_row, period_length)


def _whole(clock: Floats) -> Integers:
    return np.where((clock >= 0) & (clock < 2 * DAY), clock, ABSENT).astype(np.int64)


def _dates(rows: Rows, columns: TimeColumns, column: int, notes: list[str]) -> Stamps:
    cells = rows.cells[column]
    if column == columns.date and columns.month is not None and columns.day is not None:
        return from_fields(*(read_counts(rows.cells[i]) for i in (column, columns.month, columns.day)))
    is_clock = column == columns.end and columns.clock is not None
    return stamps_in(cells, "text" if is_clock else columns.notation, notes)


def stamps_in(cells: Cells, notation: Notation, notes: list[str]) -> Stamps:
    if notation == "text":
        return read_stamps(cells)
    if notation == "unix":
        notes.append("Times were read as Unix times, which are in UTC.")
        return from_unix_times(read_counts(cells))
    notes.append("Dates were read as spreadsheet serial numbers, in the 1900 date system.")
    return from_serials(read_counts(cells))


def _dates_filled_down(stamps: Stamps, cells: Cells, has_time: Mask) -> Stamps:
    """The stamps with each blank date, as under a merged cell, filled from the row above."""
    is_blank = (np.strings.strip(cells) == "") & has_time
    return stamps[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(cells))))]


def _numbered_times(
    rows: Rows, columns: TimeColumns, is_dated: Mask, options: ReadOptions, notes: list[str]
) -> periods.TimesOfDay:
    counts = is_dated | (np.strings.strip(rows.cells[columns.date]) == "")

    def numbers(column: int | None) -> Floats:
        if column is None:
            return np.zeros(len(rows))
        # Markets flag the repeated hour as 02X, 2* or 3B.
        return np.where(counts, read_counts(np.strings.rstrip(rows.cells[column], "ABXabx* ")), np.nan)

    heading = next(
        rows.table.headings[column] for column in (columns.hour, columns.period) if column is not None
    )
    if columns.hour is None:
        return periods.from_periods(numbers(columns.period), heading, options, notes)
    hours = numbers(columns.hour)
    if columns.minute is not None:
        return periods.TimesOfDay(
            hours * HOUR + numbers(columns.minute) * MINUTE + numbers(columns.second) * SECOND
        )
    if columns.period is not None:
        return periods.from_hours_and_intervals(hours, numbers(columns.period), heading, options, notes)
    return periods.from_hours(hours, heading, options, notes)


def _spread_across(
    dates: Stamps, headings: list[str], options: ReadOptions, notes: list[str]
) -> WrittenTimes:
    count = len(dates.style)
    rows = np.repeat(np.arange(count), len(headings))
    stamps = dates[rows]
    notes.append("Each row was read as a day, with a column for each time.")
    if period_number(headings[0]) is None:
        clocks = read_stamps(as_cells([heading.partition(" #")[0] for heading in headings]))
        stamps.clock, stamps.length = np.tile(clocks.clock, count), np.tile(clocks.length, count)
        return WrittenTimes(stamps, rows)
    numbers = np.array([period_number(heading) for heading in headings], float)
    times = periods.from_periods(numbers, "the headings", options, notes)
    stamps.clock[:] = np.tile(_whole(times.clock), count)
    return WrittenTimes(stamps, rows, times.period_length)
