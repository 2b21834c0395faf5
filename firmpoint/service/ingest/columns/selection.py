"""Choosing the column, and the tables that have it."""

import re
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import COUNTER, IDENTITY, bare, folded, matching, words_of
from ..cells.kinds import Kind
from ..cells.numbers import read_counts
from ..cells.shapes import as_cells
from ..errors import Ambiguous, NotATable, listed, quoted
from ..options import ReadOptions
from ..tables.find import Table
from ..tables.layout import times_across
from ..tables.rows import Filter, load_rows
from ..units import unit_in
from .times import TimeColumns, find_time_columns, notation_of

MAX_LABELS = 8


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
        taken = {*self.times.columns, *self.values, self.issued, *(each.column for each in self.filters)}
        ranks = {
            column: (
                table.kinds[column] is Kind.DATE,
                not IDENTITY.search(words_of(table.headings[column])),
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
    holding = [table for table in tables if not names or names.intersection(table.headings)]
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


def _matching_headings(tables: list[Table], wanted: str) -> set[str]:
    if all(times_across(table.headings) and Kind.DATE in table.kinds for table in tables) and all(
        find_time_columns(table, None, None, []).across for table in tables
    ):
        raise InvalidInput(
            "each row is a day with a column for each time: leave `column` out, and pick rows with `where`",
            "column",
        )
    names = matching(wanted, [table.headings[column] for table in tables for column in table.own_columns])
    if not names:
        numeric = [
            table.headings[column]
            for kind in (Kind.NUMBER, Kind.BLANK)
            for table in tables
            for column in table.own_columns
            if table.kinds[column] is kind
        ]
        raise Ambiguous(f"no column is called {quoted(wanted)}", "column", numeric or tables[0].headings)
    if any(sum(heading in names for heading in table.headings) > 1 for table in tables):
        raise Ambiguous(f"several columns begin with {quoted(wanted)}", "column", names)
    return set(names)


def _can_filter(table: Table, conditions: list[str]) -> bool:
    return all(matching(condition.partition("=")[0].strip(), table.headings) for condition in conditions)


def _candidates(
    table: Table, names: set[str], options: ReadOptions, max_rows: int, notes: list[str]
) -> list[Selection]:
    issued = _issued_column(table, options.issued_column) if options.issued_column else None
    try:
        times = find_time_columns(table, options.time_column, issued, notes)
    except NotATable:
        if issued is None:
            raise
        times = TimeColumns(issued)
    if issued is not None and issued in times.columns:
        raise InvalidInput(
            f"{quoted(table.headings[issued])} cannot hold both the issue times and the times that are "
            "forecast: the file needs a column for each",
            "issued_column",
        )
    filters = [Filter(table, condition) for condition in options.where]
    if times.across:
        return [Selection(table, times, times.across, filters, issued)]
    if names:
        columns = [column for column in table.own_columns if table.headings[column] in names]
        if columns[0] in times.columns:
            raise InvalidInput(
                f"{quoted(table.headings[columns[0]])} holds times: name the column of values", "column"
            )
    else:
        taken = [*times.columns, issued, *(condition.column for condition in filters)]
        columns = _value_candidates(table, taken, filters, max_rows)
    return [Selection(table, times, [column], filters, issued) for column in columns]


def _issued_column(table: Table, wanted: str) -> int:
    dated = [
        table.headings[column] for column in table.own_columns if notation_of(table, column, is_named=True)
    ]
    found = matching(wanted, dated)
    if not dated:
        raise NotATable("has no column of dates, such as 2024-01-31 17:30")
    if len(found) != 1:
        raise Ambiguous(
            f"{quoted(wanted)} does not pick out one column of times", "issued_column", found or dated
        )
    return table.headings.index(found[0])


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
    files = dict.fromkeys(part.file_name for part in parts)
    if len(files) > 1:
        notes.append(f"Joined {len(files):,} files or sheets into one series.")
    used = {part.name for part in parts}
    if unused := dict.fromkeys(
        part.name for table in tables for part in table.parts if part.name not in used
    ):
        notes.append(f"Passed over {listed(unused)}, without the times or the columns asked for.")
