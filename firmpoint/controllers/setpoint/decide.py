"""Plan for a request, and put the plan in the terms of an answer."""

import math
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from firmpoint.controllers.local_time import zone_of
from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.fast_loop import FOLLOW_BATTERY, instruction_for
from firmpoint.controllers.model.horizon import Horizon, unit_storage_at
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.reserves import with_calls
from firmpoint.controllers.model.units import share_out, unit_setpoints
from firmpoint.controllers.model.violations import IN_MWH, violations_of
from firmpoint.controllers.planning import make_plan
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint.answer import Plan, Setpoint, SetpointDecision, SolverReport, Violation
from firmpoint.controllers.setpoint.explain import reason_for, warnings_for
from firmpoint.controllers.setpoint.request import SetpointRequest
from firmpoint.controllers.setpoint.touched import limits_touched
from firmpoint.controllers.strategies.held import held_in_place_of


def decide_setpoint(request: SetpointRequest) -> SetpointDecision:
    """Decide a request whose `plant` and `start` are given. Raises `InvalidInput`, and nothing else."""
    plant, strategy = request.resolved_plant, request.strategy
    strategy.check(plant)
    horizon = request.horizon()
    strategy.check_horizon(horizon)
    if hold := request.hold_in_force:
        held = held_in_place_of(strategy, hold, request.resolved_start)
        request = request.model_copy(update={"strategy": held})

    began = time.perf_counter()
    proposal, plan = make_plan(request.strategy, horizon, Deadline(request.time_limit_ms / 1000))
    milliseconds = round((time.perf_counter() - began) * 1000, 3)

    horizon = with_calls(horizon, strategy.products, proposal.reserves_mw)
    units = horizon.units.copy()
    if len(units):
        share_out(unit_storage_at(horizon.storage, horizon.first), units, plan.item(limits.BATTERY_MW, 0))
    offered_mw = proposal.reserves_mw if proposal.reserves_mw.size else 0 * horizon.reserve_price_per_mw_hour
    reserves_mw = (
        offered_mw + horizon.committed_reserves_mw if horizon.committed_reserves_mw.size else offered_mw
    )
    limited_by = limits_touched(plant.battery, horizon, proposal, plan)
    violations = _violations(request, horizon, plan)
    return SetpointDecision(
        status="degraded" if proposal.degraded else "ok",
        setpoint=_setpoint(request, horizon, proposal, plan, reserves_mw, units),
        plan=_plan(request, horizon, plan, reserves_mw, offered_mw),
        reason=reason_for(request, horizon, proposal, plan, limited_by, violations),
        limited_by=list(limited_by),
        violations=violations,
        warnings=warnings_for(request, horizon, plan, units),
        strategy=strategy.in_force(plant, horizon),
        solver=_solver_report(horizon, proposal, plan, milliseconds),
    )


def _solver_report(horizon: Horizon, proposal: Proposal, plan: Floats, milliseconds: float) -> SolverReport:
    proved, gap = proposal.proved_optimal and not proposal.degraded, None
    if proposal.solver != "rule" and proposal.battery_mw.size:
        # An optimiser's proof holds only if the limits left its plan as it was.
        rating_mw = max(horizon.storage.max_charge_mw, horizon.storage.max_discharge_mw)
        kept = bool(np.abs(proposal.battery_mw - plan[limits.BATTERY_MW]).max() <= 1e-4 * rating_mw + 1e-12)
        gap = 0.0 if proved and proposal.gap is None else proposal.gap
        proved, gap = proved and kept, gap if kept else None
    return SolverReport(name=proposal.solver, proved_optimal=proved, gap=gap, milliseconds=milliseconds)


def _soc(horizon: Horizon, plan: Floats) -> Floats:
    """The SOC after each step, at most 1: the mean of full units can round to above that."""
    soc: Floats = np.minimum(plan[limits.STORED_MWH] / horizon.storage.capacity_mwh, 1.0)
    return soc


