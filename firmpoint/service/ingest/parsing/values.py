"""The numbers in the column of values, and their units."""

import re

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.headings import UNIT, bare
from ..cells.kinds import Kind
from ..cells.numbers import Numbers, decimal_mark, read_counts, read_numbers
from ..cells.shapes import Cells, Integers, Mask, as_cells
from ..errors import Ambiguous, counted, quoted
from ..options import ReadOptions
from ..tables.find import Table
from ..tables.rows import Rows
from ..units import AS_WRITTEN, Unit, is_money, unit_in, unit_named

MAX_VALUE = 1e12
UNIT_IN_TITLE = re.compile(r"\b(?:units?|uom|einheit|in)\b[ :=]+([^\s\d]+)", re.I)
USUAL_FILLERS = (-999, -9999, -99999, -999.9, -9999.9, 99999)


def unit_column(table: Table) -> int | None:
    named = (column for column in table.own_columns if UNIT.fullmatch(bare(table.headings[column])))
    return next((column for column in named if any(map(unit_in, set(table.sample[column])))), None)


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


def units_of(
    numbers: Numbers, heading: str, rows: Rows, row_of: Integers, options: ReadOptions, notes: list[str]
) -> dict[Unit, Mask]:
    """Which readings are in which unit: by the caller, or else the cell, the heading or a column."""
    stated = dict(numbers.units)
    rest = ~np.any([np.zeros(len(row_of), bool), *stated.values()], axis=0) & np.isfinite(numbers.values)
    in_heading = unit_in(heading)
    if (column := unit_column(rows.table)) is not None and in_heading is None:
        for name in np.unique(rows.cells[column])[:100].tolist():
            if unit := unit_in(name):
                named = rest & (rows.cells[column] == name)[row_of]
                stated[unit], rest = stated.get(unit, named) | named, rest & ~named
    stated = {unit: readings for unit, readings in stated.items() if readings.any()}
    usual = in_heading or (next(iter(stated)) if len(stated) == 1 else AS_WRITTEN)
    if not stated and in_heading is None and not options.unit:
        usual = _unit_above(rows.table, heading, notes) or usual
    if rest.any():
        stated[usual] = stated.get(usual, rest) | rest
    if options.unit:
        asked = unit_named(options.unit)
        if others := [unit.name for unit in stated if unit not in (asked, AS_WRITTEN)]:
            notes.append(f"The unit was taken as {asked.name} as asked, though the file says {others[0]}.")
        return {asked: np.ones(len(row_of), bool)}
    if list(stated) == [AS_WRITTEN] and in_heading is None and not is_money(heading):
        notes.append(
            "The file names no unit, so values were kept as written; set `unit` if they are in kW or kWh."
        )
    if len({unit.becomes for unit in stated}) > 1:
        names = ", ".join(unit.name for unit in stated)
        raise InvalidInput(
            f"the values are in units of different kinds ({names}): pick one with `where`", "where"
        )
    return stated


def _unit_above(table: Table, heading: str, notes: list[str]) -> Unit | None:
    """The unit in a title such as `Unit: kWh`, if there is no other column that it could mean."""
    if heading and table.kinds.count(Kind.NUMBER) > 1:
        return None
    found = (match[1] for title in table.titles for match in UNIT_IN_TITLE.finditer(title[:300]))
    units = set(filter(None, map(unit_in, found)))
    if len(units) != 1:
        return None
    unit = units.pop()
    notes.append(f"The unit, {unit.name}, was taken from above the table; `unit` sets another.")
    return unit


def converted(values: Floats, units: dict[Unit, Mask], notes: list[str]) -> tuple[Floats, Mask]:
    """The values in standard units, and which are still energies, to be divided by their intervals."""
    values, is_energy = values.copy(), np.zeros(len(values), bool)
    for unit, readings in units.items():
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        values[readings] = (
            values[readings] * unit.factor if unit.factor >= 1 else values[readings] / (1 / unit.factor)
        )
        is_energy[readings] = unit.is_energy
        if unit.is_energy:
            notes.append(f"Energy in {unit.name} for each interval was converted to its mean power in MW.")
        elif unit.factor != 1:
            notes.append(f"Values were converted from {unit.name} to {unit.becomes}.".replace("_", " "))
    energies = values[is_energy & np.isfinite(values)]
    if len(energies) > 24 and energies[0] < energies[-1] and (np.diff(energies) >= 0).all():
        notes.append(
            "The energies never fall: if they are a meter's running total, upload their differences."
        )
    return values, is_energy
