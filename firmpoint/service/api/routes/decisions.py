"""The history. Records are sent as they are stored, so the models here only describe them."""

import json
from datetime import datetime
from typing import Annotated

from fastapi import Query, Response

from firmpoint.controllers.capability import CapabilityRequest
from firmpoint.controllers.offer import OfferRequest
from firmpoint.controllers.plant import PlantId
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.service.api.access import Viewer
from firmpoint.service.api.dependencies import CurrentDatabase, Page, Paging, TimeInQuery
from firmpoint.service.api.problems import not_found
from firmpoint.service.api.routes.control import CapabilityAnswer, OfferAnswer, SetpointAnswer
from firmpoint.service.api.routing import new_router
from firmpoint.service.decisions import verifying
from firmpoint.service.decisions.summaries import DecisionSummary
from firmpoint.service.store import decisions
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.records import Kind, Record, Status

router = new_router("decisions", prefix="/v1/decisions")


class DecisionHeading(Model):
    """A decision without its request and response."""

    sequence: int
    """Its place in the chain, counted from 1."""
    decision_id: str
    created_at: datetime
    kind: Kind
    status: Status
    plant_id: str | None
    """`null` if the request described the plant itself."""
    plant_version: int | None
    caller: str
    software_version: str
    format_version: int
    previous_hash: str
    summary: DecisionSummary


class StoredDecision(DecisionHeading):
    """A decision as the history holds it."""

    hash: str
    """The SHA-256 of this document without this field."""
    request: SetpointRequest | CapabilityRequest | OfferRequest
    """The request with its plant, its start and every default filled in."""
    response: SetpointAnswer | CapabilityAnswer | OfferAnswer


class DecisionPage(Page[DecisionHeading]):
    pass


@router.get("", response_model=DecisionPage)
def list_decisions(
    caller: Viewer,
    database: CurrentDatabase,
    page: Paging,
    plant_id: PlantId | None = None,
    kind: Kind | None = None,
    status: Status | None = None,
    since: Annotated[TimeInQuery | None, Query(description="Stored at or after this time.")] = None,
    until: Annotated[TimeInQuery | None, Query(description="Stored before this time.")] = None,
) -> Response:
    """The history, newest first."""
    plant_id = plant_id or caller.plant_id
    caller.require_plant(plant_id)
    selection = decisions.Selection(plant_id, kind, status, since, until)
    records, cursor = decisions.list_decisions(database, selection, page)
    items = ",".join(record.heading() + "}" for record in records)
    return Response(
        f'{{"items":[{items}],"next_cursor":{json.dumps(cursor)}}}', media_type="application/json"
    )


@router.get("/{decision_id}", response_model=StoredDecision)
def get_decision(decision_id: str, caller: Viewer, database: CurrentDatabase) -> Response:
    """One decision, with all that it was made from."""
    return Response(_find(database, decision_id, caller).line(), media_type="application/json")


@router.post("/{decision_id}/verify")
def verify_decision(decision_id: str, caller: Viewer, database: CurrentDatabase) -> verifying.Verification:
    """Make the decision again from its stored inputs, and compare. This adds nothing to the history."""
    return verifying.verify(_find(database, decision_id, caller))


def _find(database: Database, decision_id: str, caller: Caller) -> Record:
    if (record := decisions.find_decision(database, decision_id)) is None:
        raise not_found("decision", decision_id)
    caller.require_plant(record.plant_id)
    return record
