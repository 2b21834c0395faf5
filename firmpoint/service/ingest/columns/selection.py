"""Choosing the column, and the tables that have it."""

import re
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import CALENDAR, COUNTER, HOUR, IDENTITY, PERIOD, bare, folded, matching
from ..cells.kinds import Kind
from ..cells.numbers import read_counts
from ..cells.shapes import as_cells
from ..errors import Ambiguous, NotATable, listed, quoted
from ..options import ReadOptions
from ..tables.rows import Filter, filters_of, load_rows
from ..tables.table import Table
from ..tables.times_across import times_across
from ..tables.title_dates import with_title_dates
from ..units import unit_in
from .time_columns import TimeColumns, headed, holds_whole_numbers, sample_numbers, says
from .times import NoDates, find_time_columns, notation_of
from .times_of_day import could_count, holds_blocks, is_clock

MAX_LABELS = 8
DATE = re.compile(r"(?:\w+ )?(?:date|datum|fecha)")


@dataclass(frozen=True)
class Selection:
    """The columns and rows of a table that make the series."""

    table: Table
    times: TimeColumns
    values: list[int]
    filters: list[Filter]
    issued: int | None
    """The column of a forecast's issue times."""

    @property
    def heading(self) -> str:
        return "" if self.times.across else self.table.headings[self.values[0]]

    @property
    def labels(self) -> list[int]:
        """Columns that might tell apart several series in one table, the likeliest first."""
        table = self.table
        taken = {
            *self.times.columns,
            *self.times.other_zones,
            *self.values,
            self.issued,
            *(each.column for each in self.filters),
        }
        ranks = {
            column: (
                table.kinds[column] is Kind.DATE,
                not says(table, column, IDENTITY),
                table.kinds[column] is not Kind.TEXT,
            )
            for column in table.own_columns
            if column not in taken
            and table.kinds[column] is not Kind.BLANK
            and (table.kinds[column] is not Kind.NUMBER or all(map(str.isdigit, table.sample[column][:20])))
        }
        return sorted(ranks, key=ranks.__getitem__)[:MAX_LABELS]


def select(tables: list[Table], options: ReadOptions, max_rows: int, notes: list[str]) -> list[Selection]:
    names = _matching_headings(tables, options.column) if options.column else set()
    holding = [
        table for table in tables if not names or names.intersection(table.names_of(table.own_columns))
    ]
    holding = [table for table in holding if _can_filter(table, options.where)] or holding
    if len({table.parts[0].name for table in holding if table.has_records}) > 1 and options.column:
        sheets = (table.parts[0].name for table in holding)
        raise Ambiguous(f"several tables have {quoted(options.column)}", "sheet", sheets)
    selections, causes = [], []
    for table in holding:
        try:
            selections += _candidates(table, names, options, max_rows, notes)
        except NotATable as cause:
            causes.append(f"{quoted(table.parts[0].name) if table.parts[0].name else 'the file'} {cause}")
    if not selections:
        raise InvalidInput(causes[0])
    headings = list(dict.fromkeys(selection.heading for selection in selections))
    if not options.column and len(set(map(folded, headings))) > 1:
        raise Ambiguous("several columns hold numbers", "column", filter(None, headings))
    _note_parts(tables, selections, notes)
    if not options.column and headings[0]:
        notes.append(f"Values were taken from {quoted(headings[0])}, the only column of measurements.")
    elif len(headings) > 1:
        notes.append(f"The columns {listed(headings)} were joined as one.")
    return selections


def measured_columns(selection: Selection) -> list[int]:
    """The table's columns of numbers that neither give the time nor only count."""
    table = selection.table
    taken = {*selection.times.columns, selection.issued, *(each.column for each in selection.filters)}
    numeric = (column for column in table.own_columns if table.kinds[column] is Kind.NUMBER)
    return [column for column in numeric if column not in taken and not _only_counts(table, column)]


def _matching_headings(tables: list[Table], wanted: str) -> set[str]:
    if all(times_across(table.headings) and Kind.CLOCK not in table.kinds for table in tables) and not any(
        _has_stamps(table) for table in tables
    ):
        raise InvalidInput(
            "each row is a day with a column for each time: leave `column` out, and pick rows with `where`",
            "column",
        )
    names = matching(wanted, [name for table in tables for name in table.names_of(table.own_columns)])
    if not names:
        numeric = [
            table.headings[column]
            for kind in (Kind.NUMBER, Kind.BLANK)
            for table in tables
            for column in table.own_columns
            if table.kinds[column] is kind and not _only_counts(table, column)
        ]
        raise Ambiguous(f"no column is called {quoted(wanted)}", "column", numeric or tables[0].headings)
    are_channels = len(names) > 1 and any(table.is_nem12 for table in tables)
    if are_channels or any(
        sum(name in names for name in table.names_of(table.own_columns)) > 1 for table in tables
    ):
        raise Ambiguous(f"several columns begin with {quoted(wanted)}", "column", names)
    return set(names)


def _has_stamps(table: Table) -> bool:
    """Whether a column gives each row its own time of day."""
    try:
        return not find_time_columns(table, ReadOptions(), None, []).across
    except NoDates:
        return False
    except Ambiguous:
        return True