def _setpoint(
    request: SetpointRequest,
    horizon: Horizon,
    proposal: Proposal,
    plan: Floats,
    reserves_mw: Floats,
    units: Floats,
) -> Setpoint:
    first = limits.Dispatch(*plan[:, 0].tolist())
    strategy, start, step = request.strategy, request.resolved_start, horizon.first
    band_mw = (None if proposal.degraded else strategy.grid_band_mw(horizon, plan)) or FOLLOW_BATTERY
    _, _, grid_min_mw, grid_max_mw, threshold_mw, curtail_first = instruction_for(
        horizon, first.battery_mw, first.curtailment_mw, band_mw, strategy.trades
    )
    follows_grid, curtails = not math.isnan(grid_min_mw), threshold_mw < math.inf
    cap_mw = max(threshold_mw - first.battery_mw + step.generation_mw - step.net_mw, 0.0)
    end = start.astimezone(UTC) + timedelta(minutes=request.step_minutes)
    cycles_today, peak_import_mw = _counters(request, horizon, first, end)
    reserves = zip(request.strategy.reserve_names, reserves_mw, strict=True)
    return Setpoint(
        battery_mw=first.battery_mw,
        curtailment_mw=first.curtailment_mw,
        grid_mw=first.grid_mw,
        soc_end=_soc(horizon, plan).item(0),
        follow="grid" if follows_grid else "battery",
        grid_min_mw=grid_min_mw if follows_grid else None,
        grid_max_mw=grid_max_mw if follows_grid else None,
        curtail_above_grid_mw=threshold_mw if curtails else None,
        curtail_first=curtail_first,
        generation_cap_mw=cap_mw if curtails else None,
        valid_from=start,
        valid_until=end.astimezone(start.tzinfo),
        reserves_mw={name: held_mw[0] + 0.0 for name, held_mw in reserves} or None,
        units=unit_setpoints(horizon.storage, units) or None,
        cycles_today=cycles_today,
        peak_import_mw=peak_import_mw,
    )


def _counters(
    request: SetpointRequest, horizon: Horizon, first: limits.Dispatch, end: datetime
) -> tuple[float, dict[str, float] | None]:
    """The day's cycles and the month's peaks when the first step ends. A new day or month begins at zero."""
    plant, start = request.resolved_plant, request.resolved_start
    zone = zone_of(plant.timezone, start)
    before, after = start.astimezone(zone).date(), end.astimezone(zone).date()
    cycles = (
        request.state.cycles_today + first.drawn_mwh / horizon.storage.capacity_mwh
        if after <= before
        else 0.0
    )
    if not plant.demand_charges:
        return cycles, None
    peaks_mw = money.peak_imports_mw(horizon._replace(steps=horizon.steps[:1]), np.array([first.grid_mw]))[
        :, 0
    ]
    peaks_mw *= after.replace(day=1) <= before
    return cycles, {charge.name: mw + 0.0 for charge, mw in zip(plant.demand_charges, peaks_mw, strict=True)}


def _plan(
    request: SetpointRequest, horizon: Horizon, plan: Floats, reserves_mw: Floats, offered_mw: Floats
) -> Plan:
    names = request.strategy.reserve_names
    return Plan(
        battery_mw=plan[limits.BATTERY_MW].tolist(),
        curtailment_mw=plan[limits.CURTAILMENT_MW].tolist(),
        grid_mw=plan[limits.GRID_MW].tolist(),
        soc=_soc(horizon, plan).tolist(),
        revenue=money.revenue(horizon, plan[limits.GRID_MW]) if horizon.has_prices else None,
        wear_cost=money.wear_cost(horizon, plan[limits.BATTERY_MW]),
        demand_cost=money.demand_cost(horizon, plan[limits.GRID_MW]) if len(horizon.demand_charges) else None,
        reserves_mw=dict(zip(names, (reserves_mw + 0.0).tolist(), strict=True)) or None,
        reserve_revenue=money.reserve_revenue(horizon, offered_mw) if names else None,
    )


def _violations(request: SetpointRequest, horizon: Horizon, plan: Floats) -> list[Violation]:
    violations = [
        Violation(code=code, step=step, amount=amounts.item(step), unit="MWh" if code in IN_MWH else "MW")
        for code, amounts in violations_of(horizon, request.strategy.products, plan).items()
        for step in np.flatnonzero(amounts).tolist()
    ]
    violations.sort(key=lambda violation: violation.step)
    if (end_mwh := request.strategy.end_mwh(horizon)) is not None:
        miss_mwh = abs(plan[limits.STORED_MWH, -1] - end_mwh)
        if miss_mwh > 1e-7 * horizon.storage.capacity_mwh:
            violations.append(Violation(code="end_soc", step=plan.shape[1] - 1, amount=miss_mwh, unit="MWh"))
    return violations
