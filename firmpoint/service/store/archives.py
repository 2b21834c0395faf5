"""Move the oldest decisions to a file of JSON Lines, which stays part of the chain."""

import gzip
import time
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from sqlalchemy import delete, select, update

from firmpoint.service.store.chain import Break, ChainRecord, Segment, read_ends, stored_segment, walk
from firmpoint.service.store.database import Database, StoreError
from firmpoint.service.store.decisions import chain, decisions
from firmpoint.service.store.files import new_file, text_writer
from firmpoint.service.store.records import Link

_ROWS_PER_DELETE = 200


def archive(database: Database, before: datetime, path: Path) -> range:
    """Move the decisions stored before a time to `path`, and return their numbers.

    Nothing is deleted until the file is on the disk and has been read back whole.
    """
    with new_file(path) as draft:
        with database.reading(snapshot=True) as connection, text_writer(draft) as file:
            ends = read_ends(connection)
            old = takewhile(lambda record: record.created_at < before, walk(stored_segment(connection, ends)))
            last = ends.archived
            for record in old:
                file.write(record.line + "\n")
                last = record.link
        if last == ends.archived:
            raise NothingToArchive
        if max(record.link for record in walk(read_archive(draft))) != last:
            raise StoreError(f"{path} did not read back as it was written. Nothing was deleted.")
    _delete_up_to(database, last.sequence)
    return range(ends.archived.sequence + 1, last.sequence + 1)


class NothingToArchive(Exception):
    """No decision is that old."""


def read_archive(path: Path) -> Segment:
    try:
        first = next(_records_in(path))
    except (StopIteration, ValueError, TypeError, KeyError):
        raise Break(f"{path} does not begin with a decision.") from None
    return Segment(str(path), Link(first.link.sequence - 1, first.previous_hash), _records_in(path))


def _records_in(path: Path) -> Iterator[ChainRecord]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            for line in file:
                yield ChainRecord.of_line(line.decode().rstrip("\r\n"))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(error) from None


def _delete_up_to(database: Database, last_sequence: int) -> None:
    """Delete decisions in short transactions, each leaving a valid chain, with pauses for live calls."""
    while True:
        with database.writing() as connection:
            connection.execute(select(chain).with_for_update())
            done = read_ends(connection).archived.sequence
            if done >= last_sequence:
                return
            sequence = min(done + _ROWS_PER_DELETE, last_sequence)
            its_hash = select(decisions.c.hash).where(decisions.c.sequence == sequence).scalar_subquery()
            connection.execute(update(chain).values(archived_sequence=sequence, archived_hash=its_hash))
            connection.execute(delete(decisions).where(decisions.c.sequence <= sequence))
        time.sleep(0.01)
