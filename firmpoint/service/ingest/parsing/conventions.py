"""A file's time zone, its order of day and month, and whether its stamps mark starts or ends."""

import re
from datetime import tzinfo

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import END, START, key_of, words_of
from ..cells.stamps import ABSENT
from ..cells.zones import DAY, StatedZone, zone_in
from ..columns.times import TimeColumns
from ..errors import quoted
from ..options import ReadOptions, zone_named
from ..tables import aemo
from ..tables.find import Table
from .written_times import WrittenTimes

DATE_ORDERS = {"mtu": "dmy", "ptid": "mdy"}
"""The date order of ENTSO-E and of NYISO, by a heading that only their files have."""


def is_aemo(table: Table, columns: TimeColumns) -> bool:
    return table.has_records or aemo.is_market_table(table.headings[columns.date], table.headings)


def usual_date_order(table: Table) -> str | None:
    """The order that the publisher always uses, known by a heading that no one else has."""
    return next((DATE_ORDERS[key] for key in map(key_of, table.headings) if key in DATE_ORDERS), None)


def resolve_zone(
    table: Table, columns: TimeColumns, times: WrittenTimes, options: ReadOptions, notes: list[str]
) -> tzinfo | None:
    """The zone of the stamps that carry no offset; None if they all do."""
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
        return zone
    if is_aemo(table, columns):
        notes.append("Times were read in AEMO's market time, UTC+10 all year.")
        return aemo.MARKET_TIME
    raise InvalidInput(
        f"the times in {quoted(table.headings[columns.date])} have no time zone: set `timezone` to an IANA "
        "name such as Europe/Berlin if the clock changes in summer, or to an offset such as +10:00 if not",
        "timezone",
    )


def zone_of_column(table: Table, column: int) -> StatedZone | None:
    """The zone that the file names for this column alone."""
    return zone_in(table.headings[column])


def _stated_zone(table: Table, columns: TimeColumns) -> StatedZone | None:
    named = [table.headings[column] for column in columns.columns if column != columns.zone]
    if columns.zone is not None and len(zones := set(filter(None, table.sample[columns.zone]))) == 1:
        named += zones
    named += re.findall(r"\(.*\)", table.sample[columns.date][0][:100])
    if in_heading := next(filter(None, map(zone_in, named)), None):
        return in_heading
    titles = (
        re.search(r"(?:time ?zone|zeitzone|times? (?:are )?in)\b(.*)", title, re.I) for title in table.titles
    )
    in_title = next(filter(None, (zone_in(title[1][:100]) for title in titles if title)), None)
    return StatedZone(in_title.zone, is_certain=False) if in_title else None


def stamps_mark_ends(
    table: Table, columns: TimeColumns, times: WrittenTimes, options: ReadOptions, notes: list[str]
) -> bool:
    if times.period_length or (times.stamps.length != ABSENT).any():
        if options.stamps:
            notes.append("The file gives both ends of each interval, so `stamps` moved none of them.")
        return times.period_length is not None
    if options.stamps:
        return options.stamps == "end"
    headings = [table.headings[column] for column in columns.columns]
    for heading in headings:
        if START.search(words_of(heading)):
            return False
    if ending := next((heading for heading in headings if END.search(words_of(heading))), None):
        reason = f"the heading is {quoted(ending)}"
    elif is_aemo(table, columns):
        reason = "AEMO's do"
    elif np.any(times.stamps.clock == DAY) and not np.any(times.stamps.clock[1:] == 0):
        reason = "each day runs up to 24:00"
    else:
        notes.append(
            "Each time was read as the start of its interval; set `stamps` to `end` if it is the end."
        )
        return False
    notes.append(f"Each time was read as the end of its interval, as {reason}.")
    return True
