"""Jobs as rows. Whoever runs one holds a lease on it, and every write by a holder checks that it still does.

What is large (the request, the result and the steps) is kept apart in pieces, so that renewing a lease
rewrites little and no transaction keeps a live decision waiting.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    Float,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    and_,
    func,
    or_,
    select,
    true,
)

import firmpoint
from firmpoint.service.store.database import Database, lock, upsert
from firmpoint.service.store.idempotency import Answer, Attempt, keep_answer
from firmpoint.service.store.overflow import delete_overflow, with_overflow, write_overflow
from firmpoint.service.store.paging import PageRequest, newest_first
from firmpoint.service.store.tables import UtcTime, metadata, new_id, utc_now

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Part = Literal["request", "resolved", "variants", "result", "steps"]

UNFINISHED = ("queued", "running")
MAX_ATTEMPTS = 3
STEP_PIECES_PER_WRITE = 8
FORMAT = 1
"""The format of the pieces. A release that changes it raises this, and still reads earlier formats."""

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("strategy", Text),
    Column("status", Text, nullable=False),
    Column("progress", Float, nullable=False),
    Column("error", Text),
    Column("caller", Text, nullable=False),
    Column("plant_id", Text),
    Column("plant_version", Integer),
    Column("series_ids", JSON, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("attempts", Integer, nullable=False),
    Column("software_version", Text, nullable=False),
    Column("format", Integer, nullable=False),
    Column("lease", Text),
    Column("lease_ends_at", UtcTime),
    Column("name", Text),
    Index("jobs_by_time", "created_at", "id"),
    Index("jobs_by_status", "status", "created_at"),
)

job_pieces = Table(
    "job_pieces",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id"), primary_key=True),
    Column("part", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)


@dataclass(frozen=True)
class Job:
    id: str
    name: str | None
    kind: str
    strategy: str | None
    status: Status
    progress: float
    error: str | None
    caller: str
    plant_id: str | None
    plant_version: int | None
    series_ids: list[str]
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int
    software_version: str
    format: int
    lease: str | None
    """Changes each time that the job is taken up."""
    lease_ends_at: datetime | None


class Retry(NamedTuple):
    """The idempotency key of a job's submission, and the answer to keep under it."""

    attempt: Attempt
    answer_for: Callable[[Job], Answer]


class QueueFull(Exception):
    """The caller has as many unfinished jobs as are allowed."""


def add_job(
    database: Database,
    kind: str,
    parts: dict[Part, bytes],
    *,
    strategy: str | None,
    caller: str,
    plant_id: str | None,
    plant_version: int | None,
    series_ids: list[str],
    max_unfinished: int,
    name: str | None = None,
    retry: Retry | None = None,
) -> Job:
    job_id = new_id()
    first_pieces = {part: write_overflow(database, job_id, part, data) for part, data in parts.items()}
    insert = jobs.insert().values(
        id=job_id,
        name=name,
        kind=kind,
        strategy=strategy,
        status="queued",
        progress=0,
        caller=caller,
        plant_id=plant_id,
        plant_version=plant_version,
        series_ids=series_ids,
        created_at=utc_now(),
        attempts=0,
        software_version=firmpoint.__version__,
        format=FORMAT,
    )
    unfinished = select(func.count()).where(jobs.c.status.in_(UNFINISHED), jobs.c.caller == caller)
    with database.writing() as connection:
        lock(connection, f"jobs of {caller}")
        connection.execute(insert)
        job = _read(connection, job_id)
        if retry:
            keep_answer(connection, retry.attempt, retry.answer_for(job))
        if connection.execute(unfinished).scalar_one() > max_unfinished:
            raise QueueFull
        for part, data in first_pieces.items():
            connection.execute(job_pieces.insert().values(job_id=job.id, part=part, number=0, data=data))
    return job


def find_job(database: Database, job_id: str) -> Job | None:
    with database.reading() as connection:
        row = connection.execute(select(jobs).where(jobs.c.id == job_id)).first()
    return Job(**row._mapping) if row else None


