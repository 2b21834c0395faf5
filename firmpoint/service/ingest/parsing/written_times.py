"""Each reading's time as the file writes it, put together from its columns. No zone is applied yet."""

from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells.kinds import Kind, kind_of
from ..cells.labels import block_ranges, period_number, period_numbers
from ..cells.numbers import read_counts
from ..cells.shapes import Cells, Integers, Mask, as_cells
from ..cells.stamps import (
    ABSENT,
    LAST_YEAR,
    LEAP_YEAR,
    Stamps,
    from_days_of_year,
    from_fields,
    from_serials,
    from_unix_times,
    lengths_between,
    read_stamps,
)
from ..cells.time_formats import DateStyle, month_number
from ..cells.zones import DAY, HOUR, MINUTE, SECOND
from ..columns.time_columns import Notation, TimeColumns
from ..columns.times_of_day import names_efa_blocks
from ..options import ReadOptions
from ..tables.rows import Rows
from ..tables.times_across import times_in
from . import periods
from .years import require_year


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
    stamps = _dates(rows, columns, options, notes)
    every_row = np.arange(len(rows))
    if columns.across:
        return _spread_across(stamps, times_in(rows.table.names_of(columns.across)), options, notes)
    period_length = None
    if (clock := columns.block if columns.clock is None else columns.clock) is not None:
        clocks = read_stamps(block_ranges(rows.cells[clock]) if clock == columns.block else rows.cells[clock])
        stamps = _dates_filled_down(stamps, rows.cells[columns.date], clocks.clock != ABSENT)
        stamps.clock, stamps.offset, stamps.length = clocks.clock, clocks.offset, clocks.length
        stamps.abbreviation = clocks.abbreviation
    elif columns.hour is not None or columns.period is not None:
        times = _numbered_times(rows, columns, stamps, options, notes)
        stamps = _dates_filled_down(stamps, rows.cells[columns.date], np.isfinite(times.clock))
        stamps.clock[:], period_length = _whole(times.clock), times.period_length
    else:
        stamps = _clocks_under_dates(stamps)
        stamps.clock[stamps.clock == ABSENT] = 0  # Spreadsheets write midnight as the bare date.
    if columns.end is not None:
        ends = stamps_in(rows.cells[columns.end], columns.notation if clock is None else "text", notes).clock
        stamps.length = lengths_between(stamps.clock, ends)
    if columns.zone is not None:
        zones = read_stamps(np.strings.add("2000-01-01 00:00 ", rows.cells[columns.zone]))
        stamps.abbreviation = np.where(stamps.offset == ABSENT, zones.abbreviation, stamps.abbreviation)
        stamps.offset = np.where(stamps.offset == ABSENT, zones.offset, stamps.offset)
    return WrittenTimes(stamps, every_row, period_length)


def _whole(clock: Floats) -> Integers:
    return np.where((clock >= 0) & (clock < 2 * DAY), clock, ABSENT).astype(np.int64)


def _dates(rows: Rows, columns: TimeColumns, options: ReadOptions, notes: list[str]) -> Stamps:
    cells = rows.cells[columns.date]
    years = None if columns.year is None else read_counts(rows.cells[columns.year])
    if columns.month is not None:
        months, days = _months(rows.cells[columns.month]), read_counts(cells)
        stamps = from_fields(np.full(len(rows), LEAP_YEAR) if years is None else years, months, days)
        stamps.is_yearless[:] = years is None
        if columns.notation == "fields, year last":
            stamps.style[stamps.style != DateStyle.NONE] = DateStyle.YEAR_LAST
            stamps.date_fields = np.roll(stamps.date_fields, -1, axis=1)
        return stamps
    if columns.notation in ("day of year", "hour of year"):
        years = np.full(len(rows), require_year(options), float) if years is None else years
        return _through_the_year(years, read_counts(cells), columns.notation, notes)
    stamps = stamps_in(cells, columns.notation, notes)
    if years is not None:
        known = np.flatnonzero(stamps.is_yearless & (years >= 0) & (years <= LAST_YEAR))
        stamps.date_fields[known, np.where(stamps.style[known] == DateStyle.CERTAIN, 0, 2)] = years[known]
        stamps.style[stamps.is_yearless & ~np.isfinite(years)], stamps.is_yearless[:] = DateStyle.NONE, False
    return stamps


