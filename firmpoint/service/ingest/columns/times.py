"""Which columns say when: one stamp, a start and an end, a date with a time of day, or times across."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells import headings as words
from ..cells.kinds import Kind
from ..cells.numbers import read_counts
from ..cells.shapes import as_cells
from ..cells.stamps import ABSENT, read_stamps
from ..cells.zones import DAY
from ..errors import Ambiguous, NotATable, quoted
from ..options import ReadOptions
from ..tables.table import Table
from ..tables.times_across import times_across
from .calendar import find_calendar_columns
from .time_columns import Notation, TimeColumns, headed, says
from .times_of_day import could_count, holds_blocks, is_clock, with_count, with_numbered_times


class NoDates(NotATable):
    """A table has no column of dates."""


def find_time_columns(
    table: Table, options: ReadOptions, issued: int | None, notes: list[str]
) -> TimeColumns:
    """The columns that time the readings. `issued` is that of a forecast's issue times, which is not one."""
    values = table.columns_called(options.column) if options.column else []
    zone = headed(table, words.ZONE, (Kind.TEXT, Kind.CLOCK))
    notations = {
        column: notation
        for column in table.own_columns
        if not is_clock(table, column) and column != issued and (notation := notation_of(table, column))
    }
    if not options.time_column:
        return _with_time_of_day(table, replace(_dates(table, notations, notes), zone=zone), values)
    named = table.columns_called(options.time_column)
    if len(named) != 1:
        cause = "several columns begin with" if named else "no column is called"
        choices = table.names_of(named or table.own_columns)
        raise Ambiguous(f"{cause} {quoted(options.time_column)}", "time_column", choices)
    [column] = named
    notation = notation_of(table, column, is_named=True)
    if notation and not is_clock(table, column):
        others = [other for other in notations if other != column and _is_same_time(table, column, other)]
        return _with_time_of_day(table, TimeColumns(column, notation, zone=zone, other_zones=others), values)
    dates = replace(_dates(table, notations, notes), end=None, zone=zone)
    if is_clock(table, column):
        return replace(dates, clock=column)
    if holds_blocks(table, column):
        return replace(dates, block=column)
    if column in dates.columns:
        return _with_time_of_day(table, dates, values)
    if could_count(table, column):
        return with_count(table, dates, column, values)
    choices = table.names_of(notations or table.own_columns)
    raise Ambiguous(f"{quoted(table.headings[column])} holds no times", "time_column", choices)


def notation_of(table: Table, column: int, is_named: bool = False) -> Notation | None:
    """How a column writes dates, or None if it holds none. `is_named` says that the caller expects them."""
    if table.kinds[column] is Kind.DATE:
        return "text"
    is_likely = is_named or says(table, column, words.TIME)
    is_unheaded = table.headings[column] == f"column {column + 1}"
    if table.kinds[column] is not Kind.NUMBER or not (is_likely or column == 0 or is_unheaded):
        return None
    cells = as_cells(table.sample[column])
    numbers = read_counts(cells)
    numbers = numbers[np.isfinite(numbers)]
    days = read_stamps(cells).days("ymd")
    if len(numbers) == 0:
        return None
    if np.count_nonzero(days != ABSENT) > 0.9 * len(numbers) and str(numbers[0]).startswith(("19", "20")):
        return "text"
    if column > 0 and not is_likely:
        return None
    typical = float(np.median(numbers))
    is_constant = len(numbers) > 1 and np.ptp(numbers) == 0 and not is_likely  # As a meter's number is.
    if any(3e8 < typical / ticks < 5e9 for ticks in (1, 1e3, 1e6, 1e9)) and not is_constant:
        return None if _are_short_stamps(numbers) else "unix"
    return "serial" if is_likely and 20_000 < typical < 80_000 else None


