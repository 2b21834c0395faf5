"""When each value of a forecast was issued. A time that is in doubt is taken at its latest."""

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.shapes import Integers
from ..cells.stamps import ABSENT, Stamps
from ..cells.time_formats import DateStyle
from ..cells.zones import DAY, offsets_at
from ..columns.times import notation_of
from ..errors import quoted
from ..options import ReadOptions, zone_named
from ..tables.rows import Rows
from .conventions import settle_shared_abbreviations
from .date_order import resolve_dates
from .instants import ResolvedTimes
from .written_times import stamps_in


def issue_instants(
    rows: Rows,
    column: int,
    row_of: Integers,
    intervals: ResolvedTimes,
    options: ReadOptions,
    notes: list[str],
) -> Integers:
    """Each reading's issue time. Its zone and date order are those of `intervals` unless it has its own."""
    stamps = _issue_stamps(rows, column, row_of, notes)
    settle_shared_abbreviations(stamps, options, notes)

    def describe(reading: int) -> str:
        return f"{quoted(rows.cells[column][row_of[reading]])} on {rows.place(row_of[reading])}"

    days, _ = resolve_dates(
        stamps, options.date_order, describe, lambda order, _: order == intervals.date_order, notes
    )
    walls, offsets = days + stamps.clock, stamps.offset.astype(np.int64)
    if (is_open := offsets == ABSENT).any():
        stated = rows.table.zone_of(column)
        asked = zone_named(options.timezone) if options.timezone else None
        zone = stated.zone if stated and (stated.is_certain or not asked) else asked or intervals.zone
        if zone is None:
            heading = quoted(rows.table.headings[column])
            raise InvalidInput(f"the times in {heading} have no time zone: set `timezone`", "timezone")
        notes.append(f"Issue times were read in {zone}.")
        offsets[is_open] = np.minimum(*(offsets_at(walls[is_open], zone, fold) for fold in (0, 1)))
    instants: Integers = walls - offsets
    return instants


def _issue_stamps(rows: Rows, column: int, row_of: Integers, notes: list[str]) -> Stamps:
    """The issue time of each reading, as written."""
    notation = notation_of(rows.table, column, is_named=True) or "text"
    stamps = stamps_in(rows.cells[column], notation, notes)[row_of]
    if (is_undated := (stamps.style == DateStyle.NONE) | stamps.is_yearless).any():
        row = int(row_of[np.argmax(is_undated)])
        raise InvalidInput(
            f"{quoted(rows.cells[column][row])} on {rows.place(row)} is not a time of issue, "
            "such as 2024-01-31 17:30",
            "issued_column",
        )
    if (stamps.clock == ABSENT).all():
        heading = quoted(rows.table.headings[column])
        notes.append(f"{heading} has no time of day, so each forecast counts as issued when that day ended.")
        stamps.clock[:] = DAY
    stamps.clock[stamps.clock == ABSENT] = 0
    return stamps


def sort_keys(instants: Integers, issued: Integers | None) -> Integers:
    """One number for each pair of an instant and an issue time, which sorts by instant and then by issue."""
    if issued is None:
        return instants
    instant_ranks, issue_ranks = (np.unique(times, return_inverse=True)[1] for times in (instants, issued))
    return instant_ranks * len(issued) + issue_ranks
