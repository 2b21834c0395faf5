"""The record of how a table was read, which the summary and the upload page show."""

import numpy as np

from ..cells.shapes import MAX_CELL_LENGTH, Cells, Integers
from ..columns.selection import Selection, measured_columns
from ..reading import ReadAs, WrittenReading
from ..tables.rows import Rows
from ..units import Unit
from .instants import ResolvedTimes
from .written_times import WrittenTimes

MAX_OTHER_COLUMNS = 100


def read_as(
    selection: Selection, resolved: ResolvedTimes, units: list[Unit], lengths: Integers, first: WrittenReading
) -> ReadAs:
    table, times = selection.table, selection.times
    others = [column for column in measured_columns(selection) if column not in selection.values]
    return ReadAs(
        column=selection.heading or None,
        other_columns=[] if times.across else table.names_of(others[:MAX_OTHER_COLUMNS]),
        time_columns=table.names_of(times.columns),
        timezone=str(resolved.zone) if resolved.zone else None,
        stamps=None if (lengths > 0).any() else "end" if resolved.marks_ends else "start",
        date_order=resolved.date_order,
        unit=units[0].name if len(units) == 1 else None,
        converted_to=units[0].becomes if units else None,
        first_reading=first,
    )


def written_reading(
    selection: Selection, rows: Rows, times: WrittenTimes, cells: Cells, reading: int
) -> WrittenReading:
    """One reading's place, time and value as the file writes them."""
    row, across = int(times.rows[reading]), selection.times.across
    when = [rows.cells[column][row] for column in selection.times.columns]
    if across:
        when.append(rows.table.headings[across[np.count_nonzero(times.rows[:reading] == row)]])
    time, value = " ".join(when)[:MAX_CELL_LENGTH], cells[reading][:MAX_CELL_LENGTH]
    return WrittenReading(place=rows.place(row), time=time, value=value)
