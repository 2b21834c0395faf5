"""A job's parts as the database keeps them: JSON, compressed with zlib."""

import zlib
from dataclasses import dataclass

from pydantic import TypeAdapter

from firmpoint.service.analysis.replay import ReplayResult, ReplaySteps
from firmpoint.service.analysis.studies import StudyResult
from firmpoint.service.jobs.requests import REPLAY, JobRequest, Resolved, parse_request
from firmpoint.service.jobs.steps import unpack_steps
from firmpoint.service.store.database import Database
from firmpoint.service.store.jobs import Job, Part, read_pieces

PIECE_BYTES = 2**19
STUDY_RESULT: TypeAdapter[StudyResult] = TypeAdapter(StudyResult)


class JobGone(Exception):
    """The job was deleted while it was being read."""


@dataclass(frozen=True)
class FinishedJob:
    """A job that has succeeded, with its plant looked up."""

    request: JobRequest
    result: ReplayResult | StudyResult
    steps: ReplaySteps | None


def pack_json(text: bytes) -> bytes:
    return zlib.compress(text, 1)


def in_pieces(data: bytes) -> list[bytes]:
    return [data[first : first + PIECE_BYTES] for first in range(0, len(data), PIECE_BYTES)]


def read_part(database: Database, job: Job, part: Part, number: int | None = None) -> list[bytes]:
    if pieces := read_pieces(database, job.id, part, number):
        return pieces
    raise JobGone(job.id)


def read_json(database: Database, job: Job, part: Part) -> bytes:
    return zlib.decompress(b"".join(read_part(database, job, part)))


def read_resolved(database: Database, job: Job) -> Resolved:
    return Resolved.model_validate_json(read_json(database, job, "resolved"))


def read_request(database: Database, job: Job) -> JobRequest:
    return parse_request(job.kind, read_json(database, job, "request"), read_resolved(database, job))


def parse_result(kind: str, text: bytes) -> ReplayResult | StudyResult:
    return ReplayResult.model_validate_json(text) if kind == REPLAY else STUDY_RESULT.validate_json(text)


def read_outcome(database: Database, job: Job) -> FinishedJob:
    result = parse_result(job.kind, read_json(database, job, "result"))
    steps = unpack_steps(read_part(database, job, "steps")) if job.kind == REPLAY else None
    return FinishedJob(read_request(database, job), result, steps)