def _can_filter(table: Table, conditions: list[str]) -> bool:
    return all(table.columns_called(condition.partition("=")[0]) for condition in conditions)


def _candidates(
    table: Table, names: set[str], options: ReadOptions, max_rows: int, notes: list[str]
) -> list[Selection]:
    table, times, issued = _timed(table, options, notes)
    filters = filters_of(table, options.where)
    if times.across:
        return [Selection(table, times, times.across, filters, issued)]
    if names:
        columns = [column for column in table.own_columns if table.headings[column] in names]
        if columns[0] in (*times.columns, issued):
            raise InvalidInput(
                f"{quoted(table.headings[columns[0]])} holds times: name the column of values", "column"
            )
    else:
        taken = [*times.columns, issued, *(condition.column for condition in filters)]
        columns = _value_candidates(table, taken, filters, max_rows)
    return [Selection(table, times, [column], filters, issued) for column in columns]


def _timed(table: Table, options: ReadOptions, notes: list[str]) -> tuple[Table, TimeColumns, int | None]:
    """The table, dated from its title if need be, with its columns of times and of issue times."""
    issued = _issued_column(table, options.issued_column) if options.issued_column else None
    try:
        times = find_time_columns(table, options, issued, notes)
    except NoDates:
        if issued is not None:
            times = TimeColumns(issued)
        elif _has_times_of_day(table):
            table = with_title_dates(table, options.date, notes)
            return table, find_time_columns(table, options, None, notes), None
        else:
            raise
    if issued is not None and issued in times.columns:
        raise InvalidInput(
            f"{quoted(table.headings[issued])} cannot hold both the issue times and the times that are "
            "forecast: the file needs a column for each",
            "issued_column",
        )
    if options.date:
        raise InvalidInput("the table has dates of its own: leave `date` out", "date")
    return table, times, issued


def _has_times_of_day(table: Table) -> bool:
    """Whether a table with no dates has times of day, either down a column or across its headings."""

    def has_them(column: int) -> bool:
        if is_clock(table, column) or holds_blocks(table, column):
            return True
        is_named = says(table, column, HOUR) or says(table, column, PERIOD)
        numbers = set(sample_numbers(table, column).tolist())
        is_a_day = numbers >= set(range(1, 24)) and any(part.titles for part in table.parts)
        return could_count(table, column) and (is_named or is_a_day)

    for pattern, highest in ((CALENDAR["day"], 31), (CALENDAR["month"], 12), (DATE, 10**12)):
        column = headed(table, pattern)
        if column is None or not holds_whole_numbers(table, column, 1, highest):
            continue
        if len(set(table.sample[column])) > 1:
            heading = quoted(table.headings[column])
            raise NotATable(f"has numbers under {heading}, but no whole dates: write each as 2024-01-31")
    is_across = bool(times_across(table.headings))
    is_down = any(map(has_them, table.own_columns[: 1 if is_across else MAX_LABELS]))
    if is_across and is_down:
        raise NotATable("has a column for each day, but no whole dates: write each heading as 2024-01-31")
    return is_across or is_down


def _issued_column(table: Table, wanted: str) -> int:
    dated = [column for column in table.own_columns if notation_of(table, column, is_named=True)]
    found = [column for column in table.columns_called(wanted) if column in dated]
    if not dated:
        raise NotATable("has no column of dates, such as 2024-01-31 17:30")
    if len(found) != 1:
        cause = f"{quoted(wanted)} does not pick out one column of times"
        raise Ambiguous(cause, "issued_column", table.names_of(found or dated))
    return found[0]


def _value_candidates(
    table: Table, taken: list[int | None], filters: list[Filter], max_rows: int
) -> list[int]:
    """The columns that could be the series, when the caller names none."""
    free = [column for column in table.own_columns if column not in taken]
    numeric = [column for column in free if table.kinds[column] is Kind.NUMBER]
    measured = [column for column in numeric if not _only_counts(table, column)]
    blank = [column for column in free if table.kinds[column] is Kind.BLANK]
    if blank and len(measured) < 2:
        later = load_rows(table, blank, filters, max_rows // len(blank))
        measured += [column for column in blank if re.search(r"\d", "".join(later.cells[column].tolist()))]
    if not measured and not numeric:
        raise NotATable("has no column of numbers beside its times")
    return measured or numeric


def _only_counts(table: Table, column: int) -> bool:
    heading = table.headings[column]
    if heading == "column 1":
        numbers = read_counts(as_cells(table.sample[column]))
        return bool((np.diff(numbers) == 1).all())
    return COUNTER.fullmatch(bare(heading)) is not None and unit_in(heading) is None


def _note_parts(tables: list[Table], selections: list[Selection], notes: list[str]) -> None:
    parts = [part for selection in selections for part in selection.table.parts]
    files = dict.fromkeys(part.file.name for part in parts)
    if len(files) > 1:
        notes.append(f"Joined {len(files):,} files or sheets into one series.")
    used = {part.name for part in parts}
    if unused := dict.fromkeys(
        part.name for table in tables for part in table.parts if part.name not in used
    ):
        notes.append(f"Passed over {listed(unused)}, without the times or the columns asked for.")
