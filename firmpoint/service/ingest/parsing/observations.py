"""A table's values, each with its instant, before duplicates are merged and the series is resampled."""

import re
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.headings import key_of
from ..cells.kinds import Kind, kind_of
from ..cells.numbers import read_counts
from ..cells.shapes import Cells, Integers, Mask
from ..cells.zones import MINUTE
from ..columns.selection import Selection
from ..columns.time_columns import TimeColumns
from ..errors import counted, listed, quoted
from ..options import ReadOptions
from ..reading import ReadAs
from ..tables import aemo, nem12
from ..tables.rows import Rows, load_rows, no_row_matches
from .instants import resolve_times
from .issue_times import issue_instants, sort_keys
from .read_as import read_as, written_reading
from .repeated_hours import flag_column
from .value_units import converted, unit_column, units_of
from .values import read_values, unreadable_value
from .written_times import WrittenTimes, written_times

SUMMARY = re.compile(
    r"\W*(?:(?:sub|grand )?totals?|sum|summe|gesamt|average|avg|mean|min|max)(?:imum)?\b", re.I
)


@dataclass(frozen=True)
class Observations:
    instants: Integers
    offsets: Integers
    lengths: Integers
    """Each interval's length where the file states it, and otherwise negative."""
    values: Floats
    is_energy: Mask
    row_of: Integers
    marks_ends: bool
    rows: Rows
    labels: list[int]
    issued: Integers | None
    selection: Selection
    read_as: ReadAs


def observe(
    selections: list[Selection], options: ReadOptions, max_readings: int, notes: list[str]
) -> list[Observations]:
    observed = []
    for selection in selections:
        rows = _load(selection, max_readings)
        if len(rows):
            observed.append(_observe(selection, rows, options, notes))
            _note_rows_asked_for(selection, notes)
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
    if selection.issued is not None:
        # Each issue's rows are brought together, since their order tells a repeated hour's two passes apart.
        by_issue = np.argsort(rows.cells[selection.issued][times.rows], kind="stable")
        times, cells = times[by_issue], cells[by_issue]
    numbers = read_values(cells, table, options, notes)
    if numbers.unreadable.any():
        first = int(np.argmax(numbers.unreadable))
        if np.isnan(numbers.values).all() and selection.heading and not options.decimal:
            raise InvalidInput(
                f"{quoted(selection.heading)} holds {quoted(cells[first])}, not numbers", "column"
            )
        raise unreadable_value(cells[first], rows.place(times.rows[first]), options)
    units = units_of(numbers, selection, rows, times.rows, options, notes)
    values, is_energy = converted(numbers.values, units, notes)
    resolved = resolve_times(rows, columns, times, np.isfinite(values), options, notes)
    kept, issued = resolved.exists, None
    if selection.issued is not None:
        issued = issue_instants(rows, selection.issued, times.rows, resolved, options, notes)
    if intervention is not None:
        runs = read_counts(rows.cells[intervention])[times.rows]
        kept = kept & aemo.intervention_rows(
            selection.heading, sort_keys(resolved.instants, issued), runs, notes
        )
    lengths = times.stamps.length.astype(np.int64)
    if times.period_length:
        lengths[:] = times.period_length
    elif table.has_records and table.parts[0].name.startswith("DISPATCH") and np.ptp(resolved.instants) == 0:
        lengths[:] = aemo.DISPATCH_MINUTES * MINUTE
    first = int(np.argmin(np.where(kept & np.isfinite(values), resolved.instants, np.inf)))
    return Observations(
        resolved.instants[kept],
        resolved.offsets[kept],
        lengths[kept],
        values[kept],
        is_energy[kept],
        times.rows[kept],
        resolved.marks_ends,
        rows,
        [column for column in selection.labels if column != intervention],
        None if issued is None else issued[kept],
        selection,
        read_as(
            selection, resolved, list(units), lengths, written_reading(selection, rows, times, cells, first)
        ),
    )


def _note_rows_asked_for(selection: Selection, notes: list[str]) -> None:
    for condition in selection.filters:
        if condition.unmet:
            notes.append(f"No row has {condition.heading} {listed(condition.unmet)}.")
    if selection.table.is_nem12 and nem12.has_estimates(selection.table):
        notes.append("Some readings are flagged as estimated or substituted, and were kept.")


def _in_reading_order(columns: list[Cells]) -> Cells:
    return columns[0] if len(columns) == 1 else np.stack(columns, axis=1).ravel()


def _intervention_column(selection: Selection) -> int | None:
    taken = [*selection.values, *(condition.column for condition in selection.filters)]
    keys = enumerate(map(key_of, selection.table.headings))
    return next((column for column, key in keys if key == "intervention" and column not in taken), None)


def _load(selection: Selection, max_readings: int) -> Rows:
    extras = {unit_column(selection), _intervention_column(selection), selection.issued}
    extras.add(flag_column(selection.table))
    columns = [*selection.times.columns, *selection.times.other_zones, *selection.values, *selection.labels]
    columns += [condition.column for condition in selection.filters if condition.may_keep_several]
    columns += [column for column in extras if column is not None]
    max_rows = max_readings // len(selection.values)
    lines = sum(part.text.count(b"\n") for part in selection.table.parts)
    if selection.filters or lines <= max_rows:
        rows = load_rows(selection.table, columns, selection.filters, max_rows)
        if len(rows) <= max_rows:
            return rows
    raise InvalidInput(
        f"the file has more than {max_readings:,} readings, past the limit on steps: "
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
