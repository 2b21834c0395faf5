"""AEMO's conventions: C, I and D records, market time and intervention runs."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells.headings import key_of
from ..cells.shapes import Integers, Mask

MARKET_TIME = timezone(timedelta(hours=10))
DISPATCH_MINUTES = 5
BID_REPORTS = ("BID", "OFFER")
"""The reports whose periods count from the start of the trading day, at 04:00."""
RECORD_COLUMNS = 4
"""Record type, report, table and version come before a table's own columns."""
HEADING_RECORD = re.compile(rb'^"{0,3}I"{0,2}[,;\t]', re.MULTILINE)
DATA_RECORD = re.compile(rb'\n"{0,3}D"{0,2}[,;\t]')
INTERVAL_KEYS = {"settlementdate", "intervaldatetime"}
PREDISPATCH_KEYS = {"lastchanged", "predispatchseqno"}
OWN_KEYS = re.compile(r"region(?:id)?|duid|interconnectorid|rrp|totaldemand|periodtype|scadavalue")


def has_records(text: bytes) -> bool:
    """Whether `I` rows head the tables and `D` rows fill them."""
    head = text[: 2**16]
    return bool(HEADING_RECORD.search(head, 0, 2000) and DATA_RECORD.search(head))


def sections(text: bytes) -> Iterator[tuple[int, bytes]]:
    """Each `I` row with the rows beneath it, and the number of lines before it."""
    starts = [found.start() for found in HEADING_RECORD.finditer(text)]
    lines_before = text.count(b"\n", 0, starts[0])
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        if DATA_RECORD.search(text, start, end):
            yield lines_before, text[start:end]
        lines_before += text.count(b"\n", start, end)


def is_market_table(time_heading: str, headings: Sequence[str]) -> bool:
    time_key, keys = key_of(time_heading), set(map(key_of, headings))
    is_predispatch = time_key == "datetime" and not keys.isdisjoint(PREDISPATCH_KEYS)
    return (time_key in INTERVAL_KEYS or is_predispatch) and any(map(OWN_KEYS.fullmatch, keys))


def intervention_rows(heading: str, times: Integers, intervention: Floats, notes: list[str]) -> Mask:
    """The rows to keep where an intervention solved an interval twice: run 0 for prices, else run 1."""
    intervened = intervention > 0
    if not intervened.any():
        return ~intervened
    if re.search("rrp|rop$|price|marginal", key_of(heading)):
        notes.append("Prices are those of the rows with INTERVENTION 0; the intervention rows were left out.")
        return ~intervened
    notes.append("Where an interval has an intervention row, that row was taken in place of INTERVENTION 0.")
    return intervened | ~np.isin(times, times[intervened])
