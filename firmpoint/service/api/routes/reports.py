"""Replays and studies as HTML."""

from typing import Annotated

from fastapi import Query
from fastapi.responses import HTMLResponse

from firmpoint.service.api.access import Viewer
from firmpoint.service.api.bulk import BULK
from firmpoint.service.api.dependencies import CurrentDatabase
from firmpoint.service.api.job_views import NOUNS, Family, JobId, finished_job
from firmpoint.service.api.routing import new_router
from firmpoint.service.jobs.requests import needed_series
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.series import find_series
from firmpoint.service.web.report import render_report

router = new_router("reports", prefix="/v1")

Standalone = Annotated[
    bool, Query(description="If false, only the body that the console shows, without scripts or styles.")
]


@router.get("/replays/{id}/report", response_class=HTMLResponse, dependencies=[BULK])
def get_replay_report(
    id: JobId, database: CurrentDatabase, caller: Viewer, standalone: Standalone = True
) -> HTMLResponse:
    """A replay's report, as one HTML file that needs nothing else."""
    return _report(database, caller, "replays", id, standalone)


@router.get("/studies/{id}/report", response_class=HTMLResponse, dependencies=[BULK])
def get_study_report(
    id: JobId, database: CurrentDatabase, caller: Viewer, standalone: Standalone = True
) -> HTMLResponse:
    """A study's report, as one HTML file that needs nothing else."""
    return _report(database, caller, "studies", id, standalone)


def _report(
    database: Database, caller: Caller, family: Family, job_id: str, standalone: bool
) -> HTMLResponse:
    job = finished_job(database, caller, family, job_id)
    names = {
        series_id: stored.summary.name
        for series_id in needed_series(job.request)
        if (stored := find_series(database, series_id))
    }
    page = render_report(job.request, job.result, job.steps, series_names=names, standalone=standalone)
    disposition = f'inline; filename="{NOUNS[family]}-{job_id}.html"'
    return HTMLResponse(
        page, headers={"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"}
    )
