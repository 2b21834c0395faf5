"""Australian meter files in AEMO's NEM12 format, as one table for each channel.

A 200 record names a meter and a channel. Each 300 record beneath it holds a day, and any 400 records after
that give the quality of parts of the day. The 100, 500 and 900 records hold nothing of a series.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise, takewhile

from firmpoint.controllers.schema import InvalidInput

from ..errors import NotATable, quoted
from ..files.unpack import File
from .dialect import Dialect, NumberedRows, Row
from .table import Part, Table

NEXT = rb'"?[,;\t] *"?'
CHANNEL_RECORD = re.compile(rb'^ *"?200' + NEXT, re.MULTILINE)
DAY_RECORD = re.compile(
    rb'^ *"?300' + NEXT + rb"[-/\d]{8,10}(?:[^,;\t\n]*[,;\t]){25,}? *\"?[AEFNSV]\d{0,2}\"?(?:[,;\t]|\s*$)",
    re.MULTILINE,
)
HEADER_RECORD = re.compile(rb'^ *"?100' + NEXT + rb"NEM1([23])", re.MULTILINE | re.IGNORECASE)
FIRST_RECORDS = re.compile(rb"200,\w+,.*\n300,\d{8},")
ESTIMATE = re.compile(rb'[,;\t]"?[EFS]\d\d\b')
QUALITY = re.compile(r"[AEFNSV]\d{0,2}")
NMI, REGISTER, SUFFIX, UNIT, INTERVAL_MINUTES = 1, 3, 4, 7, 8
VALUE_COLUMN = 3
NO_DATA = "N"
OTHER_RECORDS = ("100", "400", "500", "900")
MAX_REMARK_CELLS = 3


def is_nem12(text: bytes) -> bool:
    head = text[: 2**16]
    return bool(HEADER_RECORD.search(head) or DAY_RECORD.search(head) or FIRST_RECORDS.match(head))


def has_estimates(table: Table) -> bool:
    """Whether some readings are flagged as estimated or substituted."""
    return any(ESTIMATE.search(part.text) for part in table.parts)


def channel_tables(file: File, text: bytes, dialect: Dialect) -> Iterator[Table]:
    """A table for each 200 record. Those of one channel have the same headings, and so are joined."""
    if (header := HEADER_RECORD.search(text, 0, 2**16)) and header[1] == b"3":
        raise NotATable("is NEM13, with totals over months and no intervals")
    starts = [found.start() for found in CHANNEL_RECORD.finditer(text)]
    if not starts or DAY_RECORD.search(text, 0, starts[0]):
        raise InvalidInput(
            "the NEM12 readings have no 200 record above them to name their channel: use the whole file"
        )
    lines_before = text.count(b"\n", 0, starts[0])
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        line, row = next(dialect.rows(text[start:end], lines_before))
        channel = [cell.strip() for cell in row] + [""] * INTERVAL_MINUTES
        part = Part(file, file.name, text[start:end], dialect, line, lines_before)
        part = replace(part, reshape=partial(_intervals, part, channel, _ranges(channel, part.place(line))))
        name = (channel[SUFFIX] or channel[REGISTER] or "value")[:20].upper()
        yield Table(("NMI", "Date", "Interval", name, "Unit"), [part], is_nem12=True)
        lines_before += text.count(b"\n", start, end)


def _ranges(channel: Row, place: str) -> list[str]:
    """The intervals of a day, as `00:00-00:30`."""
    minutes = channel[INTERVAL_MINUTES]
    if not re.fullmatch(r"0*[1-9][0-9]{0,3}", minutes) or 1440 % int(minutes):
        raise InvalidInput(f"the 200 record on {place} gives {quoted(minutes)} as its interval in minutes")
    return _day_in_ranges(int(minutes))


@cache
def _day_in_ranges(minutes: int) -> list[str]:
    edges = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, minutes)]
    return [f"{start}-{end}" for start, end in pairwise(edges)]


def _intervals(part: Part, channel: Row, ranges: list[str], rows: NumberedRows) -> NumberedRows:
    for line, date, values in _days(part, len(ranges), rows):
        for interval, value in zip(ranges, values, strict=True):
            yield line, [channel[NMI], date, interval, value, channel[UNIT]]


def _days(part: Part, count: int, rows: NumberedRows) -> Iterator[tuple[int, str, Row]]:
    """Each day's line, date and values, which are blank where the quality says that there is no data."""
    day = None
    for line, row in rows:
        record = row[0].strip() if row else ""
        if record == "300":
            if day:
                yield day
            day = line, "".join(row[1:2]), _values(row, count, part.place(line))
        elif record == "400" and day and "".join(row[3:4]).startswith(NO_DATA):
            if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in row[1:3]):
                raise InvalidInput(f"the 400 record on {part.place(line)} has no first and last interval")
            for interval in range(max(int(row[1]), 1), min(int(row[2]), count) + 1):
                day[2][interval - 1] = ""
        elif record not in OTHER_RECORDS and sum(map(bool, row)) > MAX_REMARK_CELLS:
            raise InvalidInput(f"{part.place(line)} begins with {quoted(record)}, which is no NEM12 record")
    if day:
        yield day


def _values(row: Row, count: int, place: str) -> Row:
    values = list(takewhile(lambda cell: not QUALITY.fullmatch(cell), row[2:]))
    quality = row[2 + len(values) : 3 + len(values)]
    if len(values) < count or (any(values[count:]) if not quality else len(values) > count):
        raise InvalidInput(
            f"the 300 record on {place} has {len(values)} values, where the interval in its 200 record "
            f"makes {count}: the file is damaged, so download it again"
        )
    return [""] * count if quality == [NO_DATA] else values[:count]
