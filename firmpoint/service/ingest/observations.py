"""One table into observations: each value with its instant, before any are compared or put on a grid."""

import re
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from . import aemo
from .errors import counted, quoted
from .headings import IDENTITY, key_of, words_of
from .kinds import Kind, kind_of
from .numerals import read_counts
from .options import ReadOptions
from .rows import Filter, Rows, load_rows, no_row_matches
from .shapes import Cells, Integers, Mask
from .tables import Table
from .time_columns import TimeColumns
from .timeline import place_in_time
from .values import converted, read_values, unit_column, units_of, unreadable_value
from .written_times import WrittenTimes, written_times
from .zones import MINUTE

MOST_LABELS = 8
SUMMARY = re.compile(
    r"\W*(?:(?:sub|grand )?totals?|sum|summe|gesamt|average|avg|mean|min|max)(?:imum)?\b", re.I
)


@dataclass(frozen=True)
class Selection:
    """The columns and rows of a table that make the series."""

    table: Table
    times: TimeColumns
    values: list[int]
    filters: list[Filter]

    @property
    def heading(self) -> str:
        return "" if self.times.across else self.table.headings[self.values[0]]

    @property
    def labels(self) -> list[int]:
        """Columns that might tell apart several series in one table, the likeliest first."""
        table, taken = (
            self.table,
            {*self.times.columns, *self.values, *(each.column for each in self.filters)},
        )
        ranks = {
            column: (
                not IDENTITY.search(words_of(table.headings[column])),
                table.kinds[column] is not Kind.TEXT,
            )
            for column in table.own_columns
            if column not in taken
            and table.kinds[column] is not Kind.BLANK
            and (table.kinds[column] is not Kind.NUMBER or all(map(str.isdigit, table.sample[column][:20])))
        }
        return sorted(ranks, key=ranks.__getitem__)[:MOST_LABELS]


@dataclass(frozen=True)
class Observations:
    instants: Integers
    offsets: Integers
    lengths: Integers
    """Of the intervals, where the file states them; otherwise negative."""
    values: Floats
    is_energy: Mask
    row_of: Integers
    marks_ends: bool
    rows: Rows
    labels: list[int]


def observe(
    selections: list[Selection], options: ReadOptions, most_readings: int, notes: list[str]
) -> list[Observations]:
    observed = []
    for selection in selections:
        rows = _load(selection, most_readings)
        if len(rows):
            observed.append(_observe(selection, rows, options, notes))
        else:
            notes.append(f"No row of {quoted(selection.table.parts[0].name)} was of those asked for.")
    if not observed:
        raise no_row_matches(selections[0].filters)
    return observed


def _observe(selection: Selection, rows: Rows, options: ReadOptions, notes: list[str]) -> Observations:
    table, columns = selection.table, selection.times
    intervention = _intervention_column(selection)
    times = written_times(rows, columns, options, notes)
    cells = _in_reading_order([rows.cells[column] for column in selection.values])
    if not (is_timed := times.is_timed).all():
        _account_for_untimed(rows, columns, times, cells, notes)
        times, cells = times[is_timed], cells[is_timed]
    numbers = read_values(cells, table, options, notes)
    if numbers.unreadable.any():
        first = int(np.argmax(numbers.unreadable))
        if np.isnan(numbers.values).all() and selection.heading and not options.decimal:
            raise InvalidInput(
                f"{quoted(selection.heading)} holds {quoted(cells[first])}, not numbers", "column"
            )
        raise unreadable_value(cells[first], rows.place(times.rows[first]), options)
    units = units_of(numbers, selection.heading, rows, times.rows, options, notes)
    values, is_energy = converted(numbers.values, units, notes)
    timeline = place_in_time(rows, columns, times, np.isfinite(values), options, notes)
    kept = timeline.exists
    if intervention is not None:
        runs = read_counts(rows.cells[intervention])[times.rows]
        kept = kept & aemo.run_that_counts(selection.heading, timeline.instants, runs, notes)
    lengths = times.stamps.length.astype(np.int64)
    if times.period_length:
        lengths[:] = times.period_length
    elif table.has_records and table.parts[0].name.startswith("DISPATCH") and np.ptp(timeline.instants) == 0:
        lengths[:] = aemo.DISPATCH_MINUTES * MINUTE
    return Observations(
        timeline.instants[kept],
        timeline.offsets[kept],
        lengths[kept],
        values[kept],
        is_energy[kept],
        times.rows[kept],
        timeline.marks_ends,
        rows,
        [column for column in selection.labels if column != intervention],
    )


def _in_reading_order(columns: list[Cells]) -> Cells:
    return columns[0] if len(columns) == 1 else np.stack(columns, axis=1).ravel()


def _intervention_column(selection: Selection) -> int | None:
    taken = [*selection.values, *(condition.column for condition in selection.filters)]
    keys = enumerate(map(key_of, selection.table.headings))
    return next((column for column, key in keys if key == "intervention" and column not in taken), None)


def _load(selection: Selection, most_readings: int) -> Rows:
    extras = [
        column
        for column in (unit_column(selection.table), _intervention_column(selection))
        if column is not None
    ]
    columns = [*selection.times.columns, *selection.values, *selection.labels, *extras]
    most_rows = most_readings // len(selection.values)
    lines = sum(part.text.count(b"\n") for part in selection.table.parts)
    if selection.filters or lines <= most_rows:
        rows = load_rows(selection.table, columns, selection.filters, most_rows)
        if len(rows) <= most_rows:
            return rows
    raise InvalidInput(
        f"the file has more than {most_readings:,} readings, past the limit on steps: "
        "send a shorter period, or keep fewer rows with `where`"
    )


def _account_for_untimed(
    rows: Rows, columns: TimeColumns, times: WrittenTimes, cells: Cells, notes: list[str]
) -> None:
    """A row with no time is skipped if it is a remark, a total or a footer. A reading is refused."""
    last_timed = np.full(len(rows.table.parts), -1)
    timed_rows = times.rows[times.is_timed]
    np.maximum.at(last_timed, rows.parts[timed_rows], timed_rows)
    skipped: dict[int, str] = {}
    for reading in np.flatnonzero(~times.is_timed):
        row = int(times.rows[reading])
        when = " ".join(rows.cells[column][row] for column in columns.columns).strip()
        is_number = kind_of(cells[reading]) is Kind.NUMBER and when != rows.table.headings[columns.date]
        is_summary = any(SUMMARY.match(column[row]) for column in rows.cells.values())
        is_footer = row > last_timed[rows.parts[row]] and not when[:1].isdigit()
        if (is_number and not is_summary and not is_footer) or not len(timed_rows) or len(skipped) > 100_000:
            raise InvalidInput(
                f"{quoted(when)} on {rows.place(row)} is not a time: "
                "write it like the others, or as 2024-01-31 17:30"
            )
        if text := when or cells[reading].strip():
            skipped.setdefault(row, text)
    if skipped:
        row, text = next(iter(skipped.items()))
        notes.append(
            f"Skipped {counted(len(skipped), 'row')} with no time, from {quoted(text)} on {rows.place(row)}."
        )
