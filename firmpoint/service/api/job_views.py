"""What the routes of replays and of studies share."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import to_json

from firmpoint.controllers.schema import Model
from firmpoint.service.api.idempotency import attempt_of
from firmpoint.service.api.problems import Problem, not_found
from firmpoint.service.jobs.requests import REPLAY, STUDY_KINDS, JobRequest
from firmpoint.service.jobs.stored import FinishedJob, JobGone, read_json, read_outcome
from firmpoint.service.jobs.submit import submit
from firmpoint.service.store import jobs as store
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.idempotency import Answer
from firmpoint.service.store.jobs import Job, Retry, Status
from firmpoint.service.store.paging import PageRequest

Family = Literal["replays", "studies"]
KINDS: dict[Family, tuple[str, ...]] = {"replays": (REPLAY,), "studies": STUDY_KINDS}
NOUNS: dict[Family, str] = {"replays": "replay", "studies": "study"}
RETRY_SECONDS = 10
FIRST_POLL_SECONDS, SLOWEST_POLL_SECONDS = 0.02, 0.25

JobId = Annotated[str, Path(max_length=100)]
Wait = Annotated[
    float,
    Query(ge=0, le=3600, description="Hold the answer until the job ends, for at most this many seconds."),
]
OfPlant = Annotated[str | None, Query(max_length=100, description="Only those of this stored plant.")]
WithStatus = Annotated[Status | None, Query(description="Only those with this status.")]


class JobSummary(Model):
    """A replay or a study, and how far it has come."""

    id: str
    name: str | None = None
    """As given in the request."""
    kind: str
    """`replay`, or the kind of study."""
    strategy: str | None
    """The kind of strategy that is replayed, if any."""
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    """Why it failed."""
    plant_id: str | None
    plant_version: int | None
    """The latest when the job was submitted."""
    caller: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int
    """More than 1 if a server died while it ran the job."""
    software_version: str


def summary_of(job: Job) -> JobSummary:
    return JobSummary(**{name: getattr(job, name) for name in JobSummary.model_fields})


def create(http: Request, caller: Caller, family: Family, request: JobRequest) -> Response:
    state, attempt = http.app.state, attempt_of(http)

    def accepted(job: Job) -> Answer:
        return Answer.of_json(with_result(state.database, job), 202, location=f"/v1/{family}/{job.id}")

    try:
        with while_it_exists("replays"):
            retry = Retry(attempt, accepted) if attempt else None
            job = submit(state.database, state.settings, caller, request, retry)
    except store.QueueFull:
        detail = (
            f"You have {state.settings.max_queued_jobs:,} unfinished jobs, the limit. Wait, or cancel some."
        )
        raise Problem(429, detail, headers={"Retry-After": str(RETRY_SECONDS)}) from None
    wake_dispatcher(http)
    first = accepted(job)
    return Response(first.body, first.status, first.headers)


def wake_dispatcher(http: Request) -> None:
    if dispatcher := http.app.state.dispatcher:
        dispatcher.wake()


def answer(database: Database, family: Family, job: Job) -> Response:
    with while_it_exists(family):
        return Response(with_result(database, job), media_type="application/json")


def with_result(database: Database, job: Job) -> bytes:
    """The job as JSON. Its result is copied as stored, which is fast and works for any release's."""
    result = read_json(database, job, "result") if job.status == "succeeded" else b"null"
    return summary_of(job).model_dump_json().encode().removesuffix(b"}") + b',"result":%s}' % result


def page_with_results(database: Database, jobs: list[Job], cursor: str | None) -> Response:
    items = []
    for job in jobs:
        with suppress(JobGone):
            items.append(with_result(database, job))
    body = b'{"items":[%s],"next_cursor":%s}' % (b",".join(items), to_json(cursor))
    return Response(body, media_type="application/json")


def page_of(
    database: Database,
    caller: Caller,
    family: Family,
    page: PageRequest,
    plant_id: str | None,
    status: Status | None,
) -> tuple[list[Job], str | None]:
    if plant_id is not None:
        caller.require_plant(plant_id)
    return store.list_jobs(database, page, KINDS[family], caller.plant_id or plant_id, status)


def visible_job(database: Database, caller: Caller, family: Family, job_id: str) -> Job:
    job = store.find_job(database, job_id)
    if job is None or job.kind not in KINDS[family]:
        raise not_found(NOUNS[family], job_id)
    caller.require_plant(job.plant_id)
    return job


def succeeded_job(database: Database, caller: Caller, family: Family, job_id: str) -> Job:
    job = visible_job(database, caller, family, job_id)
    if job.status != "succeeded":
        raise Problem(409, f"The {NOUNS[family]} has no result, since its status is {job.status}.")
    return job


def finished_job(database: Database, caller: Caller, family: Family, job_id: str) -> FinishedJob:
    with while_it_exists(family):
        return read_outcome(database, succeeded_job(database, caller, family, job_id))


async def await_end(http: Request, caller: Caller, family: Family, job_id: str, seconds: float) -> Response:
    """The job, once it ends or `seconds` pass. It polls, since the job may run on another replica."""
    database, deadline, pause = http.app.state.database, time.monotonic() + seconds, FIRST_POLL_SECONDS
    while True:
        job = await run_in_threadpool(visible_job, database, caller, family, job_id)
        left = deadline - time.monotonic()
        worth_waiting = job.status in store.UNFINISHED and left > 0 and not http.app.state.stopping.is_set()
        if not worth_waiting or await http.is_disconnected():
            return await run_in_threadpool(answer, database, family, job)
        await asyncio.sleep(min(pause, left))
        pause = min(1.5 * pause, SLOWEST_POLL_SECONDS)


def submitted_request(database: Database, caller: Caller, family: Family, job_id: str) -> Response:
    with while_it_exists(family):
        text = read_json(database, visible_job(database, caller, family, job_id), "request")
    return Response(text, media_type="application/json")


def cancel(database: Database, caller: Caller, family: Family, job_id: str) -> Response:
    store.cancel_job(database, visible_job(database, caller, family, job_id).id)
    return answer(database, family, visible_job(database, caller, family, job_id))


def delete(database: Database, caller: Caller, family: Family, job_id: str) -> None:
    store.delete_job(database, visible_job(database, caller, family, job_id).id)


@contextmanager
def while_it_exists(family: Family) -> Iterator[None]:
    try:
        yield
    except JobGone as gone:
        raise not_found(NOUNS[family], str(gone)) from None
