"""The unit of each value: as the caller asks, or as its cell, its heading, its row or a remark states."""

import re
from collections.abc import Iterator

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.headings import IDENTITY, UNIT, bare, key_of
from ..cells.kinds import Kind, kind_of
from ..cells.numbers import Numbers
from ..cells.shapes import Integers, Mask
from ..columns.selection import Selection, measured_columns
from ..columns.time_columns import says
from ..errors import Ambiguous, quoted
from ..options import ReadOptions
from ..tables.rows import Rows
from ..tables.table import Table
from ..units import (
    AS_WRITTEN,
    MILLI,
    SCALED,
    UNITS,
    Unit,
    is_money,
    is_unit,
    may_be_in,
    unit_in,
    unit_in_prose,
    unit_named,
)
from .conventions import is_aemo

PRICE = re.compile(r"price|preis|prix|precio|prezzo|prijs", re.I)
MAX_UNITS = 100


def unit_column(selection: Selection) -> int | None:
    """The column that gives the unit of each row's value, alone or within a label."""
    table, value = selection.table, selection.values[0]
    texts = [column for column in table.own_columns if table.kinds[column] is Kind.TEXT and column != value]
    found = [column for column in texts if _holds_units(table, column)]
    if not found:
        filtered = [each.column for each in selection.filters]
        found = [column for column in texts if column in filtered or _holds_labels_with_units(table, column)]
        return min(found, key=lambda column: not _holds_labels_with_units(table, column), default=None)
    if PRICE.search(selection.heading):  # What a price is for each of may stand apart from its currency.
        found = [column for column in found if any(map(unit_in, table.sample[column][:5]))] or found
    subjects = {column: UNIT.sub("", bare(table.headings[column])).strip() for column in found}
    names = [bare(table.headings[column]) for column in measured_columns(selection)]
    for column, subject in subjects.items():
        if subject and f" {subject} " in f" {bare(selection.heading)} ":
            return column
    found = [column for column in found if not any(f" {subjects[column]} " in f" {name} " for name in names)]
    after, before = [each for each in found if each > value], [each for each in found if each < value]
    units_lead = bool(before) and before[0] < min(measured_columns(selection), default=value)
    return next(iter(before[-1:] if units_lead else after + before[-1:]), None)


def _holds_units(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sample[column] if kind_of(cell) is not Kind.BLANK]
    if says(table, column, UNIT):
        return any(is_unit(cell) or unit_in_prose(cell) for cell in set(cells))
    units = list(filter(is_unit, cells))
    are_letters = all(len(unit) == 1 for unit in units) and set(cells) != {"W"}  # As flags and winds are.
    return 2 * len(units) > len(cells) and not are_letters and not says(table, column, IDENTITY)


def _holds_labels_with_units(table: Table, column: int) -> bool:
    cells = {cell for cell in table.sample[column] if cell}
    return 2 * sum(_unit_of_label(cell) is not None for cell in cells) > len(cells)


def _unit_of_label(cell: str) -> Unit | None:
    """The unit at the end of a label such as `Import (kWh)` or `load_kw`. A bare `KW` may be a name."""
    found = re.search(r"[(\[][^()\[\]]*[)\]]\s*$|_[kmg]wh?$|[ _][kMG]Wh?$|\b(?i:[km]wh)\b", cell[:300])
    return unit_in_prose(cell) if found and unit_in(found[0]) else None


def units_of(
    numbers: Numbers,
    selection: Selection,
    rows: Rows,
    row_of: Integers,
    options: ReadOptions,
    notes: list[str],
) -> dict[Unit, Mask]:
    """Which readings are in which unit."""
    stated = dict(numbers.units)
    rest = ~np.any([np.zeros(len(row_of), bool), *stated.values()], axis=0) & np.isfinite(numbers.values)
    usual, by_row = _unit_of_column(selection, notes), list(_units_by_row(rows, selection))
    if usual is None:
        for unit, is_named in by_row:
            named = rest & is_named[row_of]
            stated[unit], rest = stated.get(unit, named) | named, rest & ~named
    stated = {unit: readings for unit, readings in stated.items() if readings.any()}
    if options.unit:
        asked = unit_named(options.unit)
        if others := [unit.name for unit in (usual, *stated) if unit and unit not in (asked, AS_WRITTEN)]:
            notes.append(f"The unit was taken as {asked.name} as asked, though the file says {others[0]}.")
        return {asked: np.ones(len(row_of), bool)}
    if usual:
        _refuse_doubtful_heading(usual, [unit for unit, _ in by_row], selection)
    if rest.any():
        usual = usual or (next(iter(stated)) if len(stated) == 1 else None)
        if usual is None and stated:
            place = rows.place(row_of[np.argmax(rest)])
            raise InvalidInput(f"the value on {place} has no unit, and the others have several: give it one")
        usual = usual or _unit_in_remarks(selection, notes)
        stated[usual] = stated.get(usual, rest) | rest
    _refuse_doubtful(list(stated), selection, rows)
    if AS_WRITTEN in stated and any(unit == AS_WRITTEN for unit, _ in by_row):
        notes.append("The rows' unit is not one that is converted, so values were kept as written.")
    return stated


