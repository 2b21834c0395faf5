"""Check that the history is whole: each record gives its hash, and names the hash of the one before."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import Connection, select

from firmpoint.service.store.database import Database
from firmpoint.service.store.decisions import chain, decisions, records_from
from firmpoint.service.store.records import Link, Record, is_intact


class Break(Exception):
    """The history differs from what was stored. The message names the first decision at fault."""


class Ends(NamedTuple):
    archived: Link
    """The last record that has left the database."""
    head: Link


class ChainRecord(NamedTuple):
    """The fields of a record that the check of the chain reads."""

    link: Link
    previous_hash: str
    decision_id: str
    created_at: datetime
    line: str

    @classmethod
    def of_line(cls, line: str) -> "ChainRecord":
        fields = json.loads(line.partition(',"summary":')[0] + "}")
        link = Link(int(fields["sequence"]), fields["hash"])
        created_at = datetime.fromisoformat(fields["created_at"])
        return cls(link, fields["previous_hash"], fields["decision_id"], created_at, line)

    @classmethod
    def of_record(cls, record: Record) -> "ChainRecord":
        link = Link(record.sequence, record.hash)
        return cls(link, record.previous_hash, record.decision_id, record.created_at, record.line())


@dataclass
class Segment:
    """Records that should follow `start` without a gap: those in the database, or in one archive."""

    name: str
    start: Link
    records: Iterable[ChainRecord]


class VerifiedRange(NamedTuple):
    first_sequence: int
    head: Link


def read_ends(connection: Connection) -> Ends:
    rows = connection.execute(select(chain)).all()
    if len(rows) != 1:
        raise Break(f"The table chain should hold the head of the history in one row, but has {len(rows)}.")
    return Ends(Link(rows[0].archived_sequence, rows[0].archived_hash), Link(rows[0].sequence, rows[0].hash))


def read_head(database: Database) -> Link:
    with database.reading() as connection:
        return read_ends(connection).head


def stored_segment(connection: Connection, ends: Ends) -> Segment:
    records = records_from(connection, select(decisions).order_by(decisions.c.sequence))
    return Segment("the database", ends.archived, map(ChainRecord.of_record, records))


def walk(segment: Segment) -> Iterator[ChainRecord]:
    """Yield each record once it is checked. Raises `Break` at the first that is wrong."""
    last = segment.start
    try:
        for record in segment.records:
            if fault := _fault(last, record):
                raise Break(f"Break at decision {last.sequence + 1} in {segment.name}: {fault}.")
            yield record
            last = record.link
    except (ValueError, TypeError, KeyError, AttributeError):
        raise Break(f"Break at decision {last.sequence + 1} in {segment.name}: it cannot be read.") from None


def _fault(last: Link, record: ChainRecord) -> str | None:
    if record.link.sequence != last.sequence + 1:
        return f"it is missing, and number {record.link.sequence} ({record.decision_id}) is in its place"
    if record.previous_hash != last.hash:
        return f"{record.decision_id} does not follow the one before it, so one of them was moved or replaced"
    if not is_intact(record.line):
        return f"{record.decision_id} does not give its hash, so it was edited"
    return None


def verify_chain(
    database: Database, kept_head: str | None = None, archives: Iterable[Segment] = ()
) -> VerifiedRange:
    """Check the database and any archives that lead up to it, and that they hold `kept_head`."""
    with database.reading(snapshot=True) as connection:
        ends = read_ends(connection)
        stored = stored_segment(connection, ends)
        segments = [*sorted(archives, key=lambda segment: segment.start), stored]
        first = segments[0].start
        head_found = _is_kept_head(kept_head, first)
        for segment, following in pairwise(segments):
            head_found |= _walk_up_to(following, segment, kept_head)
        last = stored.start
        for record in walk(stored):
            last = record.link
            head_found |= _is_kept_head(kept_head, last)
    if last != ends.head:
        place = min(last.sequence + 1, ends.head.sequence + 1)
        raise Break(f"Break at decision {place}: the history ends at {last}, but its head is {ends.head}.")
    if kept_head and not head_found:
        raise Break(_why_head_is_missing(kept_head, first, last))
    return VerifiedRange(first.sequence + 1, last)


def _walk_up_to(following: Segment, archive: Segment, kept_head: str | None) -> bool:
    """Check that `following` continues or overlaps `archive`; return whether `kept_head` precedes it."""
    joined, head_found = archive.start == following.start, False
    for record in walk(archive):
        if not joined:
            head_found |= _is_kept_head(kept_head, record.link)
            joined = record.link == following.start
    if not joined:
        place = following.start.sequence
        raise Break(
            f"Break at decision {place}: {following.name} goes on from it, but {archive.name} lacks it."
        )
    return head_found


def _is_kept_head(kept_head: str | None, link: Link) -> bool:
    return kept_head in (link.hash, str(link))


def _why_head_is_missing(kept_head: str, first: Link, last: Link) -> str:
    if not (parts := re.fullmatch(r"(?:([0-9]{1,19}):)?[0-9a-f]{64}", kept_head)):
        return f"{kept_head} is not a head: give all that `firmpoint audit head` printed, as NUMBER:HASH."
    if not (number := parts[1]):
        return f"The history does not hold {kept_head}: it was cut off, rewritten or archived."
    if int(number) > last.sequence:
        return f"Break at decision {last.sequence + 1}: the tail, up to {number}, was cut off."
    if int(number) < first.sequence:
        return f"Decision {number} is marked as archived. To check that head, name the files with --archive."
    return (
        f"Break at or before decision {number}: its hash is not the one kept, so the history was rewritten."
    )
