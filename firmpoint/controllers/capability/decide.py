"""Find the window for a request, and say what sets it."""

import math

from firmpoint.controllers.capability.request import CapabilityRequest
from firmpoint.controllers.capability.window import Window, window_of
from firmpoint.controllers.model.horizon import Horizon, Step
from firmpoint.controllers.schema import Model
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw
from firmpoint.controllers.strategies.held import Held


class Bounds(Model):
    """The levels that power alone and energy alone would allow."""

    power_min_mw: float
    power_max_mw: float
    energy_min_mw: float
    energy_max_mw: float


class CapabilityDecision(Model):
    feasible: bool
    """False when the window is empty, and then `min_mw` > `max_mw`."""
    min_mw: float
    max_mw: float
    recommended_mw: float
    """Steers the state of charge towards mid-band, inside the window if there is one."""
    bounds: Bounds
    reason: str
    warnings: list[Notice]


def decide_capability(request: CapabilityRequest) -> CapabilityDecision:
    """Decide a request whose `plant` is given. Raises `InvalidInput`, and nothing else."""
    plant = request.resolved_plant
    band = request.forecast.band(plant.generator.rated_mw)
    flows = {"generation_mw": band.lower_mw, "load_mw": band.load_mw}
    horizon = request.horizon_over(
        request.steps,
        flows | request.forecast.limits,
        reserves=request.reserves,
        committed_reserves_mw=request.forecast.committed_reserves_mw or {},
    )
    if hold := request.hold_in_force:
        horizon = Held(hold=hold, start=request.resolved_start).without_battery(horizon)
    found = window_of(horizon, band.upper_mw, request.method)
    warnings = request.input_warnings(band.upper_mw)
    if plant.grid.ramp_limit_mw_per_min is not None:
        message = "The window leaves out the ramp limit: reaching a level in it may take more than one step."
        warnings.append(Notice(code="ramp_limit_ignored", message=message))
    if least_mw := plant.battery.min_power_mw:
        message = (
            f"The battery runs at no less than {mw(least_mw)}, so grid power may stray from the level by"
        )
        warnings.append(Notice(code="min_power_ignored", message=f"{message} up to that."))
    return CapabilityDecision(
        feasible=found.min_mw <= found.max_mw,
        min_mw=found.min_mw,
        max_mw=found.max_mw,
        recommended_mw=found.recommended_mw,
        bounds=Bounds(**{name: getattr(found, name) for name in Bounds.model_fields}),
        reason=_reason(request, found, horizon),
        warnings=warnings,
    )


def _reason(request: CapabilityRequest, found: Window, horizon: Horizon) -> str:
    span = f"{request.steps * request.step_minutes - request.elapsed_minutes:g} minutes"
    top, bottom = _top_cause(request, found, horizon), _bottom_cause(request, found, horizon)
    if found.min_mw > found.max_mw:
        lowest = (
            "a level is never below zero"
            if found.min_mw == 0
            else f"{bottom} needs {mw(found.min_mw)} or more"
        )
        return f"No level can be held for {span}: {lowest}, but {top} allows only {mw(found.max_mw)}."
    holds = "can be held at every step" if request.method == "guaranteed" else "balances, losses apart,"
    edges = f"The top is set by {top}" + (f", and the bottom by {bottom}." if found.min_mw else ".")
    return f"Any level from {mw(found.min_mw)} to {mw(found.max_mw)} {holds} for {span}. {edges}"


def _top_cause(request: CapabilityRequest, found: Window, horizon: Horizon) -> str:
    forecast, reserved = request.forecast, "the committed reserves" * bool(request.reserves)
    banned = "the ban on discharging to the grid" * (not horizon.discharge_to_grid)
    cycles = "the daily cycle limit" * (horizon.max_drawn_mwh < math.inf)
    highest_mw = horizon.steps["grid_max_mw"] - horizon.steps["raise_mw"]
    step = Step._make(horizon.steps.item(highest_mw.argmin()))
    connection = "the shared inverter" if step.grid_max_mw < step.export_limit_mw else "the export limit"
    candidates = {
        _within(connection, reserved): highest_mw.min(),
        _within("the discharge power", banned, reserved): found.power_max_mw,
        _within(
            "the energy stored", cycles, reserved, "the SOC floors" * bool(forecast.min_soc)
        ): found.energy_max_mw,
    }
    return _cause(found.max_mw, candidates)


def _bottom_cause(request: CapabilityRequest, found: Window, horizon: Horizon) -> str:
    reserved = "the committed reserves" * bool(request.reserves)
    candidates = {
        "zero": 0.0,
        _within("the import limit", reserved): (
            horizon.steps["grid_min_mw"] + horizon.steps["lower_mw"]
        ).max(),
        _within("the charge power", reserved): found.power_min_mw,
        _within(
            "the room to store", reserved, "the SOC ceilings" * bool(request.forecast.max_soc)
        ): found.energy_min_mw,
    }
    return _cause(found.min_mw, candidates)


def _within(cause: str, *limits: str) -> str:
    return f"{cause} (within {' and '.join(filter(None, limits))})" if any(limits) else cause


def _cause(edge_mw: float, candidates: dict[str, float]) -> str:
    met = (name for name, level_mw in candidates.items() if math.isclose(edge_mw, level_mw, abs_tol=1e-12))
    return next(met, "the battery's power together with its energy")
