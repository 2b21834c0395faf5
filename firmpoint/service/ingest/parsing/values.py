"""The numbers in the column of values."""

import re

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.kinds import Kind
from ..cells.numbers import Numbers, decimal_mark, read_counts, read_numbers
from ..cells.shapes import Cells, as_cells
from ..errors import Ambiguous, counted, quoted
from ..options import ReadOptions
from ..tables.table import Table

MAX_VALUE = 1e12
USUAL_FILLERS = (-999, -9999, -99999, -999.9, -9999.9, 99999)


def read_values(cells: Cells, table: Table, options: ReadOptions, notes: list[str]) -> Numbers:
    if options.missing_value:
        cells = np.where(np.strings.strip(cells) == options.missing_value.strip(), "", cells)
    numeric = (cells for cells, kind in zip(table.sample, table.kinds, strict=True) if kind is Kind.NUMBER)
    neighbours = (cell for cells in numeric for cell in cells)
    mark = options.decimal or decimal_mark(cells, neighbours, table.parts[0].dialect.separator, notes)
    numbers = read_numbers(cells, mark)
    if options.missing_value:
        numbers.values[numbers.values == read_counts(as_cells([options.missing_value]))[0]] = np.nan
    numbers.unreadable[np.abs(numbers.values) > MAX_VALUE] = True
    for filler in USUAL_FILLERS:
        if count := int(np.count_nonzero(numbers.values == filler)):
            notes.append(
                f"Kept {counted(count, 'value')} of {filler}; set `missing_value` if that marks a gap."
            )
    return numbers


def unreadable_value(cell: str, place: str, options: ReadOptions) -> InvalidInput:
    if options.decimal and re.fullmatch(r"[-+\d., ]+", cell):
        return InvalidInput(
            f"{quoted(cell)} on {place} is not a number with a decimal {options.decimal}", "decimal"
        )
    cause = f"{quoted(cell)} on {place} is not a usable number. Correct it or, if it marks a gap"
    return Ambiguous(cause, "missing_value", [cell.strip()[:500]])
