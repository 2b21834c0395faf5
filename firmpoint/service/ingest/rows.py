"""One pass through a table that keeps only the rows and columns wanted."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from .errors import MOST_CHOICES, Ambiguous, listed, quoted
from .headings import folded, matching
from .kinds import Kind, kind_of
from .shapes import BATCH_CELLS, Cells, Integers, as_cells
from .tables import Part, Table


class Filter(dict[str, bool]):
    """One `where` condition, which remembers its verdict on each cell that it has seen."""

    def __init__(self, table: Table, condition: str) -> None:
        name, _, self.wanted = condition.partition("=")
        headings = [table.headings[column] for column in table.own_columns]
        found = matching(name.strip(), headings)
        if len(found) != 1:
            raise InvalidInput(
                f"{quoted(name)} does not pick out one column of {listed(found or headings)}", "where"
            )
        self.heading = found[0]
        self.column = table.own_columns[headings.index(self.heading)]
        self.key = _comparable(self.wanted)

    def __missing__(self, cell: str) -> bool:
        verdict = _comparable(cell) == self.key
        if len(self) < 100 * MOST_CHOICES:
            self[cell] = verdict
        return verdict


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


def load_rows(table: Table, columns: list[int], filters: list[Filter], most_rows: int) -> Rows:
    """Stops one batch past `most_rows`."""
    columns = sorted(set(columns))
    entries = _entries(table, columns, filters)
    batches: list[list[Cells]] = [[] for _ in columns]
    places = [np.zeros((0, 2), np.int64)]
    while sum(map(len, places)) <= most_rows and (
        batch := list(islice(entries, 4 * BATCH_CELLS // len(columns)))
    ):
        parts, lines, kept = zip(*batch, strict=True)
        places.append(np.column_stack([parts, lines]))
        for stored, cells in zip(batches, zip(*kept, strict=True), strict=False):
            stored.append(as_cells(cells))
    whole = {column: np.concatenate([as_cells([]), *batches.pop(0)]) for column in columns}
    return Rows(table, whole, *np.concatenate(places).T)


def no_row_matches(filters: list[Filter]) -> InvalidInput:
    for condition in filters:
        if condition and not any(condition.values()):
            choices = [f"{condition.heading}={cell.strip()}" for cell in condition if cell.strip()]
            if not choices:
                return InvalidInput(f"the column {quoted(condition.heading)} is empty", "where")
            return Ambiguous(f"no row has {condition.heading} {quoted(condition.wanted)}", "where", choices)
    return InvalidInput("the table has headings but no rows")


def _entries(
    table: Table, columns: list[int], filters: list[Filter]
) -> Iterator[tuple[int, int, tuple[str, ...]]]:
    width = len(table.headings)
    pick = itemgetter(*columns, 0)  # A tuple even for a single column.
    for number, part in enumerate(table.parts):
        for line, row in part.rows():
            if table.has_records and row[0] != "D":
                continue
            if len(row) != width:
                row = _fitted(row, width, part, line)
            for condition in filters:
                if not condition[row[condition.column]]:
                    break
            else:
                yield number, line, pick(row)


def _fitted(row: list[str], width: int, part: Part, line: int) -> list[str]:
    if any(map(str.strip, row[width:])) and (
        kind_of(row[0]) is Kind.NUMBER or Kind.DATE in map(kind_of, row)
    ):
        raise InvalidInput(
            f"{part.place(line)} has {len(row)} cells under {width} headings: "
            f"give each column a heading, and quote any cell that holds {part.dialect.separator!r}"
        )
    return row + [""] * (width - len(row))
