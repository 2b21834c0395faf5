"""Which columns say when: one stamp, a start and an end, a date with a time or a period, or times across."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..cells import headings as words
from ..cells.headings import bare, find_column, words_of
from ..cells.kinds import Kind
from ..cells.numbers import read_counts
from ..cells.shapes import as_cells
from ..cells.stamps import ABSENT, read_stamps
from ..cells.zones import zone_in
from ..errors import Ambiguous, NotATable, quoted
from ..tables.find import Table
from ..tables.layout import times_across
from ..units import unit_in

Notation = Literal["text", "unix", "serial"]


@dataclass(frozen=True)
class TimeColumns:
    date: int
    """The column with the date, and maybe the time too. With `month` and `day`, it holds the year."""
    notation: Notation = "text"
    month: int | None = None
    day: int | None = None
    clock: int | None = None
    end: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None
    period: int | None = None
    zone: int | None = None
    across: list[int] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        """The columns that give the time, without `across`, whose cells are values."""
        return [column for column in vars(self).values() if isinstance(column, int)]


def find_time_columns(table: Table, wanted: str | None, issued: int | None, notes: list[str]) -> TimeColumns:
    dated = (column for column in table.own_columns if not _is_clock(table, column) and column != issued)
    notations = {column: notation for column in dated if (notation := notation_of(table, column))}
    zone = _headed(table, words.ZONE, (Kind.TEXT, Kind.CLOCK))
    if wanted:
        date = find_column(wanted, table.headings, "time_column")
        notation = notation_of(table, date, is_named=True)
        if _is_clock(table, date) or (not notation and _counts(table, date)):
            found = find_time_columns(table, None, issued, notes)
            clock, period = (date, None) if _is_clock(table, date) else (None, date)
            return TimeColumns(
                found.date, found.notation, found.month, found.day, clock, period=period, zone=zone
            )
        if not notation:
            choices = [table.headings[column] for column in notations] or table.headings
            raise Ambiguous(f"{quoted(table.headings[date])} holds no dates", "time_column", choices)
        return _with_time_of_day(table, TimeColumns(date, notation, zone=zone))
    written = [column for column, notation in notations.items() if table.kinds[column] is Kind.DATE]
    dates = [column for column in written or notations if not _says(table, column, words.BOOKKEEPING)]
    if not dates:
        year, month, day = (_headed(table, words.CALENDAR[name]) for name in ("year", "month", "day"))
        if year is not None and month is not None and day is not None:
            return _with_time_of_day(table, TimeColumns(year, month=month, day=day, zone=zone))
    dates = dates or list(notations)
    if not dates:
        first = next((cells[0] for cells in table.sample if cells and cells[0]), "")
        raise NotATable(f"has no column of dates, such as 2024-01-31 17:30 (its rows begin {quoted(first)})")
    timed = [column for column in dates if _has_time_of_day(table, column, notations[column])]
    date, end = _start_and_end(table, timed or dates, notes)
    return _with_time_of_day(table, TimeColumns(date, notations[date], end=end if timed else None, zone=zone))


def _says(table: Table, column: int, pattern: words.Words) -> bool:
    return pattern.search(words_of(table.headings[column])) is not None


def _headed(table: Table, pattern: words.Words, kinds: tuple[Kind, ...] = (Kind.NUMBER,)) -> int | None:
    columns = (column for column in table.own_columns if table.kinds[column] in kinds)
    return next((column for column in columns if pattern.fullmatch(bare(table.headings[column]))), None)


def _is_clock(table: Table, column: int) -> bool:
    """Whether a column holds times of day, bare or dated to a spreadsheet's first day."""
    is_day_zero = table.kinds[column] is Kind.DATE and re.search("1899|^1900-01-01", table.sample[column][0])
    return table.kinds[column] is Kind.CLOCK or bool(is_day_zero)


def notation_of(table: Table, column: int, is_named: bool = False) -> Notation | None:
    if table.kinds[column] is Kind.DATE:
        return "text"
    is_likely = is_named or _says(table, column, words.TIME)
    if table.kinds[column] is not Kind.NUMBER or not (is_likely or column == 0):
        return None
    cells = as_cells(table.sample[column])
    numbers = read_counts(cells)
    numbers = numbers[np.isfinite(numbers)]
    days = read_stamps(cells).days("ymd")
    if len(numbers) == 0:
        return None
    if np.count_nonzero(days != ABSENT) >= len(numbers) and str(numbers[0]).startswith(("19", "20")):
        return "text"
    typical = float(np.median(numbers))
    if any(3e8 < typical / ticks < 5e9 for ticks in (1, 1e3, 1e6, 1e9)):
        return "unix"
    return "serial" if is_likely and 20_000 < typical < 80_000 else None


