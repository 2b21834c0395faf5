"""A file's time zone, its order of day and month, and whether its stamps mark starts or ends."""

import re
from datetime import timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import END, HOUR_ENDING, START, key_of
from ..cells.kinds import Kind
from ..cells.shapes import Integers, as_cells
from ..cells.stamps import ABSENT, SHARED_ABBREVIATIONS, Stamps, read_stamps
from ..cells.zones import DAY, HOUR, MINUTE, SECOND, StatedZone, means_another_offset, zone_in
from ..columns.time_columns import TimeColumns, sample_numbers, says
from ..errors import Ambiguous, quoted
from ..options import ReadOptions, zone_named
from ..tables import aemo
from ..tables.rows import Rows
from ..tables.table import Table
from .written_times import WrittenTimes

DATE_ORDERS = {
    "mtu": "dmy",
    **dict.fromkeys(
        ("ptid", "settlementpointprice", "repeatedhourflag", "gmtintervalend", "datetimebeginningept"), "mdy"
    ),
}
"""The date order of ENTSO-E, NYISO, ERCOT, SPP and PJM, by a heading that only their files have."""


def is_aemo(table: Table, columns: TimeColumns) -> bool:
    return (
        table.has_records
        or table.is_nem12
        or aemo.is_market_table(table.headings[columns.date], table.headings)
    )


def usual_date_order(table: Table) -> str | None:
    """The order that the publisher always uses, known by a heading that no one else has."""
    return next((DATE_ORDERS[key] for key in map(key_of, table.headings) if key in DATE_ORDERS), None)


def resolve_zone(
    table: Table, columns: TimeColumns, times: WrittenTimes, options: ReadOptions, notes: list[str]
) -> tzinfo | None:
    """The zone of the stamps that carry no offset; None if they all do."""
    settle_shared_abbreviations(times.stamps, options, notes)
    if (times.stamps.offset != ABSENT).all():
        if options.timezone:
            notes.append("The times carry their own UTC offset, so `timezone` moved none of them.")
        return None
    stated = _stated_zone(table, columns)
    if stated and (stated.is_certain or not options.timezone):
        unused = ", whatever `timezone` says" if options.timezone else ""
        notes.append(f"Times were read in {stated.zone}, which the file names{unused}.")
        return stated.zone
    if options.timezone:
        zone = zone_named(options.timezone)
        if is_aemo(table, columns) and zone != aemo.MARKET_TIME:
            notes.append(f"Times were read in {zone} as asked, though AEMO's own files keep UTC+10 all year.")
        elif stated and stated.zone != zone:
            notes.append(f"Times were read in {zone} as asked, though the file suggests {stated.zone}.")
        return zone
    if is_aemo(table, columns):
        notes.append("Times were read in AEMO's market time, UTC+10 all year.")
        return aemo.MARKET_TIME
    raise InvalidInput(
        f"the times in {quoted(table.headings[columns.date])} have no time zone: set `timezone` to an IANA "
        "name such as Europe/Berlin if the clock changes in summer, or to an offset such as +10:00 if not",
        "timezone",
    )


def settle_shared_abbreviations(stamps: Stamps, options: ReadOptions, notes: list[str]) -> None:
    """Take away the usual offset of an abbreviation such as EST, if it means another in the caller's zone."""
    found = {SHARED_ABBREVIATIONS[index]: index for index in np.unique(stamps.abbreviation).tolist() if index}
    for name, index in found.items():
        rows = stamps.abbreviation == index
        has_no_usual = name == "cst" and "cdt" not in found  # It is China's as often as America's.
        if has_no_usual or (options.timezone and means_another_offset(name, zone_named(options.timezone))):
            stamps.offset[rows] = ABSENT
            if options.timezone:
                notes.append(
                    f"{name.upper()} was taken for the time in {options.timezone.strip()}, as asked."
                )
        elif not options.timezone:
            usual = timezone(timedelta(milliseconds=int(stamps.offset[rows][0])))
            notes.append(f"{name.upper()} was read as {usual}; set `timezone` if it means another zone.")