def list_jobs(
    database: Database, page: PageRequest, kinds: Collection[str], plant_id: str | None, status: Status | None
) -> tuple[list[Job], str | None]:
    query = select(jobs).where(jobs.c.kind.in_(kinds))
    if plant_id is not None:
        query = query.where(jobs.c.plant_id == plant_id)
    if status is not None:
        query = query.where(jobs.c.status == status)
    with database.reading() as connection:
        rows, cursor = newest_first(connection, query, page, jobs.c.created_at, jobs.c.id)
    return [Job(**row._mapping) for row in rows], cursor


def count_unfinished(database: Database) -> dict[str, int]:
    query = select(jobs.c.status, func.count()).where(jobs.c.status.in_(UNFINISHED)).group_by(jobs.c.status)
    with database.reading() as connection:
        return dict.fromkeys(UNFINISHED, 0) | dict(connection.execute(query).all())


def jobs_needing(database: Database, series_id: str) -> list[str]:
    """The ids of the unfinished jobs that read a series."""
    query = select(jobs.c.id, jobs.c.series_ids).where(jobs.c.status.in_(UNFINISHED))
    with database.reading() as connection:
        return [job_id for job_id, series_ids in connection.execute(query) if series_id in series_ids]


def read_pieces(database: Database, job_id: str, part: Part, number: int | None = None) -> list[bytes]:
    """All of a part's pieces, or just one. There are none once the job has been deleted."""
    query = select(job_pieces.c.data).where(job_pieces.c.job_id == job_id, job_pieces.c.part == part)
    if number is not None:
        query = query.where(job_pieces.c.number == number)
    with database.reading(snapshot=True) as connection:
        pieces = list(connection.scalars(query.order_by(job_pieces.c.number)))
        if pieces and part in ("request", "resolved"):
            return [with_overflow(connection, job_id, part, b"".join(pieces))]
    return pieces


def read_variants(database: Database, job_id: str) -> dict[int, bytes]:
    """The rows of an unfinished sweep that earlier attempts stored, by their variant's index."""
    query = select(job_pieces.c.number, job_pieces.c.data)
    with database.reading() as connection:
        return dict(connection.execute(query.filter_by(job_id=job_id, part="variants")).all())


def cancel_job(database: Database, job_id: str) -> None:
    """Cancel a job unless it has ended. Its holder finds out at the next renewal of the lease."""
    with database.writing() as connection:
        _end(connection, job_id, jobs.c.status.in_(UNFINISHED), "cancelled")


def delete_job(database: Database, job_id: str) -> None:
    """Mark the job cancelled, so that nobody adds or reads output, and delete it in short transactions."""
    steps = and_(job_pieces.c.job_id == job_id, job_pieces.c.part == "steps")
    with database.writing() as connection:
        _update(connection, job_id, true(), status="cancelled", finished_at=utc_now(), lease=None)
        count = connection.execute(select(func.count()).where(steps)).scalar_one()
    for last in range(STEP_PIECES_PER_WRITE, count, STEP_PIECES_PER_WRITE):
        with database.writing_in_bulk() as connection:
            connection.execute(job_pieces.delete().where(steps, job_pieces.c.number < last))
    with database.writing() as connection:
        connection.execute(job_pieces.delete().where(job_pieces.c.job_id == job_id))
        connection.execute(jobs.delete().where(jobs.c.id == job_id))
    delete_overflow(database, job_id)