def _has_time_of_day(table: Table, column: int, notation: Notation) -> bool:
    cells = as_cells(table.sample[column])
    if notation == "text":
        stamps = read_stamps(cells)
        return bool(((stamps.clock > 0) | (stamps.length > 0)).any())
    return notation == "unix" or bool((np.modf(read_counts(cells))[0] > 0).any())


def _start_and_end(table: Table, columns: list[int], notes: list[str]) -> tuple[int, int | None]:
    ends = [column for column in columns if _is_end(table, column, columns)]
    starts = [column for column in columns if column not in ends]
    if not starts:
        starts, ends = ends, []
    if len(starts) > 1:
        in_utc = [column for column in starts if _is_in_utc(table, column)]
        if len(in_utc) != 1 and len({tuple(table.sample[column]) for column in starts}) > 1:
            raise Ambiguous("several columns hold times", "time_column", (table.headings[i] for i in columns))
        place = starts.index((in_utc or starts)[0])
        starts, ends = starts[place:], ends[place:] if len(ends) == len(starts) else []
        notes.append(
            f"Times were taken from {quoted(table.headings[starts[0]])}; `time_column` picks another."
        )
    return starts[0], ends[0] if ends else None


def _is_end(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column holds interval ends: its heading says so, or each row ends where the next starts."""
    cells = table.sample[column]
    follows_on = (
        len(set(cells[:3])) == 3 and cells[:3] == table.sample[other][1:4]
        for other in others
        if other != column
    )
    return (_says(table, column, words.END) and not _says(table, column, words.START)) or any(follows_on)


def _is_in_utc(table: Table, column: int) -> bool:
    stated = zone_in(table.headings[column])
    if stated and stated.is_certain and not stated.zone.utcoffset(None):
        return True
    return bool(read_stamps(as_cells(table.sample[column][:1])).offset[0] == 0)


def _with_time_of_day(table: Table, found: TimeColumns) -> TimeColumns:
    clocks = [column for column in table.own_columns if _is_clock(table, column) and column != found.zone]
    if found.day is None and _has_time_of_day(table, found.date, found.notation):
        return found
    if across := times_across(table.headings):
        return replace(found, across=across)
    if clocks:
        clock, end = _start_and_end(table, clocks, [])
        return replace(found, clock=clock, end=end)
    counts = [
        column for column in table.own_columns if column not in found.columns and _counts(table, column)
    ]
    hour = next((column for column in counts if _says(table, column, words.HOUR)), None)
    period = next(
        (column for column in counts if _says(table, column, words.PERIOD) and column != hour), None
    )
    if hour is None:
        return replace(found, period=period)
    minute, second = _minute_column(table, hour), _headed(table, words.CALENDAR["second"])
    return replace(found, hour=hour, period=period if minute is None else None, minute=minute, second=second)


def _minute_column(table: Table, hour: int) -> int | None:
    """The column of minutes. `Min` counts only next to the hour, and if no `Max` shows it is a minimum."""
    names = [bare(heading.partition(" #")[0]) for heading in table.headings]
    is_short = hour + 1 < len(names) and names[hour + 1] in words.SHORT_FOR_MINUTE and "max" not in names
    return hour + 1 if is_short and _counts(table, hour + 1) else _headed(table, words.CALENDAR["minute"])


def _counts(table: Table, column: int) -> bool:
    """Whether a column could count hours or periods, or give the time as 1730 or as a fraction of a day."""
    if table.kinds[column] is not Kind.NUMBER or unit_in(table.headings[column]):
        return False
    numbers = read_counts(as_cells(table.sample[column]))
    numbers = numbers[np.isfinite(numbers)]
    in_range = (numbers >= 0) & (numbers <= 2400)
    return bool(in_range.sum() > 0.9 * len(numbers) and ((numbers % 1 == 0).all() or (numbers <= 24).all()))
