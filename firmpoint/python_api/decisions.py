"""Set points, offers and capability windows."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, TypeVar

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.controllers.compile_time import compile_seconds
from firmpoint.controllers.offer import OfferDecision, OfferRequest, decide_offer
from firmpoint.controllers.schema import InvalidInput
from firmpoint.controllers.setpoint import SetpointDecision, SetpointRequest, decide_setpoint
from firmpoint.controllers.state import DecisionRequest
from firmpoint.python_api.arguments import Arguments, Arrays, Fields
from firmpoint.python_api.errors import naming_the_argument
from firmpoint.python_api.results import Capability, Offer, Setpoint
from firmpoint.service.analysis.inputs import timeline_of, values_on
from firmpoint.service.ingest import MAX_STEPS
from firmpoint.service.jobs.standalone import validated

Request = TypeVar("Request", bound=DecisionRequest)
Decision = TypeVar("Decision", SetpointDecision, OfferDecision)


@naming_the_argument
def setpoint(
    *, plant: Fields, state: Fields, strategy: Fields, forecast: Arrays | None = None, **fields: Any
) -> Setpoint:
    """What the battery does next, and the plan that this begins, as `POST /v1/setpoint` answers.

    Args:
        plant: The battery, and any generator, grid limits and tariff.
        state: The plant now: at least `soc`.
        strategy: Its `kind`, and that kind's parameters.
        forecast: Arrays by name, such as `price_per_mwh`. Series give `start` and `step_minutes`, and are cut
            to their overlap, or to `start` and `horizon_steps`.
        **fields: The request's other fields, and `gaps` as in a replay. With no Series, `step_minutes` is
            required and `start` is now.
    """
    arguments = Arguments(plant=plant, state=state, strategy=strategy, forecast=forecast, **fields)
    request = _request(SetpointRequest, arguments)
    return Setpoint(request, _once_compiled(lambda: decide_setpoint(request)), arguments.zone)


@naming_the_argument
def offer(*, plant: Fields, state: Fields, strategy: Fields, forecast: Arrays, **fields: Any) -> Offer:
    """What the plant should do at each price that may clear, as `POST /v1/offer` answers.

    Args:
        plant: As for `setpoint`.
        state: As for `setpoint`.
        strategy: Of the kind `arbitrage`.
        forecast: As for `setpoint`. The first price is a forecast too.
        **fields: As for `setpoint`, and `max_segments` or `band_prices_per_mwh`.
    """
    arguments = Arguments(plant=plant, state=state, strategy=strategy, forecast=forecast, **fields)
    request = _request(OfferRequest, arguments)
    return Offer(request, _once_compiled(lambda: decide_offer(request)), arguments.zone)


@naming_the_argument
def capability(*, plant: Fields, state: Fields, forecast: Arrays, **fields: Any) -> Capability:
    """The constant grid powers that the plant can hold for an interval, as `POST /v1/capability` answers.

    Args:
        plant: As for `setpoint`.
        state: As for `setpoint`.
        forecast: `generation_lower_mw` and `generation_upper_mw`, or a wind speed with its error and a curve.
        **fields: The request's other fields, such as `method`. Series are cut as for `setpoint`.
    """
    arguments = Arguments(plant=plant, state=state, forecast=forecast, **fields)
    request = _request(CapabilityRequest, arguments)
    return Capability(request, decide_capability(request), arguments.zone)


def _request(model: type[Request], arguments: Arguments) -> Request:
    """The request, with each Series in its forecast as an array over the steps that they share."""
    document = arguments.document
    if refs := {loc: ref for loc, ref in arguments.refs.items() if loc[0] == "forecast"}:
        timing = arguments.timing()
        timeline = timeline_of(
            refs, arguments.series, step_minutes=timing.step_minutes, start=timing.start, max_steps=MAX_STEPS
        )
        if timing.horizon_steps:
            if timing.horizon_steps > timeline.steps:
                message = f"is {timing.horizon_steps:,}, but the Series end after {timeline.steps:,} steps"
                raise InvalidInput(message, "horizon_steps")
            timeline = replace(timeline, steps=timing.horizon_steps)
        for loc, ref in refs.items():
            values = values_on(timeline, ref, arguments.series, *loc, gaps=timing.gaps)
            # A mean of equal limits must not round to beyond the SOC band.
            arguments.put(loc, (values.round(12) if loc[-1] in ("min_soc", "max_soc") else values).tolist())
        document |= {"start": timeline.start, "step_minutes": timeline.step_minutes}
        for name in ("gaps", "horizon_steps"):
            document.pop(name, None)
    return validated(model.model_validate, {"start": datetime.now(UTC)} | document)


def _once_compiled(decide: Callable[[], Decision]) -> Decision:
    """The decision, made again if its time limit went on compiling. A server compiles before it serves."""
    while True:
        compiled_before = compile_seconds()
        decision = decide()
        if decision.status == "ok" or compile_seconds() - compiled_before < 0.01:
            return decision
