"""Studies: which battery to buy, and whether it pays."""

from typing import Annotated

from fastapi import Body, Request, Response

from firmpoint.service.analysis.studies import StudyRequest, StudyResult
from firmpoint.service.api import job_views as views
from firmpoint.service.api.access import Operator, Viewer
from firmpoint.service.api.bulk import BULK
from firmpoint.service.api.dependencies import CurrentDatabase, Page, Paging
from firmpoint.service.api.job_views import JobId, JobSummary, OfPlant, Wait, WithStatus
from firmpoint.service.api.routing import new_router

router = new_router("studies", prefix="/v1/studies")

EXAMPLES = {
    "economics": {
        "kind": "economics",
        "annual_benefit": 193_343,
        "capital_cost": 2_000_000,
        "years": 30,
        "discount_rate": 0.055,
        "escalation_rate": 0.02,
    },
    "sizing": {
        "kind": "sizing",
        "generation_mw": [1.2, 2.4, 2.9, 1.1, 0.6, 1.4],
        "step_minutes": 10,
        "interval_minutes": 30,
        "min_soc": 0.2,
        "max_soc": 1,
    },
    "unit_sizing": {"kind": "unit_sizing", "swing_mwh": 67.6, "min_soc": 0.1, "max_soc": 0.9},
}


class Study(JobSummary):
    """A study, with its result once it has succeeded."""

    result: StudyResult | None


class StudyPage(Page[JobSummary]):
    pass


@router.post("", status_code=202, response_model=Study)
def create_study(
    request: Annotated[
        StudyRequest,
        Body(
            discriminator="kind", openapi_examples={name: {"value": body} for name, body in EXAMPLES.items()}
        ),
    ],
    http: Request,
    caller: Operator,
) -> Response:
    """Check a study and queue it."""
    return views.create(http, caller, "studies", request)


@router.get("")
def list_studies(
    database: CurrentDatabase,
    caller: Viewer,
    page: Paging,
    plant_id: OfPlant = None,
    status: WithStatus = None,
) -> StudyPage:
    """The studies, without their results."""
    jobs, cursor = views.page_of(database, caller, "studies", page, plant_id, status)
    return StudyPage(items=[views.summary_of(job) for job in jobs], next_cursor=cursor)


@router.get("/{id}", response_model=Study)
async def get_study(id: JobId, http: Request, caller: Viewer, wait: Wait = 0) -> Response:
    """A study's progress, and at last its result."""
    return await views.await_end(http, caller, "studies", id, wait)


@router.get("/{id}/request", response_model=StudyRequest, dependencies=[BULK])
def get_study_request(id: JobId, database: CurrentDatabase, caller: Viewer) -> Response:
    """What was asked for, ready to change and submit again."""
    return views.submitted_request(database, caller, "studies", id)


@router.post("/{id}/cancel", response_model=Study)
def cancel_study(id: JobId, database: CurrentDatabase, caller: Operator) -> Response:
    """Stop a study. One that has ended stays as it is."""
    return views.cancel(database, caller, "studies", id)


@router.delete("/{id}", status_code=204)
def delete_study(id: JobId, database: CurrentDatabase, caller: Operator) -> None:
    """Stop a study if need be, and forget it."""
    views.delete(database, caller, "studies", id)
