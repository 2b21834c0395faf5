"""Uploaded series. One never changes, so whatever was computed from it can be computed again."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from sqlalchemy import Column, Index, LargeBinary, Table, Text, delete, insert, select

from firmpoint.controllers.schema import Model
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.issues import Issues
from firmpoint.service.ingest import ReadAs, Reading
from firmpoint.service.store.database import Database
from firmpoint.service.store.idempotency import Answer, Attempt, keep_answer
from firmpoint.service.store.overflow import delete_overflow, with_overflow, write_overflow
from firmpoint.service.store.paging import PageRequest, newest_first
from firmpoint.service.store.tables import UtcTime, metadata, new_id, utc_now

PACKED = np.dtype("<f8")
PACKED_ISSUES = np.dtype([("issued_minutes", "<f8"), ("steps", "<i8"), ("values", "<f8")])

series = Table(
    "series",
    metadata,
    Column("series_id", Text, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("caller", Text, nullable=False),
    Column("plant_id", Text),
    Column("summary", Text, nullable=False),
    # If long, these go on in `overflow`. They come last, so that SQLite reads the rest without them.
    Column("packed_values", LargeBinary, nullable=False),
    Column("packed_issues", LargeBinary),
    Index("ix_series_listing", "created_at", "series_id"),
)


class IssuesSummary(Model):
    """The issues of a forecast."""

    count: int
    first_issued_at: datetime
    last_issued_at: datetime


class SeriesSummary(Model):
    """How a file was read."""

    series_id: str
    name: str
    created_at: datetime
    start: datetime
    """When the first step begins."""
    step_minutes: float
    count: int
    """Steps, gaps included."""
    missing: int
    """Steps with no value."""
    min: float
    mean: float
    max: float
    notes: list[str]
    """All that was assumed, converted or left out."""
    read_as: ReadAs | None = None
    """Null for a series that was stored by version 1.0, or not read from a file."""
    issues: IssuesSummary | None = None
    """Set for a forecast with issue times. The other figures are then of each step's last issue."""


@dataclass(frozen=True)
class StoredSeries:
    summary: SeriesSummary
    plant_id: str | None
    """The plant that the uploader's key was tied to, if any."""


def add_series(
    database: Database,
    reading: Reading,
    caller: str,
    plant_id: str | None = None,
    attempt: Attempt | None = None,
) -> SeriesSummary:
    known = reading.values[~np.isnan(reading.values)]
    summary = SeriesSummary(
        series_id=new_id(),
        name=reading.name,
        created_at=utc_now(),
        start=reading.start,
        step_minutes=reading.step_minutes,
        count=len(reading.values),
        missing=len(reading.values) - len(known),
        min=known.min(),
        mean=known.mean(),
        max=known.max(),
        notes=reading.notes,
        read_as=reading.read_as,
        issues=_summarise(reading.issues, reading.start) if reading.issues else None,
    )
    values = reading.values.astype(PACKED, copy=False).tobytes()
    issues = _pack(reading.issues) if reading.issues else None
    row = {
        "series_id": summary.series_id,
        "created_at": summary.created_at,
        "caller": caller,
        "plant_id": plant_id,
        "summary": summary.model_dump_json(),
        "packed_values": write_overflow(database, summary.series_id, "values", values),
        "packed_issues": issues and write_overflow(database, summary.series_id, "issues", issues),
    }
    with database.writing() as connection:
        keep_answer(connection, attempt, Answer.of_json(summary.model_dump_json().encode(), 201))
        connection.execute(insert(series), row)
    return summary


def _summarise(issues: Issues, start: datetime) -> IssuesSummary:
    minutes = np.unique(issues.issued_minutes)
    first, last = (start + timedelta(minutes=each) for each in minutes[[0, -1]].tolist())
    return IssuesSummary(count=len(minutes), first_issued_at=first, last_issued_at=last)


def _pack(issues: Issues) -> bytes:
    packed = np.empty(len(issues.values), PACKED_ISSUES)
    for name, array in vars(issues).items():
        packed[name] = array
    return packed.tobytes()


def _unpack(data: bytes) -> Issues:
    packed = np.frombuffer(data, PACKED_ISSUES)
    return Issues(packed["issued_minutes"].copy(), packed["steps"].copy(), packed["values"].copy())


def find_series(database: Database, series_id: str) -> StoredSeries | None:
    query = select(series.c.summary, series.c.plant_id).where(series.c.series_id == series_id)
    with database.reading() as connection:
        row = connection.execute(query).first()
    return StoredSeries(SeriesSummary.model_validate_json(row.summary), row.plant_id) if row else None


def load_series(
    database: Database, series_ids: Iterable[str], plant_id: str | None = None
) -> dict[str, Series]:
    """Those of the series that exist, with their values. With `plant_id`, only those of that plant's keys."""
    query = select(series.c.summary, series.c.packed_values, series.c.packed_issues)
    query = query.where(series.c.series_id.in_([each for each in series_ids if each.isalnum()]))
    if plant_id is not None:
        query = query.where(series.c.plant_id == plant_id)
    loaded = {}
    with database.reading(snapshot=True) as connection:
        for row in connection.execute(query).all():
            summary = SeriesSummary.model_validate_json(row.summary)
            whole = partial(with_overflow, connection, summary.series_id)
            values = np.frombuffer(whole("values", row.packed_values), PACKED).astype(np.float64)
            issues = _unpack(whole("issues", row.packed_issues)) if row.packed_issues else None
            loaded[summary.series_id] = Series(summary.start, summary.step_minutes, values, issues)
    return loaded


def page_of_series(
    database: Database, page: PageRequest, plant_id: str | None = None
) -> tuple[list[SeriesSummary], str | None]:
    order = series.c.created_at, series.c.series_id
    query = select(series.c.summary, *order)
    if plant_id is not None:
        query = query.where(series.c.plant_id == plant_id)
    with database.reading() as connection:
        rows, next_cursor = newest_first(connection, query, page, *order)
    return [SeriesSummary.model_validate_json(row.summary) for row in rows], next_cursor


def remove_series(database: Database, series_id: str) -> None:
    with database.writing() as connection:
        connection.execute(delete(series).where(series.c.series_id == series_id))
    delete_overflow(database, series_id)
