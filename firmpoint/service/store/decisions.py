"""The tables of the history, and the ways to read it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter

import numpy as np
from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Index,
    Integer,
    Table,
    Text,
    bindparam,
    select,
    union_all,
)

from firmpoint.service.store.database import Database, StoreError
from firmpoint.service.store.paging import PageRequest, Query, newest_first
from firmpoint.service.store.records import Kind, Record, Status
from firmpoint.service.store.tables import RowNumber, UtcTime, metadata

decisions = Table(
    "decisions",
    metadata,
    Column("sequence", RowNumber, primary_key=True, autoincrement=False),
    Column("decision_id", Text, nullable=False, index=True, unique=True),
    Column("created_at", UtcTime, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("plant_id", Text),
    Column("plant_version", Integer),
    Column("caller", Text, nullable=False),
    Column("software_version", Text, nullable=False),
    Column("format_version", Integer, nullable=False),
    Column("previous_hash", Text, nullable=False),
    Column("hash", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("request", Text, nullable=False),  # The long ones come last, where a list need not read them.
    Column("response", Text, nullable=False),
    Index("ix_decisions_listing", "kind", "status", "created_at", "sequence"),
    Index("ix_decisions_plant_listing", "plant_id", "kind", "status", "created_at", "sequence"),
)
# One row: the last decision stored, and the last one archived.
chain = Table(
    "chain",
    metadata,
    Column("sequence", BigInteger, nullable=False),
    Column("hash", Text, nullable=False),
    Column("archived_sequence", BigInteger, nullable=False),
    Column("archived_hash", Text, nullable=False),
    Column("id", Integer, primary_key=True),
)

# A list merges one index range for each of these, so that two indexes serve every mix of filters.
_OUTCOMES: tuple[tuple[Kind, Status], ...] = (
    ("setpoint", "ok"),
    ("setpoint", "degraded"),
    ("capability", "ok"),
    ("offer", "ok"),
    ("offer", "degraded"),
)
_HEADINGS = select(*(column for column in decisions.c if column.name not in ("request", "response")))
_NUMBERED = (
    select(decisions).where(decisions.c.sequence.in_(bindparam("numbers"))).order_by(decisions.c.sequence)
)
_RECORDS_PER_READ = 100
_LATEST_OF_PLANT = union_all(
    *(
        _HEADINGS.filter_by(plant_id=bindparam("plant_id"), kind=kind, status=status)
        .order_by(decisions.c.created_at.desc(), decisions.c.sequence.desc())
        .limit(bindparam("count"))
        .subquery()
        .select()
        for kind, status in _OUTCOMES
    )
)


@dataclass(frozen=True)
class Selection:
    plant_id: str | None = None
    kind: Kind | None = None
    status: Status | None = None
    since: datetime | None = None
    until: datetime | None = None

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        for name in ("plant_id", "kind", "status"):
            if (value := getattr(self, name)) is not None:
                yield decisions.c[name] == value
        if self.since:
            yield decisions.c.created_at >= self.since
        if self.until:
            yield decisions.c.created_at < self.until


def find_decision(database: Database, decision_id: str) -> Record | None:
    with database.reading() as connection:
        row = connection.execute(select(decisions).where(decisions.c.decision_id == decision_id)).first()
    return None if row is None or row.kind == "hold" else Record(*row)


def latest_decisions(connection: Connection, plant_id: str, count: int) -> list[Record]:
    """A plant's latest `count` decisions of each kind and status, newest first, as a list has them."""
    rows = connection.execute(_LATEST_OF_PLANT, {"plant_id": plant_id, "count": count})
    return sorted((Record(*row) for row in rows), key=attrgetter("created_at", "sequence"), reverse=True)


def list_decisions(
    database: Database, selection: Selection, page: PageRequest
) -> tuple[list[Record], str | None]:
    """A page of records without their request and response."""
    queries = [
        _HEADINGS.where(*replace(selection, kind=kind, status=status).conditions())
        for kind, status in _OUTCOMES
        if selection.kind in (None, kind) and selection.status in (None, status)
    ]
    with database.reading(snapshot=True) as connection:
        rows, cursor = newest_first(connection, queries, page, decisions.c.created_at, decisions.c.sequence)
    return [Record(*row) for row in rows], cursor


def oldest_first(database: Database, selection: Selection) -> Iterator[Record]:
    """Whole records in the chain's order: those that were stored when the reading began.

    They are read in short transactions, since SQLite cannot reuse its log while one is open.
    """
    query = select(decisions.c.sequence).where(*selection.conditions())
    with database.reading() as connection:
        numbers = np.fromiter(connection.scalars(query, execution_options={"yield_per": 10_000}), np.int64)
    numbers.sort()
    for first in range(0, len(numbers), _RECORDS_PER_READ):
        wanted = numbers[first : first + _RECORDS_PER_READ].tolist()
        with database.reading() as connection:
            rows = connection.execute(_NUMBERED, {"numbers": wanted}).all()
        if len(rows) < len(wanted):
            raise StoreError("Some of the decisions were archived while they were being read. Start again.")
        yield from map(Record._make, rows)


def records_from(connection: Connection, query: Query) -> Iterator[Record]:
    """Stream the rows. On SQLite they are read singly, so that a damaged one stops the stream just there."""
    options = {"yield_per": 100} if connection.dialect.name == "postgresql" else {}
    with connection.execute(query, execution_options=options) as rows:
        yield from map(Record._make, rows)
