"""Appends decisions to the history, with group commit: those that arrive during one share the next."""

import os
import threading
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Column, Connection, LargeBinary, Table, delete, insert, select, update

import firmpoint
from firmpoint.service.store.database import Database, StoreUnavailable
from firmpoint.service.store.decisions import chain, decisions
from firmpoint.service.store.idempotency import Answer, Attempt, KeyTaken, take_key
from firmpoint.service.store.prepared import Prepared
from firmpoint.service.store.records import FORMAT_VERSION, Link, Record, RecordKind, Status
from firmpoint.service.store.tables import RowNumber, metadata, utc_now

probes = Table(
    "probes",
    metadata,
    Column("padding", LargeBinary, nullable=False),
    Column("id", RowNumber, primary_key=True),
)

_LOCK_HEAD = Prepared(select(chain.c.sequence, chain.c.hash).with_for_update())
_MOVE_HEAD = Prepared(update(chain))
_INSERT = Prepared(insert(decisions))
_COMMIT_OVERHEAD_BYTES = 64 * 1024


@dataclass
class Entry:
    """A decision, or a change of a hold, that is yet to be stored."""

    decision_id: str
    kind: RecordKind
    status: Status
    plant_id: str | None
    plant_version: int | None
    caller: str
    summary: bytes
    request: bytes
    response: bytes
    attempt: Attempt | None = None
    created_at: datetime | None = None
    """Default: the moment that it is stored."""

    def after(self, head: Link) -> Record:
        return Record(
            sequence=head.sequence + 1,
            decision_id=self.decision_id,
            created_at=self.created_at.astimezone(UTC) if self.created_at else utc_now(),
            kind=self.kind,
            status=self.status,
            plant_id=self.plant_id,
            plant_version=self.plant_version,
            caller=self.caller,
            software_version=firmpoint.__version__,
            format_version=FORMAT_VERSION,
            previous_hash=head.hash,
            hash="",
            summary=self.summary.decode(),
            request=self.request.decode(),
            response=self.response.decode(),
        ).sealed()


@dataclass
class _Group:
    """The entries that share a commit, and its outcome."""

    entries: list[Entry]
    done: bool = False
    stored: frozenset[str] = frozenset()
    error: Exception | None = None


class Journal:
    """A thread that finds no commit under way makes one, for itself and for all that are waiting."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Condition()
        self._committing = False
        self._next = _Group([])
        self._refused_bytes = 0
        self._closed = False

    def close(self) -> None:
        """Refuse every entry whose commit has not begun."""
        self._closed = True

    def append(self, entry: Entry) -> None:
        """Return once the entry is durable. Raises `StoreUnavailable`, or `KeyTaken` for a retry."""
        with self._lock:
            group = self._next
            group.entries.append(entry)
            self._lock.wait_for(lambda: group.done or not self._committing)
            if leading := not group.done:
                self._committing, self._next = True, _Group([])
        if leading:
            self._commit(group)
        if group.error:
            raise group.error
        if entry.decision_id not in group.stored:
            raise KeyTaken

    def _commit(self, group: _Group) -> None:
        try:
            with self._database.writing() as connection:
                if self._closed:
                    raise StoreUnavailable("the service is stopping")
                group.stored = append_all(connection, group.entries)
            self._refused_bytes = 0
        except Exception as error:
            group.error = error
            largest_bytes = max(len(entry.request) + len(entry.response) for entry in group.entries)
            self._refused_bytes = largest_bytes + _COMMIT_OVERHEAD_BYTES
        finally:
            with self._lock:
                group.done, self._committing = True, False
                self._lock.notify_all()

    def probe(self) -> None:
        """Raise `StoreUnavailable` unless a decision could be stored now.

        A full disk may have room for a few bytes, so after a refusal this writes as much as was refused.
        """
        refused_bytes = self._refused_bytes
        with self._database.writing() as connection:
            _lock_head(connection)
            connection.execute(delete(probes))
            connection.execute(insert(probes), {"padding": os.urandom(refused_bytes or 8)})
        if refused_bytes:
            with self._database.writing() as connection:
                connection.execute(delete(probes))
            self._refused_bytes = 0


def append_all(connection: Connection, entries: list[Entry]) -> frozenset[str]:
    """Append the entries whose idempotency key is not taken, and return their decision ids."""
    head, records = _lock_head(connection), []
    for entry in entries:
        if entry.attempt and not take_key(connection, entry.attempt, Answer.of_json(entry.response)):
            continue
        records.append(record := entry.after(head))
        head = Link(record.sequence, record.hash)
    if records:
        _INSERT.run_for_each(connection, [record._asdict() for record in records])
        _MOVE_HEAD.run(connection, head._asdict())
    return frozenset(record.decision_id for record in records)


def _lock_head(connection: Connection) -> Link:
    """Lock and return the head of the chain, so that replicas append one at a time."""
    row = _LOCK_HEAD.first(connection, {})
    if row is None:
        raise StoreUnavailable("the head of the history has been deleted")
    return Link(*row)