def claim_job(
    database: Database, kinds: Collection[str], lease_seconds: float, excluded_ids: Collection[str] = ()
) -> Job | None:
    """Lease and return the oldest job that is queued or whose lease has expired."""
    while True:
        now = utc_now()
        is_free = or_(jobs.c.status == "queued", and_(jobs.c.status == "running", jobs.c.lease_ends_at < now))
        oldest = select(jobs.c.id, jobs.c.attempts, jobs.c.software_version).where(
            is_free, jobs.c.kind.in_(kinds), jobs.c.id.not_in(excluded_ids), jobs.c.format <= FORMAT
        )
        with database.reading() as connection:
            found = connection.execute(oldest.order_by(jobs.c.created_at, jobs.c.id).limit(1)).first()
        if found is None:
            return None
        still_free = and_(is_free, jobs.c.attempts == found.attempts)
        with database.writing() as connection:
            if found.attempts >= MAX_ATTEMPTS:
                error = f"It was started {MAX_ATTEMPTS} times, and each time its server stopped responding."
                _end(connection, found.id, still_free, "failed", error=error)
            elif _update(
                connection,
                found.id,
                still_free,
                status="running",
                progress=0,
                started_at=now,
                attempts=found.attempts + 1,
                software_version=firmpoint.__version__,
                lease=new_id(),
                lease_ends_at=utc_now() + timedelta(seconds=lease_seconds),
            ):
                _drop_pieces(connection, found.id, "result", "steps")
                if found.software_version != firmpoint.__version__:  # One sweep's rows come from one version.
                    _drop_pieces(connection, found.id, "variants")
                return _read(connection, found.id)


def renew_lease(database: Database, job: Job, lease_seconds: float, progress: float) -> bool:
    """Extend the lease, and return whether this holder still has it."""
    with database.writing() as connection:
        ends_at = utc_now() + timedelta(seconds=lease_seconds)
        return _update(connection, job.id, _held(job), lease_ends_at=ends_at, progress=progress)


def requeue(database: Database, job: Job, *, counts_as_attempt: bool) -> None:
    attempts = job.attempts if counts_as_attempt else job.attempts - 1
    with database.writing() as connection:
        _update(
            connection,
            job.id,
            _held(job),
            status="queued",
            progress=0,
            attempts=attempts,
            started_at=None,
            lease=None,
        )


def add_pieces(database: Database, job: Job, part: Part, pieces: Mapping[int, bytes]) -> bool:
    """Store pieces by their numbers, and return True, if the job is still this holder's."""
    rows = [{"job_id": job.id, "part": part, "number": n, "data": data} for n, data in pieces.items()]
    with database.writing_in_bulk() as connection:
        if held := _update(connection, job.id, _held(job), lease=job.lease):
            connection.execute(upsert(connection, job_pieces).on_conflict_do_nothing(), rows)
    return held


def succeed(database: Database, job: Job) -> bool:
    with database.writing() as connection:
        return _end(connection, job.id, _held(job), "succeeded", progress=1)


def fail(database: Database, job: Job, error: str) -> bool:
    with database.writing() as connection:
        return _end(connection, job.id, _held(job), "failed", error=error.replace("\0", ""))


def _held(job: Job) -> ColumnElement[bool]:
    return and_(jobs.c.status == "running", jobs.c.lease == job.lease)


def _read(connection: Connection, job_id: str) -> Job:
    return Job(**connection.execute(select(jobs).where(jobs.c.id == job_id)).one()._mapping)


def _update(connection: Connection, job_id: str, condition: ColumnElement[bool], **values: Any) -> bool:
    """Change the job if `condition` holds, and return whether it did."""
    update = jobs.update().where(jobs.c.id == job_id, condition).values(**values)
    return connection.execute(update).rowcount == 1


def _end(
    connection: Connection, job_id: str, condition: ColumnElement[bool], status: Status, **values: Any
) -> bool:
    ended = _update(connection, job_id, condition, status=status, finished_at=utc_now(), lease=None, **values)
    if ended:
        _drop_pieces(connection, job_id, "variants")
    if ended and status != "succeeded":
        _drop_pieces(connection, job_id, "result", "steps")
    return ended


def _drop_pieces(connection: Connection, job_id: str, *parts: Part) -> None:
    connection.execute(job_pieces.delete().where(job_pieces.c.job_id == job_id, job_pieces.c.part.in_(parts)))