def _are_short_stamps(numbers: Floats) -> bool:
    """Whether numbers of the size of Unix times are a six-digit date and a clock, as 2401311730 is."""
    months, hours, minutes = numbers // 10**6 % 100, numbers // 100 % 100, numbers % 100
    fit = (numbers < 1e10) & (months >= 1) & (months <= 31) & (hours <= 24) & (minutes < 60)
    is_no_chance = numbers.min() > 2**31 or len(np.unique(hours)) > 12
    return bool(fit.all() and is_no_chance and (np.diff(numbers) % 60).any())


def _dates(table: Table, notations: dict[int, Notation], notes: list[str]) -> TimeColumns:
    """The column of dates among those that could be, with that of the ends if there is one."""
    written = [column for column in notations if table.kinds[column] is Kind.DATE]
    with_years = [
        column for column in written if not read_stamps(as_cells(table.sample[column])).is_yearless.any()
    ]
    candidates = with_years or written or list(notations)
    dates = [column for column in candidates if not says(table, column, words.BOOKKEEPING)]
    if (not dates or (written and not with_years)) and (calendar := find_calendar_columns(table)):
        return calendar
    dates = dates or list(notations)
    if not dates:
        first = next((cells[0] for cells in table.sample if cells and cells[0]), "")
        raise NoDates(f"has no column of dates, such as 2024-01-31 17:30 (its rows begin {quoted(first)})")
    timed = [column for column in dates if _has_time_of_day(table, column, notations[column])]
    if not timed:
        date, _ = _start_and_end(table, _in_zone_of_clocks(table, dates), notes)
        return TimeColumns(date, notations[date], year=_year_beside(table, date))
    in_utc = [column for column in timed if _is_in_utc(table, column)]
    others = [column for column in timed if in_utc and column not in in_utc]
    if not others or not all(_is_same_time(table, in_utc[0], other) for other in others):
        in_utc, others = timed, []
    date, end = _start_and_end(table, in_utc, notes)
    if others:
        notes.append(f"Times were taken from {quoted(table.headings[date])}; `time_column` picks another.")
    return TimeColumns(date, notations[date], year=_year_beside(table, date), end=end, other_zones=others)


def _year_beside(table: Table, date: int) -> int | None:
    """The column of years, if the dates name none."""
    is_yearless = read_stamps(as_cells(table.sample[date])).is_yearless.any()
    return headed(table, words.CALENDAR["year"]) if is_yearless else None


def _in_zone_of_clocks(table: Table, dates: list[int]) -> list[int]:
    """The columns of bare dates that are in UTC if some times of day are, or else those that are not."""
    has_utc_clock = any(is_clock(table, column) and _is_in_utc(table, column) for column in table.own_columns)
    return [column for column in dates if _is_in_utc(table, column) == has_utc_clock] or dates


def _has_time_of_day(table: Table, column: int, notation: Notation) -> bool:
    cells = as_cells(table.sample[column])
    if notation == "text":
        stamps = read_stamps(cells)
        return bool(((stamps.clock > 0) | (stamps.length > 0)).any())
    return notation in ("unix", "hour of year") or bool((np.modf(read_counts(cells))[0] > 0).any())


def _start_and_end(table: Table, columns: list[int], notes: list[str]) -> tuple[int, int | None]:
    ends = [column for column in columns if _is_end(table, column, columns)]
    starts = [column for column in columns if column not in ends]
    if not starts or (ends and _is_end_twice(table, starts[0], ends[0])):
        starts, ends = ends, []
    if len(starts) > 1:
        if len({tuple(table.sample[column]) for column in starts}) > 1:
            raise Ambiguous("several columns hold times", "time_column", table.names_of(columns))
        notes.append(
            f"Times were taken from {quoted(table.headings[starts[0]])}; `time_column` picks another."
        )
    if ends and (doubt := _doubt_about_interval(table, starts[0], ends[0])):
        start, end = map(quoted, table.names_of([starts[0], ends[0]]))
        raise Ambiguous(f"{start} and {end} {doubt}", "time_column", table.names_of([*ends, *starts]))
    return starts[0], ends[0] if ends else None


