"""Putting observations in order, with one value for each time."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.headings import IDENTITY, folded
from ..cells.kinds import Kind
from ..cells.shapes import Integers, Mask
from ..cells.zones import DAY, HOUR, MINUTE, wall_time
from ..columns.time_columns import says
from ..columns.times_of_day import could_count
from ..errors import Ambiguous, counted, listed
from ..options import ReadOptions
from ..parsing.issue_times import sort_keys
from ..parsing.observations import Observations
from ..parsing.periods import PERIODS_IN_A_DAY
from ..tables.rows import Filter

SEVERAL_SERIES_SHARE = 0.05
"""The share of repeated times from which a file is taken to hold several series, not a few corrections."""
MIN_ROWS_IN_A_DAY = 20
"""So many rows on a date with no time of day are taken for intervals, and not for several series."""


@dataclass(frozen=True)
class Points:
    """Observations at distinct, rising instants. In a forecast, an instant comes once for each issue."""

    instants: Integers
    lengths: Integers
    values: Floats
    is_energy: Mask
    marks_ends: bool
    zone: timezone
    """The UTC offset of the first point."""
    issued: Integers | None = None

    def __getitem__(self, kept: Integers | Mask) -> "Points":
        return replace(
            self,
            instants=self.instants[kept],
            lengths=self.lengths[kept],
            values=self.values[kept],
            is_energy=self.is_energy[kept],
            issued=None if self.issued is None else self.issued[kept],
        )

    def local(self, instant: int) -> datetime:
        return wall_time(instant).replace(tzinfo=UTC).astimezone(self.zone)

    def time_text(self, instant: int) -> str:
        return self.local(instant).isoformat(sep=" ")


def merge(tables: list[Observations], options: ReadOptions, notes: list[str]) -> Points:
    if len({table.marks_ends for table in tables}) > 1:
        raise Ambiguous("some files stamp an interval's start and others its end", "stamps", ("start", "end"))
    instants, offsets, lengths, values, is_energy = (
        np.concatenate([getattr(table, name) for table in tables])
        for name in ("instants", "offsets", "lengths", "values", "is_energy")
    )
    if not np.isfinite(values).any():
        raise InvalidInput(
            "every value in the column is blank: choose another `column`, or other rows", "column"
        )
    issue_times = [table.issued for table in tables if table.issued is not None]
    issued = np.concatenate(issue_times) if issue_times else None
    if issued is None and (np.diff(instants) < 0).any():
        notes.append("The rows were not in order of time, and were sorted.")
    keys = sort_keys(instants, issued)
    order = _in_order_without_spare_blanks(keys, values)
    is_first = np.diff(keys[order], prepend=keys.min() - 1) > 0
    firsts = order[is_first]
    zone = timezone(timedelta(minutes=int(offsets[firsts[0]]) // MINUTE))
    points = Points(instants, lengths, values, is_energy, tables[0].marks_ends, zone, issued)[firsts]
    if not is_first.all():
        points.values[:] = _resolve(
            points, tables, order, values[order], np.flatnonzero(is_first), options, notes
        )
    for table in tables:
        _note_mixed_labels(table, notes)
    return points


def _in_order_without_spare_blanks(keys: Integers, values: Floats) -> Integers:
    is_blank = np.isnan(values)
    order = np.lexsort((is_blank, keys))
    return order[~is_blank[order] | (np.diff(keys[order], prepend=keys.min() - 1) > 0)]


def _resolve(
    points: Points,
    tables: list[Observations],
    order: Integers,
    values: Floats,
    starts: Integers,
    options: ReadOptions,
    notes: list[str],
) -> Floats:
    counts = np.diff(starts, append=len(values))
    conflicts = np.maximum.reduceat(values, starts) > np.minimum.reduceat(values, starts)
    repeated = counted(int(np.count_nonzero(counts > 1)), "time")
    if options.duplicates:
        notes.append(f"Took the {options.duplicates} of the values at {repeated} given more than once.")
        sums = np.add.reduceat(values, starts)
        last = values[starts + counts - 1]
        taken = {"first": values[starts], "last": last, "sum": sums, "mean": sums / counts}
        return taken[options.duplicates]
    if conflicts.any():
        first = int(np.argmax(conflicts))
        clash = order[starts[first] : starts[first] + counts[first]]
        raise _conflict(points, first, tables, clash, conflicts, float(np.mean(counts > 1)))
    notes.append(f"Counted once the same value repeated at {repeated}.")
    return values[starts]


def _conflict(
    points: Points, first: int, tables: list[Observations], clash: Integers, conflicts: Mask, repeated: float
) -> InvalidInput:
    """The error for a time with different values. It names the column or file that tells them apart."""
    bounds = np.cumsum([0, *(len(table.values) for table in tables)])
    owners = np.searchsorted(bounds, clash, side="right") - 1
    sources = [
        (tables[owner], reading - bounds[owner]) for owner, reading in zip(owners, clash[:1000], strict=False)
    ]
    when = points.time_text(points.instants[first])
    table = sources[0][0]
    rows = table.row_of[[reading for owner, reading in sources if owner is table]]
    is_dates_only = table.selection.times.is_dates_only and not ((table.instants + table.offsets) % DAY).any()
    if is_dates_only and (error := _no_times_of_day(table, rows, when[:10])):
        return error
    if repeated >= SEVERAL_SERIES_SHARE or len(clash) > 2:
        if error := _told_apart(table, rows, f"{when} has {len(clash)} rows", points.issued is not None):
            return error
        names = [
            owner.rows.table.parts[owner.rows.parts[owner.row_of[reading]]].name for owner, reading in sources
        ]
        if len(set(names)) > 1 and repeated > 0.5:
            return Ambiguous(f"several sheets or files have a value for {when}", "sheet", names)
    other = max(sources, key=lambda source: abs(source[0].values[source[1]] - points.values[first]))
    places = " and ".join(owner.rows.place(owner.row_of[reading]) for owner, reading in (sources[0], other))
    cause = f"{when} has different values on {places} ({counted(int(conflicts.sum()), 'such time')} in all)"
    if (
        not is_dates_only
        and points.local(points.instants[first]).hour <= 3
        and np.ptp(points.instants[conflicts]) % (364 * 24 * HOUR) < HOUR
    ):
        needs = (
            "the dates must be read in the right `date_order`, and that hour's rows stand together"
            if "/" in (table.read_as.timezone or "")
            else "`timezone` needs the IANA name of the place"
        )
        cause += f". If the clock went back then, {needs}. If not"
    elif several := next(
        (each for each in table.selection.filters if _keeps_several(table, each, rows)), None
    ):
        cause += f", one for each {several.heading} that `where` keeps. If they belong together"
    elif repeated > 0.5:
        cause += (
            ". Most times are repeated, as when the table holds several series or days with nothing to "
            "tell them apart, or lacks its times of day or their AM and PM. Only if the values at one "
            "time belong together"
        )
    return Ambiguous(cause, "duplicates", ("first", "last", "mean", "sum"))


def _keeps_several(table: Observations, condition: Filter, rows: Integers) -> bool:
    return condition.may_keep_several and len(set(table.rows.cells[condition.column][rows].tolist())) > 1


def _differing_labels(table: Observations, rows: Integers) -> list[int]:
    return [column for column in table.labels if len(set(table.rows.cells[column][rows].tolist())) > 1]


def _no_times_of_day(table: Observations, rows: Integers, date: str) -> InvalidInput | None:
    """The error for the rows of a date with no time of day, unless they look like several daily series."""
    source, differing = table.rows.table, _differing_labels(table, rows)
    naming = [column for column in differing if says(source, column, IDENTITY)]
    if len(rows) in PERIODS_IN_A_DAY:
        naming = [column for column in naming if folded(source.headings[column]) not in ("id", "sequence")]
    if any(len(set(table.rows.cells[column][rows].tolist())) == len(rows) for column in naming):
        return None
    cause = f"{date} has several rows, and no column was recognised as their times of day"
    counts = [column for column in differing if column not in naming and could_count(source, column)]
    if counts and len(rows) > 2:
        cause += (
            ". If the rows are daily series, pick one with `where`. If a column numbers the day's periods"
        )
        return Ambiguous(cause, "time_column", source.names_of(counts))
    if len(rows) >= MIN_ROWS_IN_A_DAY and not any(source.kinds[column] is Kind.TEXT for column in differing):
        return InvalidInput(f"{cause}: give each row its time, such as 17:30, or the number of its period")
    return None


def _told_apart(table: Observations, rows: Integers, cause: str, has_issues: bool) -> Ambiguous | None:
    """The error that names the column in which the rows of one time differ, if there is one."""
    source, times = table.rows.table, table.selection.times
    for column in _differing_labels(table, rows):
        heading = source.headings[column]
        if source.kinds[column] is Kind.DATE and not has_issues:
            cause = f"{cause}, which differ in {heading}. If that is when each forecast was made"
            return Ambiguous(cause, "issued_column", [heading])
        if labels := _labels_in(table, column):
            take_turns = len(labels) > len(set(table.rows.cells[column][rows].tolist()))
            hint = " (`where` twice for one column joins two values)" if take_turns else ""
            return Ambiguous(
                f"{cause}, which differ in {heading}{hint}",
                "where",
                (f"{heading}={label}" for label in labels),
            )
    for column in (column for column in (times.block, times.period) if column is not None):
        beginnings = sorted({re.sub(r"\d.*", "*", cell) for cell in table.rows.cells[column][rows].tolist()})
        if len(beginnings) > 1:
            heading = source.headings[column]
            return Ambiguous(
                f"{cause}, which differ in {heading}", "where", (f"{heading}={each}" for each in beginnings)
            )
    return None


def _labels_in(table: Observations, column: int) -> list[str]:
    """A column's distinct cells, unless there are so many that it cannot be naming series."""
    cells = np.unique(table.rows.cells[column][np.unique(table.row_of)]).tolist()
    labels = sorted({folded(cell): cell.strip() for cell in cells}.values())
    is_named_so = says(table.rows.table, column, IDENTITY)
    is_serial = all(map(str.isdigit, labels)) and len(labels) > len(table.row_of) / 2
    return labels if not is_serial or (is_named_so and len(labels) <= 100) else []


def _note_mixed_labels(table: Observations, notes: list[str]) -> None:
    for column in table.labels:
        heading, cells = table.rows.table.headings[column], table.rows.cells[column]
        if says(table.rows.table, column, IDENTITY) and (cells != cells[0]).any():
            labels = _labels_in(table, column)
            if len(labels) > 1:
                notes.append(f"Rows with {heading} {listed(labels)} were joined; `where` picks one.")
