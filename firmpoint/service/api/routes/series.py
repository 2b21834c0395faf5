"""Files uploaded as series, for replays and studies to use."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from datetime import datetime
from functools import partial
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Query, Request
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray
from pydantic_core import to_json

from firmpoint.controllers.field_errors import from_invalid_input
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.analysis.inputs import Series, minutes_between
from firmpoint.service.analysis.issues import Issues
from firmpoint.service.api.access import Operator, Viewer
from firmpoint.service.api.bulk import BULK
from firmpoint.service.api.dependencies import CurrentDatabase, CurrentSettings, Page, Paging, TimeInQuery
from firmpoint.service.api.idempotency import attempt_of
from firmpoint.service.api.problems import Problem, not_found, unprocessable
from firmpoint.service.api.routing import new_router
from firmpoint.service.ingest import ReadOptions, UploadTooLarge
from firmpoint.service.ingest.subprocess import read_series_isolated
from firmpoint.service.store import series as store
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.jobs import jobs_needing
from firmpoint.service.store.series import SeriesSummary

FILES_READ_AT_ONCE = 2
VALUES_IN_A_CHUNK = 20_000
FILE_AS_BODY = {
    "requestBody": {
        "description": "CSV, TSV, a workbook or Parquet; plain, gzipped or zipped. Not a form.",
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}

router = new_router("series", prefix="/v1/series")


class SeriesPage(Page[SeriesSummary]):
    pass


class SeriesValues(Model):
    start: datetime
    step_minutes: float
    values: list[float | None]
    """The mean over each step; null in a gap."""


class SeriesIssues(Model):
    """Every value of every issue, as three arrays of one length, sorted by issue time and then by step."""

    start: datetime
    step_minutes: float
    issued_minutes: list[float]
    """When each value was issued, in minutes after `start`; negative if before it."""
    steps: list[int]
    """The step that each value is for. Step 0 begins at `start`."""
    values: list[float]


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.file_readers = CapacityLimiter(FILES_READ_AT_ONCE)
    yield


@router.post("", status_code=201, openapi_extra=FILE_AS_BODY, dependencies=[BULK])
async def create_series(
    request: Request,
    options: Annotated[ReadOptions, Query()],
    caller: Operator,
    database: CurrentDatabase,
    settings: CurrentSettings,
) -> SeriesSummary:
    """Read one column of a file as a regular series, and store it.

    Each parameter is needed only where the file does not settle it; a 422 then names it and its `choices`.
    """
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InvalidInput("must be the file itself, not a form: with curl, use --data-binary @FILE", "body")
    limits = {"max_bytes": settings.max_upload_bytes, "max_steps": settings.max_series_steps}
    read = partial(read_series_isolated, await request.body(), options, **limits)
    try:
        reading = await to_thread.run_sync(read, limiter=request.app.state.file_readers)
    except UploadTooLarge as error:
        raise Problem(413, f"Too large: {error}.") from None
    except InvalidInput as error:
        raise unprocessable(from_invalid_input(error, ["query" if error.loc else "body"])) from None
    return await to_thread.run_sync(
        store.add_series, database, reading, caller.name, caller.plant_id, attempt_of(request)
    )


@router.get("")
def list_series(page: Paging, caller: Viewer, database: CurrentDatabase) -> SeriesPage:
    """The stored series. A key that is tied to a plant sees those uploaded with that plant's keys."""
    items, next_cursor = store.page_of_series(database, page, caller.plant_id)
    return SeriesPage(items=items, next_cursor=next_cursor)


@router.get("/{series_id}")
def get_series(series_id: str, caller: Viewer, database: CurrentDatabase) -> SeriesSummary:
    """How a file was read."""
    return _permitted(database, series_id, caller)


@router.get("/{series_id}/values", response_model=SeriesValues, dependencies=[BULK])
def get_series_values(
    series_id: str,
    caller: Viewer,
    database: CurrentDatabase,
    as_of: Annotated[
        TimeInQuery | None,
        Query(description="Of a forecast with issue times, only what had been issued by then."),
    ] = None,
) -> StreamingResponse:
    """Every value of a series. Of a forecast with issue times, the last value issued for each step."""
    series = _load(database, series_id, caller)
    if as_of is None:
        return _as_json(series, values=series.values)
    issues = _issues_of(series)
    return _as_json(series, values=issues.latest(len(series.values), minutes_between(series.start, as_of)))


@router.get("/{series_id}/issues", response_model=SeriesIssues, dependencies=[BULK])
def get_series_issues(series_id: str, caller: Viewer, database: CurrentDatabase) -> StreamingResponse:
    """Every issue of a forecast that was uploaded with `issued_column`. Any other series gets 409."""
    series = _load(database, series_id, caller)
    return _as_json(series, **vars(_issues_of(series)))


@router.delete("/{series_id}", status_code=204)
def delete_series(series_id: str, caller: Operator, database: CurrentDatabase) -> None:
    """Delete a series. While an unfinished replay or study reads it, the answer is 409."""
    _permitted(database, series_id, caller)
    if job_ids := jobs_needing(database, series_id):
        named = ", ".join(job_ids[:10])
        raise Problem(409, f"Unfinished jobs read this series ({named}): wait for them or cancel them.")
    store.remove_series(database, series_id)


def _permitted(database: Database, series_id: str, caller: Caller) -> SeriesSummary:
    stored = store.find_series(database, series_id)
    if stored is None:
        raise not_found("series", series_id)
    caller.require_plant(stored.plant_id)
    return stored.summary


def _load(database: Database, series_id: str, caller: Caller) -> Series:
    _permitted(database, series_id, caller)
    series = store.load_series(database, [series_id]).get(series_id)
    if series is None:
        raise not_found("series", series_id)
    return series


def _issues_of(series: Series) -> Issues:
    if series.issues is None:
        raise Problem(409, "This series has no issue times: upload the forecast with `issued_column`.")
    return series.issues


def _as_json(series: Series, **arrays: NDArray[Any]) -> StreamingResponse:
    """The series' timing and the arrays, in chunks, so that ten million values do not fill memory."""

    def chunks() -> Iterator[bytes]:
        yield to_json({"start": series.start, "step_minutes": series.step_minutes}).removesuffix(b"}")
        for name, array in arrays.items():
            yield f',"{name}":['.encode()
            for first in range(0, len(array), VALUES_IN_A_CHUNK):
                chunk = to_json(array[first : first + VALUES_IN_A_CHUNK].tolist(), inf_nan_mode="null")
                yield (b"," if first else b"") + chunk[1:-1]
            yield b"]"
        yield b"}"

    return StreamingResponse(chunks(), media_type="application/json")