def _months(cells: Cells) -> Floats:
    """The number of each month, which may be given by name."""
    months = read_counts(cells)
    for name in np.unique(cells[np.isnan(months)])[:100].tolist():
        months[cells == name] = month_number(name.strip(" .")) or np.nan
    return months


def _through_the_year(years: Floats, counts: Floats, notation: Notation, notes: list[str]) -> Stamps:
    if notation == "day of year":
        notes.append("Dates were read as days of the year, with 1 January as day 1.")
        return from_days_of_year(years, counts)
    first = 0 if (counts < 1).any() else 1
    notes.append(f"Times were read as hours of the year, with hour {first} starting 1 January.")
    stamps = from_days_of_year(years, 1 + (counts - first) / 24)
    if first:
        stamps.length[:] = HOUR
    return stamps


def stamps_in(cells: Cells, notation: Notation, notes: list[str]) -> Stamps:
    if notation == "text":
        return read_stamps(cells)
    if notation == "unix":
        notes.append("Times were read as Unix times, which are in UTC.")
        return from_unix_times(read_counts(cells))
    notes.append("Dates were read as spreadsheet serial numbers, in the 1900 date system.")
    return from_serials(read_counts(cells))


def _clocks_under_dates(stamps: Stamps) -> Stamps:
    """The stamps with each bare time of day dated from above, if a day's date is written only once."""
    is_bare = (stamps.style == DateStyle.NONE) & (stamps.clock != ABSENT)
    if 2 * np.count_nonzero(is_bare) < len(is_bare):
        return stamps
    is_dated = stamps.style != DateStyle.NONE
    above = np.maximum.accumulate(np.where(is_dated, np.arange(len(is_bare)), 0))
    dated = stamps[np.where(is_bare, above, np.arange(len(is_bare)))]
    dated.clock, dated.length = stamps.clock, stamps.length
    dated.style[is_dated & (stamps.clock == ABSENT) & np.append(stamps.clock[1:] >= 0, False)] = (
        DateStyle.NONE
    )
    return dated


def _dates_filled_down(stamps: Stamps, cells: Cells, has_time: Mask) -> Stamps:
    """The stamps with each blank date, as under a merged cell, filled from the row above."""
    is_blank = (np.strings.strip(cells) == "") & has_time
    return stamps[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(cells))))]


def _numbered_times(
    rows: Rows, columns: TimeColumns, dates: Stamps, options: ReadOptions, notes: list[str]
) -> periods.TimesOfDay:
    is_dated = dates.style != DateStyle.NONE
    counts = is_dated | (np.strings.strip(rows.cells[columns.date]) == "")

    def numbers(column: int | None) -> Floats:
        if column is None:
            return np.zeros(len(rows))
        return np.where(counts, period_numbers(rows.cells[column]), np.nan)

    heading = next(
        rows.table.headings[column] for column in (columns.hour, columns.period) if column is not None
    )
    if columns.hour is None:
        if columns.period is not None and names_efa_blocks(rows.table, columns.period):
            heading = "EFA"
        return periods.from_periods(numbers(columns.period), heading, options, notes)
    hours = numbers(columns.hour)
    if not options.stamps and periods.count_a_short_day(hours, dates[is_dated], options):
        options = options.model_copy(update={"stamps": "end"})
    if columns.minute is not None and np.nanmin(minutes := numbers(columns.minute), initial=60) < 60:
        # Weather files write every minute as 60, to say that the hour is complete.
        return periods.TimesOfDay(hours * HOUR + minutes * MINUTE + numbers(columns.second) * SECOND)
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
    if kind_of(headings[0]) is Kind.CLOCK:
        clocks = read_stamps(as_cells(headings))
        stamps.clock, stamps.length = np.tile(clocks.clock, count), np.tile(clocks.length, count)
        return WrittenTimes(stamps, rows)
    numbers = np.array([period_number(heading) for heading in headings], float)
    if np.isnan(numbers).all():  # The file has no headings.
        numbers = np.arange(1.0, len(headings) + 1)
    times = periods.from_periods(numbers, "the headings", options, notes)
    stamps.clock[:] = np.tile(_whole(times.clock), count)
    return WrittenTimes(stamps, rows, times.period_length)
