"""One pass through a table that keeps only the rows and columns wanted."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import folded, words_of
from ..cells.kinds import Kind, kind_of
from ..cells.shapes import BATCH_CELLS, Cells, Integers, as_cells
from ..errors import MAX_CHOICES, Ambiguous, listed, quoted
from .table import Part, Table


class Filter(dict[str, bool]):
    """The `where` conditions on one column, of which a row must meet one, with each cell's verdict."""

    def __init__(self, column: int, heading: str, wanted: list[str]) -> None:
        self.column, self.heading, self.wanted = column, heading, wanted

    def __missing__(self, cell: str) -> bool:
        verdict = any(_meets(cell, wanted) for wanted in self.wanted)
        if len(self) < 100 * MAX_CHOICES:
            self[cell] = verdict
        return verdict

    @property
    def may_keep_several(self) -> bool:
        return len(self.wanted) > 1 or self.wanted[0].endswith("*")

    @property
    def unmet(self) -> list[str]:
        """The values asked for that no cell so far has had."""
        kept = [cell for cell, verdict in self.items() if verdict]
        return [wanted for wanted in self.wanted if not any(_meets(cell, wanted) for cell in kept)]


def filters_of(table: Table, conditions: list[str]) -> list[Filter]:
    wanted: dict[int, list[str]] = {}
    for name, _, value in (condition.partition("=") for condition in conditions):
        found = table.columns_called(name)
        if len(found) != 1:
            choices = listed(table.names_of(found or table.own_columns))
            raise InvalidInput(f"{quoted(name)} does not pick out one column of {choices}", "where")
        wanted.setdefault(found[0], []).append(value)
    return [Filter(column, table.headings[column], values) for column, values in wanted.items()]


def _meets(cell: str, wanted: str) -> bool:
    if wanted.endswith("*") and any(map(str.isalpha, wanted)):
        return folded(cell).startswith(folded(wanted[:-1]))
    return _comparable(cell) == _comparable(wanted)


def _comparable(cell: str) -> str:
    return folded(cell).removesuffix(".0")


@dataclass(frozen=True)
class Rows:
    table: Table
    cells: dict[int, Cells]
    parts: Integers
    lines: Integers

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return self.table.parts[int(self.parts[row])].place(int(self.lines[row]))


def load_rows(table: Table, columns: list[int], filters: list[Filter], max_rows: int) -> Rows:
    """The given columns of the rows that pass the filters. Reading stops one batch past `max_rows`."""
    pieces: dict[int, list[Cells]] = {column: [as_cells([])] for column in columns}
    picked = [*pieces, 0]  # With a spare, `itemgetter` gives a tuple even for a single column.
    parts, lines = array("q"), array("q")
    for part, batch_lines, cells in _batches(table, picked, filters):
        parts.extend([part] * len(batch_lines))
        lines.extend(batch_lines)
        for place, stored in enumerate(pieces.values()):
            stored.append(as_cells(cells[place :: len(picked)]))
        if len(lines) > max_rows:
            break
    whole = {column: np.concatenate(pieces.pop(column)) for column in list(pieces)}
    return Rows(table, whole, np.asarray(parts), np.asarray(lines))


def no_row_matches(filters: list[Filter]) -> InvalidInput:
    for condition in filters:
        if condition and not any(condition.values()):
            choices = [f"{condition.heading}={cell.strip()}" for cell in condition if cell.strip()]
            if not choices:
                return InvalidInput(f"the column {quoted(condition.heading)} is empty", "where")
            return Ambiguous(f"no row has {condition.heading} {listed(condition.wanted)}", "where", choices)
    return InvalidInput("the table has headings but no rows")


def _batches(
    table: Table, columns: list[int], filters: list[Filter]
) -> Iterator[tuple[int, list[int], list[str]]]:
    """Batches of rows, each as its part's index, its line numbers, and its cells row after row."""
    width, pick, first_heading = len(table.headings), itemgetter(*columns), table.headings[0]
    used = [*columns, *(condition.column for condition in filters)]
    for number, part in enumerate(table.parts):
        lines: list[int] = []
        cells: list[str] = []
        changed = None
        for line, row in part.rows():
            if not any(row) or (table.has_records and row[0] != "D"):
                continue
            if len(row) != width:
                row = _fitted(row, width, part, line)
            if row[0] == first_heading:
                changed = _changed_heading(row, table.headings, used, part.place(line))
            elif changed and Kind.NUMBER in map(kind_of, row):  # With no readings beneath, it was a legend.
                raise changed
            for condition in filters:
                if not condition[row[condition.column]]:
                    break
            else:
                lines.append(line)
                cells += pick(row)
                if len(cells) > BATCH_CELLS:
                    yield number, lines, cells
                    lines, cells = [], []
        yield number, lines, cells


def _changed_heading(
    row: list[str], headings: tuple[str, ...], columns: list[int], place: str
) -> InvalidInput | None:
    """The error for a repeated heading row that names other columns or units; None if it is the same."""
    for column in columns:
        cell, heading = row[column], headings[column]
        if kind_of(cell) is Kind.TEXT and f" {words_of(cell)} " not in f" {words_of(heading)} ":
            return InvalidInput(
                f"{place} starts a table with {quoted(cell)} in the place of {quoted(heading)}: "
                "save each table as a file of its own, and send them as one zip"
            )
    return None


def _fitted(row: list[str], width: int, part: Part, line: int) -> list[str]:
    if any(map(str.strip, row[width:])) and (
        kind_of(row[0]) is Kind.NUMBER or Kind.DATE in map(kind_of, row)
    ):
        raise InvalidInput(
            f"{part.place(line)} has {len(row)} cells under {width} headings: "
            f"give each column a heading, and quote any cell that holds {part.dialect.separator!r}"
        )
    return row + [""] * (width - len(row))
