"""What a gateway calls."""

from typing import Annotated

from fastapi import Body, Request, Response

from firmpoint.controllers.capability import CapabilityDecision, CapabilityRequest
from firmpoint.controllers.offer import OfferDecision, OfferRequest
from firmpoint.controllers.setpoint import SetpointDecision, SetpointRequest
from firmpoint.service.api import examples
from firmpoint.service.api.access import Operator
from firmpoint.service.api.control import control_of
from firmpoint.service.api.routing import DecisionRoute, new_router

router = new_router("control", prefix="/v1", route_class=DecisionRoute)


class SetpointAnswer(SetpointDecision):
    """The set point for the coming step, and the plan that it begins."""

    decision_id: str


class CapabilityAnswer(CapabilityDecision):
    """The constant grid powers that the plant can hold for the interval."""

    decision_id: str


class OfferAnswer(OfferDecision):
    """What the plant should do in the coming step at each price that may clear."""

    decision_id: str


@router.post("/setpoint", response_model=SetpointAnswer)
async def decide_setpoint(
    body: Annotated[SetpointRequest, Body(openapi_examples=examples.SETPOINTS)],
    caller: Operator,
    request: Request,
) -> Response:
    """Decide what the battery does next. The decision is stored before it is answered."""
    return await control_of(request).decide(body, caller, request)


@router.post("/capability", response_model=CapabilityAnswer)
async def decide_capability(
    body: Annotated[CapabilityRequest, Body(openapi_examples=examples.CAPABILITIES)],
    caller: Operator,
    request: Request,
) -> Response:
    """Find the window of grid power that the plant can promise. It is stored before it is answered."""
    return await control_of(request).decide(body, caller, request)


@router.post("/offer", response_model=OfferAnswer)
async def decide_offer(
    body: Annotated[OfferRequest, Body(openapi_examples=examples.OFFERS)],
    caller: Operator,
    request: Request,
) -> Response:
    """Make a bid for a step whose price is not yet known. It is stored before it is answered."""
    return await control_of(request).decide(body, caller, request)