def _doubt_about_interval(table: Table, start: int, end: int) -> str | None:
    """Why two columns may not be an interval's start and end, if there is a reason."""
    if _intervals_overlap(table, start, end):
        return "are further apart than the rows, so they are no interval's start and end"
    clocks = [words.CLOCK_NAME.findall(words.words_of(table.headings[column])) for column in (start, end)]
    are_two_zones = table.zone_of(end) not in (None, table.zone_of(start)) or clocks[0] != clocks[1]
    if are_two_zones and not says(table, start, words.START):
        return "may be one time in two zones, and not an interval's start and end"
    return None


def _is_end(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column holds interval ends: its heading says so, or each row ends where another starts."""
    if says(table, column, words.START) or says(table, column, words.END):
        return not says(table, column, words.START)
    first_words = {other: words.bare(table.headings[other]).partition(" ")[0] for other in others}
    if first_words[column] == "au" and "du" in first_words.values():  # French. Alone, AU is Australia.
        return True
    cells = table.sample[column]
    for other in (other for other in others if other != column and len(set(cells[:3])) == 3):
        follows_on = cells[:3] == table.sample[other][1:4] or cells[1:4] == table.sample[other][:3]
        length = (_clocks(table, column)[0] - _clocks(table, other)[0]) % DAY
        if follows_on and (0 < length < DAY / 2 or (not length > 0 and cells[0] == table.sample[other][1])):
            return True
    return False


def _is_end_twice(table: Table, start: int, end: int) -> bool:
    """Whether a column that does not call itself a start repeats the times of the column of ends."""
    is_timed = bool((_clocks(table, end) > 0).any())
    return is_timed and table.sample[start] == table.sample[end] and not says(table, start, words.START)


def _clocks(table: Table, column: int) -> Floats:
    clocks = read_stamps(as_cells(table.sample[column])).clock
    return np.where(clocks == ABSENT, np.nan, clocks)


def _intervals_overlap(table: Table, start: int, end: int) -> bool:
    """Whether every interval would last longer than the time between rows."""
    starts = _clocks(table, start)
    lengths, spacings = (_clocks(table, end) - starts) % DAY, np.diff(np.unique(starts[np.isfinite(starts)]))
    lengths = lengths[lengths > 0]
    return bool(len(lengths) and len(spacings) and lengths.min() > 1.5 * np.median(spacings))


def _is_same_time(table: Table, column: int, other: int) -> bool:
    """Whether two columns could be one time in two zones: they keep their distance, summer time aside."""
    distances = (_clocks(table, column) - _clocks(table, other)) % DAY
    return 0 < len(np.unique(distances[np.isfinite(distances)])) <= 2


def _is_in_utc(table: Table, column: int) -> bool:
    stated = table.zone_of(column)
    if stated and stated.is_certain and stated.zone.utcoffset(None) == timedelta():
        return True
    return bool(read_stamps(as_cells(table.sample[column][:1])).offset[0] == 0)


def _with_time_of_day(table: Table, found: TimeColumns, values: list[int]) -> TimeColumns:
    if _has_time_of_day(table, found.date, found.notation):
        return found
    clocks = [column for column in table.own_columns if is_clock(table, column) and column != found.zone]
    if (across := times_across(table.headings)) and not (clocks and len(set(table.sample[clocks[0]])) > 3):
        return replace(found, across=across)
    if not clocks and not values and (across := _unheaded_periods(table, found)):
        return replace(found, across=across)
    if not clocks:
        return with_numbered_times(table, found, values)
    is_utc = _is_in_utc(table, found.date)
    in_zone = [column for column in clocks if _is_in_utc(table, column) == is_utc]
    clock, end = _start_and_end(table, in_zone or clocks, [])
    return replace(found, clock=clock, end=end)


def _unheaded_periods(table: Table, found: TimeColumns) -> list[int]:
    """In a file with no headings, the columns after the date, if they are as many as a day has periods."""
    after = table.own_columns[found.columns[-1] + 1 :]
    numeric = [column for column in after if table.kinds[column] is Kind.NUMBER]
    is_unheaded = all(table.headings[column] == f"column {column + 1}" for column in after)
    return numeric if is_unheaded and len(numeric) in (24, 48, 96, 288) else []
