"""The measures of a finished replay."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model import money
from firmpoint.controllers.model.limits import (
    BATTERY_MW,
    CURTAILMENT_MW,
    GRID_MW,
    RAMP_EXCESS_MW,
    STORED_MWH,
)
from firmpoint.controllers.model.violations import IN_MWH, Code, violations_of
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay.bills import monthly_bills
from firmpoint.service.analysis.replay.loop import Replay
from firmpoint.service.analysis.replay.notes import look_ahead_keys, notes_on_violations
from firmpoint.service.analysis.replay.result import ReplayResult, TrackingError, ViolationSummary
from firmpoint.service.analysis.replay.scenario import Scenario

_TARGET_TOLERANCE_MW = 1e-6
_GRID_LIMITS: tuple[Code, ...] = ("export_limit", "import_limit", "inverter_limit")


class _GridMeasures(NamedTuple):
    """The measures that depend on grid power alone, and so apply with and without the battery."""

    revenue: float | None
    demand_cost: float | None
    target_met_steps: int | None
    target_met_fraction: float | None
    tracking_error_mw: TrackingError | None
    ramp_compliance: float | None
    peak_import_mw: float

    @property
    def net_revenue(self) -> float:
        return (self.revenue or 0.0) - (self.demand_cost or 0.0)


def measure(replay: Replay, baseline: Floats, best_revenue: float | None, notes: list[str]) -> ReplayResult:
    """The result of a replay, beside the `baseline` dispatch with no battery and perfect foresight."""
    scenario, simulator = replay.scenario, replay.simulator
    timeline, hours, steps = scenario.timeline, scenario.storage.hours, simulator.steps
    at_grid = _grid_measures(scenario, replay.target_mw, steps)
    without = _grid_measures(scenario, replay.target_mw, baseline)
    wear, wear_cost = simulator.wear(), money.wear_cost(simulator.span, steps[BATTERY_MW])
    pays_reserves = scenario.reserve_keys or scenario.has_calls
    reserve_revenue = float(reserve_revenues(replay).sum()) if pays_reserves else None

    gain = capture_ratio = None
    if scenario.span.has_prices:
        base = without.net_revenue
        gain = at_grid.net_revenue + (reserve_revenue or 0.0) - wear_cost - base
        if best_revenue is not None and best_revenue - base > 1e-12 * (1 + abs(base)):
            capture_ratio = gain / (best_revenue - base)
    amounts = _violations(scenario, steps)
    violations = [_summary(code, each) for code, each in amounts.items()]
    grid_violation_steps = int(np.count_nonzero(sum(amounts.get(code, 0.0) for code in _GRID_LIMITS)))
    has_tariff = scenario.request.resolved_plant.tariff is not None

    return ReplayResult(
        steps=timeline.steps,
        start=timeline.start,
        end=timeline.end,
        step_minutes=timeline.step_minutes,
        horizon_steps=scenario.horizon_steps,
        final_soc=simulator.socs[-1],
        **at_grid._asdict(),
        **{f"{name}_without_battery": value for name, value in without._asdict().items()},
        wear_cost=wear_cost,
        reserve_revenue=reserve_revenue,
        battery_gain=gain,
        perfect_foresight_revenue=best_revenue,
        capture_ratio=capture_ratio,
        charged_mwh=np.maximum(-steps[BATTERY_MW], 0.0).sum() * hours + 0.0,
        discharged_mwh=np.maximum(steps[BATTERY_MW], 0.0).sum() * hours,
        called_raise_mwh=simulator.span.called_raise_mw.sum() * hours if scenario.has_calls else None,
        called_lower_mwh=simulator.span.called_lower_mw.sum() * hours if scenario.has_calls else None,
        curtailed_mwh=steps[CURTAILMENT_MW].sum() * hours,
        grid_violation_steps=grid_violation_steps,
        violations=violations,
        monthly_bills=monthly_bills(scenario, steps[GRID_MW], baseline[GRID_MW]) if has_tariff else None,
        equivalent_full_cycles=sum(unit.equivalent_full_cycles for unit in wear.units) / len(wear.units),
        wear=wear,
        unit_reversals=simulator.reversals,
        degraded_steps=int(replay.degraded.sum()),
        idle_steps=replay.idle_steps,
        looked_ahead=bool(look_ahead_keys(scenario)),
        notes=[*notes, *notes_on_violations(violations, grid_violation_steps)],
    )


def reserve_revenues(replay: Replay) -> Floats:
    """What the reserves offered in each step earned at the actual prices, with the energy that was called."""
    return money.reserve_revenues(replay.simulator.span, replay.offered_mw) + 0.0


def _violations(scenario: Scenario, dispatch: Floats) -> dict[Code, Floats]:
    """The amount by which each step broke each limit, for the limits that any step broke."""
    span, strategy = scenario.span, scenario.request.strategy
    amounts = violations_of(span, strategy.products, dispatch)
    if (end_mwh := strategy.end_mwh(span)) is not None:
        miss_mwh = abs(dispatch[STORED_MWH, -1] - end_mwh)
        if miss_mwh > 1e-7 * span.storage.capacity_mwh:
            amounts["end_soc"] = np.append(np.zeros(len(span.steps) - 1), miss_mwh)
    return amounts


def _summary(code: Code, amounts: Floats) -> ViolationSummary:
    steps = np.flatnonzero(amounts).tolist()
    unit = "MWh" if code in IN_MWH else "MW"
    return ViolationSummary(
        code=code, steps=len(steps), first_step=steps[0], max_amount=amounts.max(), unit=unit
    )


def _grid_measures(scenario: Scenario, target_mw: Floats, dispatch: Floats) -> _GridMeasures:
    grid_mw, has_target = dispatch[GRID_MW], ~np.isnan(target_mw)
    met_steps = met_fraction = tracking_error_mw = None
    if has_target.any():
        aimed_mw, reached_mw = target_mw[has_target], grid_mw[has_target]
        met_steps = int(np.count_nonzero(reached_mw >= aimed_mw - _TARGET_TOLERANCE_MW))
        met_fraction = met_steps / len(aimed_mw)
        error_mw = np.abs(reached_mw - aimed_mw)
        tracking_error_mw = TrackingError(mean=error_mw.mean(), max=error_mw.max(), std=error_mw.std())
    has_ramp_limit = math.isfinite(scenario.span.ramp_mw)
    return _GridMeasures(
        revenue=money.revenue(scenario.span, grid_mw) if scenario.span.has_prices else None,
        demand_cost=money.demand_cost(scenario.span, grid_mw) if len(scenario.span.demand_charges) else None,
        target_met_steps=met_steps,
        target_met_fraction=met_fraction,
        tracking_error_mw=tracking_error_mw,
        ramp_compliance=float((dispatch[RAMP_EXCESS_MW] == 0).mean()) if has_ramp_limit else None,
        peak_import_mw=max(0.0, -float(grid_mw.min())),
    )
