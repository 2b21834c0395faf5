"""Replays: what a strategy would have done."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Body, FastAPI, Request, Response
from fastapi.responses import StreamingResponse

from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult
from firmpoint.service.api import job_views as views
from firmpoint.service.api.access import Operator, Viewer
from firmpoint.service.api.bulk import BULK
from firmpoint.service.api.dependencies import CurrentDatabase, Page, Paging
from firmpoint.service.api.examples import PLANTS
from firmpoint.service.api.job_views import JobId, JobSummary, OfPlant, Wait, WithStatus
from firmpoint.service.api.routing import new_router
from firmpoint.service.jobs.dispatcher import dispatching
from firmpoint.service.jobs.steps import StepsLayout, csv_chunks
from firmpoint.service.jobs.stored import read_part

router = new_router("replays", prefix="/v1/replays")

EXAMPLE = {
    "plant": PLANTS["battery"]["value"],
    "strategy": {"kind": "arbitrage"},
    "step_minutes": 60,
    "actuals": {"price_per_mwh": [40, 15, -20, 60, 250, 90]},
    "forecasters": {"price_per_mwh": {"kind": "perfect"}},
}


class Replay(JobSummary):
    """A replay, with its result once it has succeeded."""

    result: ReplayResult | None


class ReplayPage(Page[Replay]):
    pass


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Run the dispatcher of jobs, both replays and studies, while the service runs."""
    with dispatching(app.state.database, app.state.settings) as app.state.dispatcher:
        yield


@router.post("", status_code=202, response_model=Replay)
def create_replay(
    request: Annotated[ReplayRequest, Body(examples=[EXAMPLE])], http: Request, caller: Operator
) -> Response:
    """Check a replay and queue it."""
    return views.create(http, caller, "replays", request)


@router.get("", response_model=ReplayPage)
def list_replays(
    database: CurrentDatabase,
    caller: Viewer,
    page: Paging,
    plant_id: OfPlant = None,
    status: WithStatus = None,
) -> Response:
    """The replays, each with its result."""
    jobs, cursor = views.page_of(database, caller, "replays", page, plant_id, status)
    return views.page_with_results(database, jobs, cursor)


@router.get("/{id}", response_model=Replay)
async def get_replay(id: JobId, http: Request, caller: Viewer, wait: Wait = 0) -> Response:
    """A replay's progress, and at last its result."""
    return await views.await_end(http, caller, "replays", id, wait)


@router.get("/{id}/request", response_model=ReplayRequest, dependencies=[BULK])
def get_replay_request(id: JobId, database: CurrentDatabase, caller: Viewer) -> Response:
    """What was asked for, ready to change and submit again."""
    return views.submitted_request(database, caller, "replays", id)


@router.get("/{id}/steps.csv", response_class=CsvResponse, status_code=200, dependencies=[BULK])
def get_replay_steps(id: JobId, database: CurrentDatabase, caller: Viewer) -> CsvResponse:
    """A row for each step. `soc` is that at the step's end."""
    job = views.succeeded_job(database, caller, "replays", id)
    with views.while_it_exists("replays"):
        layout = StepsLayout.model_validate_json(read_part(database, job, "steps", 0)[0])
    pieces = (read_part(database, job, "steps", 1 + number)[0] for number in range(layout.pieces))
    disposition = f'attachment; filename="replay-{job.id}.csv"'
    return CsvResponse(csv_chunks(layout, pieces), headers={"Content-Disposition": disposition})


@router.post("/{id}/cancel", response_model=Replay)
def cancel_replay(id: JobId, database: CurrentDatabase, caller: Operator) -> Response:
    """Stop a replay. One that has ended stays as it is."""
    return views.cancel(database, caller, "replays", id)


@router.delete("/{id}", status_code=204)
def delete_replay(id: JobId, database: CurrentDatabase, caller: Operator) -> None:
    """Stop a replay if need be, and forget it."""
    views.delete(database, caller, "replays", id)