def _stated_zone(table: Table, columns: TimeColumns) -> StatedZone | None:
    stated = [table.zone_of(column) for column in columns.columns if column != columns.zone]
    if columns.zone is not None and len(zones := set(filter(None, table.sample[columns.zone]))) == 1:
        stated += map(zone_in, zones)
    stated += map(zone_in, re.findall(r"\(.*\)", table.sample[columns.date][0][:100]))
    return next(filter(None, stated), table.remarks.zone)


def stated_ends(
    table: Table, columns: TimeColumns, times: WrittenTimes, options: ReadOptions, notes: list[str]
) -> bool | None:
    """Whether the times mark the ends of intervals, as the caller or the file says. None if neither does."""
    if times.period_length or (times.stamps.length != ABSENT).any():
        if options.stamps:
            notes.append("The file gives both ends of each interval, so `stamps` moved none of them.")
        return times.period_length is not None
    if options.stamps != "start" and _round_up_last_minutes(times.stamps):
        notes.append("Times such as 23:59 were read as the last minute or second of their intervals.")
        return True
    if options.stamps or options.readings == "cumulative":
        return options.stamps == "end"
    if any(says(table, column, START) for column in columns.columns):
        return False
    if ending := [column for column in columns.columns if says(table, column, END)]:
        reason = f"the heading is {quoted(table.headings[ending[0]])}"
    elif is_aemo(table, columns):
        reason = "AEMO's do"
    elif table.remarks.marks_ends:
        reason = "the lines around the table say"
    elif np.any(times.stamps.clock == DAY) and not np.any(times.stamps.clock[1:] == 0):
        reason = "each day runs up to 24:00"
    else:
        return None
    notes.append(f"Each time was read as the end of its interval, as {reason}.")
    return True


def _round_up_last_minutes(stamps: Stamps) -> bool:
    """Whether all times were a minute or a second short of their intervals' ends, which they now mark."""
    for shortfall in (MINUTE, SECOND):
        if (stamps.clock == DAY - shortfall).any() and not ((stamps.clock + shortfall) % (15 * MINUTE)).any():
            stamps.clock += shortfall
            return True
    return False


def inferred_ends(
    rows: Rows, columns: TimeColumns, row_of: Integers, walls: Integers, notes: list[str]
) -> bool:
    """Whether times that nothing explains mark the ends of intervals. They are starts unless they show it."""
    table, outermost = rows.table, [np.argmin(walls), np.argmax(walls)]
    opening = np.unique(walls[walls < walls.min() + DAY])
    in_each_zone: list[NDArray[np.integer]] = [walls[outermost]]
    in_each_zone += (
        read_stamps(rows.cells[column][row_of[outermost]]).clock for column in columns.other_zones
    )
    spans = [(clocks % DAY).tolist() for clocks in in_each_zone]
    step = np.diff(opening).min() if len(opening) > 2 else None
    if step and [step, 0] in spans and [0, DAY - step] not in spans:
        notes.append(
            "Each time was read as the end of its interval, as the file runs from one step after midnight "
            "to midnight; set `stamps` to `start` if it is the start."
        )
        return True
    if (counter := _hours_ending(table, columns)) is not None:
        heading = quoted(table.headings[counter])
        notes.append(f"Each time was read as the end of its interval, as it is the hour in {heading}.")
        return True
    if ending := [column for column in columns.other_zones if says(table, column, END)]:
        taken, other = map(quoted, table.names_of([columns.date, ending[0]]))
        cause = f"{other} marks the ends of intervals, and {taken} does not say what it marks"
        raise Ambiguous(cause, "stamps", ("end", "start"))
    notes.append("Each time was read as the start of its interval; set `stamps` to `end` if it is the end.")
    return False


def _hours_ending(table: Table, columns: TimeColumns) -> int | None:
    """A column of hours ending whose numbers are the times' own hours."""
    for column in table.own_columns:
        if table.kinds[column] is Kind.NUMBER and says(table, column, HOUR_ENDING):
            clocks = read_stamps(as_cells(table.sample[columns.date])).clock
            if np.mean((sample_numbers(table, column) * HOUR - clocks) % DAY == 0) > 0.5:
                return column
    return None
