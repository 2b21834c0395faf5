"""The few figures of a decision that a list shows."""

from datetime import datetime
from typing import Literal

from firmpoint.controllers.capability import CapabilityDecision, CapabilityRequest
from firmpoint.controllers.offer import OfferDecision, OfferRequest
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointDecision, SetpointRequest
from firmpoint.controllers.setpoint.answer import Violation
from firmpoint.controllers.state import Notice


class DecisionSummary(Model):
    """A decision's first step, its window, or the range of its offer. What does not apply is left out."""

    strategy: str
    """The strategy's kind, or the window's method."""
    start: datetime
    step_minutes: float
    soc: float
    """As the request gave it."""
    reason: str
    warnings: list[Notice]
    violations: list[Violation]
    """The earliest of each code."""
    battery_mw: float | None = None
    curtailment_mw: float | None = None
    grid_mw: float | None = None
    soc_end: float | None = None
    price_per_mwh: float | None = None
    generation_mw: float | None = None
    load_mw: float | None = None
    target_mw: float | None = None
    feasible: bool | None = None
    min_mw: float | None = None
    """With `max_mw`, the grid power that a window or an offer spans."""
    max_mw: float | None = None
    recommended_mw: float | None = None
    follow: Literal["battery", "grid"] | None = None
    grid_min_mw: float | None = None
    grid_max_mw: float | None = None
    elapsed_minutes: float | None = None
    last_battery_mw: float | None = None
    """The request's `state.battery_mw`, if it gave one."""
    last_grid_mw: float | None = None
    """The request's `state.grid_mw`."""


def summarise_setpoint(request: SetpointRequest, decision: SetpointDecision) -> DecisionSummary:
    setpoint, forecast, state = decision.setpoint, request.forecast, request.state
    return DecisionSummary(
        strategy=request.strategy.kind,
        start=request.resolved_start,
        step_minutes=request.step_minutes,
        soc=request.state.soc,
        reason=decision.reason,
        warnings=decision.warnings,
        violations=_earliest(decision.violations),
        battery_mw=setpoint.battery_mw,
        curtailment_mw=setpoint.curtailment_mw,
        grid_mw=setpoint.grid_mw,
        soc_end=setpoint.soc_end,
        price_per_mwh=_first(forecast.price_per_mwh),
        generation_mw=_first(forecast.generation_mw),
        load_mw=_first(forecast.load_mw),
        target_mw=_first(forecast.target_mw),
        follow=setpoint.follow,
        grid_min_mw=setpoint.grid_min_mw,
        grid_max_mw=setpoint.grid_max_mw,
        elapsed_minutes=request.elapsed_minutes or None,
        last_battery_mw=state.battery_mw if "battery_mw" in state.model_fields_set else None,
        last_grid_mw=state.grid_mw,
    )


def summarise_capability(request: CapabilityRequest, decision: CapabilityDecision) -> DecisionSummary:
    return DecisionSummary(
        strategy=request.method,
        start=request.resolved_start,
        step_minutes=request.step_minutes,
        soc=request.state.soc,
        reason=decision.reason,
        warnings=decision.warnings,
        violations=[],
        feasible=decision.feasible,
        min_mw=decision.min_mw,
        max_mw=decision.max_mw,
        recommended_mw=decision.recommended_mw,
    )


def summarise_offer(request: OfferRequest, decision: OfferDecision) -> DecisionSummary:
    return DecisionSummary(
        strategy=request.strategy.kind,
        start=request.resolved_start,
        step_minutes=request.step_minutes,
        soc=request.state.soc,
        reason=decision.reason,
        warnings=decision.warnings,
        violations=_earliest(decision.violations),
        generation_mw=_first(request.forecast.generation_mw),
        load_mw=_first(request.forecast.load_mw),
        min_mw=decision.offer[0].grid_mw,
        max_mw=decision.offer[-1].grid_mw,
    )


def _earliest(violations: list[Violation]) -> list[Violation]:
    by_code = {violation.code: violation for violation in reversed(violations)}
    return sorted(by_code.values(), key=lambda violation: violation.step)


def _first(values: list[float] | None) -> float | None:
    return values[0] if values else None