def _unit_of_column(selection: Selection, notes: list[str]) -> Unit | None:
    """The unit in the column's heading, or that a remark states for this column."""
    table, heading = selection.table, selection.heading
    if key_of(heading) == "mwhreading" and is_aemo(table, selection.times):
        notes.append(f"{quoted(heading)} was read as MW, which is what AEMO puts in it.")
        return UNITS["mw"]
    if unit := unit_in(heading or table.headings[selection.values[0]]):
        return unit
    if (unit := dict(table.remarks.units).get(heading)) and unit != AS_WRITTEN:
        _note_remark(unit, notes)
    return unit


def _units_by_row(rows: Rows, selection: Selection) -> Iterator[tuple[Unit, Mask]]:
    """Each unit in a column, with the rows that name it. One that is not converted counts as `none`."""
    if (column := unit_column(selection)) is None:
        return
    heading, is_bare = selection.heading, _holds_units(rows.table, column)
    is_lone_price = PRICE.search(heading) and len(measured_columns(selection)) == 1
    for name in np.unique(rows.cells[column])[:MAX_UNITS].tolist():
        unit = (unit_in_prose(name) or AS_WRITTEN) if is_bare else _unit_of_label(name)
        if unit and is_lone_price:
            unit = UNITS.get(f"per_{unit.name.casefold()}", unit)
        if unit and kind_of(name) is not Kind.BLANK and may_be_in(heading, unit):
            yield unit, rows.cells[column] == name


def _unit_in_remarks(selection: Selection, notes: list[str]) -> Unit:
    """The unit that the lines around the table state for its values, or else `none`."""
    remarks, heading = selection.table.remarks, selection.heading
    of_all, of_some = (
        [unit for unit in units if unit != AS_WRITTEN and may_be_in(heading, unit)]
        for units in (remarks.units_of_all, remarks.units_of_some)
    )
    units = of_all or of_some
    if len(units) == 1 and (of_all or not heading or len(measured_columns(selection)) <= 1):
        _note_remark(units[0], notes)
        return units[0]
    if any(unit.factor != 1 or unit.is_energy for unit in units):
        names = [unit.name for unit in units]
        cause = f"the lines around the table name {' and '.join(names)}, but not for which column"
        raise Ambiguous(cause, "unit", [*names, "none"])
    if not is_money(heading):
        notes.append(
            "The file names no known unit, so values were kept as written; "
            "set `unit` if they are in kW or kWh."
        )
    return AS_WRITTEN


def _note_remark(unit: Unit, notes: list[str]) -> None:
    notes.append(f"The unit, {unit.name}, was taken from the lines around the table; `unit` sets another.")


def _refuse_doubtful_heading(unit: Unit, by_row: list[Unit], selection: Selection) -> None:
    """Refuse a heading whose unit has a multiplier, or is contradicted by a column of units."""
    if scaled := SCALED.search(selection.heading):
        raise InvalidInput(
            f"the heading says {quoted(scaled[0])}, which may scale the unit or the values: set `unit` to "
            "what one stands for, such as MW. If that is no whole unit, scale the values first",
            "unit",
        )
    others = [other.name for other in by_row if other != unit and other.becomes == unit.becomes]
    if others and unit != AS_WRITTEN and len(measured_columns(selection)) == 1:
        raise Ambiguous(
            f"the heading says {unit.name}, but a row says {others[0]}", "unit", [unit.name, *others]
        )


def _refuse_doubtful(units: list[Unit], selection: Selection, rows: Rows) -> None:
    if len(units) == 1 and units[0] in MILLI.values():
        milli, mega = units[0].name, "M" + units[0].name[1:]
        raise Ambiguous(
            f"the file says {milli}, a thousandth of a {milli[1:]}, but may mean {mega}",
            "unit",
            [milli, mega],
        )
    if len({unit.becomes for unit in units}) > 1:
        names = ", ".join("another" if unit == AS_WRITTEN else unit.name for unit in units)
        cause = f"the values are in units of different kinds ({names})"
        if (column := unit_column(selection)) is None:
            raise InvalidInput(f"{cause}: pick one with `where`", "where")
        labels = filter(str.strip, np.unique(rows.cells[column])[:MAX_UNITS].tolist())
        raise Ambiguous(cause, "where", (f"{rows.table.headings[column]}={label}" for label in labels))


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
    return values, is_energy
