"""Plan for a request, and put the plan in the terms of an answer."""

import time
from datetime import UTC, timedelta

import numpy as np

from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.units import share_out, unit_setpoints
from firmpoint.controllers.planning import make_plan
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint.answer import Plan, Setpoint, SetpointDecision, SolverReport, Violation
from firmpoint.controllers.setpoint.explain import limits_touched, reason_for, warnings_for
from firmpoint.controllers.setpoint.request import SetpointRequest
from firmpoint.controllers.strategies.held import Held


def decide_setpoint(request: SetpointRequest) -> SetpointDecision:
    """Decide a request whose `plant` and `start` are given. Raises `InvalidInput`, and nothing else."""
    plant, strategy = request.resolved_plant, request.strategy
    strategy.check(plant)
    horizon = request.horizon()
    if hold := request.hold_in_force:
        held = Held(hold=hold, start=request.resolved_start, overruled=strategy)
        request = request.model_copy(update={"strategy": held})

    began = time.perf_counter()
    proposal, plan = make_plan(request.strategy, horizon, Deadline(request.time_limit_ms / 1000))
    milliseconds = round((time.perf_counter() - began) * 1000, 3)

    units = horizon.units.copy()
    if len(units):
        share_out(storage_at(horizon.storage, horizon.first), units, plan.item(limits.BATTERY_MW, 0))
    reserves_mw = proposal.reserves_mw if proposal.reserves_mw.size else 0 * horizon.reserve_price_per_mw_hour
    limited_by = limits_touched(request, horizon, proposal, plan)
    violations = _violations(request, horizon, plan)
    proved_optimal = proposal.proved_optimal and not proposal.degraded and _was_kept(horizon, proposal, plan)
    return SetpointDecision(
        status="degraded" if proposal.degraded else "ok",
        setpoint=_setpoint(request, horizon, proposal, plan, reserves_mw, units),
        plan=_plan(request, horizon, plan, reserves_mw),
        reason=reason_for(request, horizon, proposal, plan, limited_by, violations),
        limited_by=limited_by,
        violations=violations,
        warnings=warnings_for(request, horizon, plan, units),
        strategy=strategy.in_force(plant, horizon),
        solver=SolverReport(name=proposal.solver, proved_optimal=proved_optimal, milliseconds=milliseconds),
    )


def _was_kept(horizon: Horizon, proposal: Proposal, plan: Floats) -> bool:
    """Whether the limits left an optimiser's plan as it was. Its proof holds for no other."""
    if proposal.solver == "rule":
        return True
    rating_mw = max(horizon.storage.max_charge_mw, horizon.storage.max_discharge_mw)
    return bool(np.abs(proposal.battery_mw - plan[limits.BATTERY_MW]).max() <= 1e-4 * rating_mw + 1e-12)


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
    band_mw = None if proposal.degraded else request.strategy.grid_band_mw(horizon, plan)
    start = request.resolved_start
    reserves = zip(request.strategy.reserve_names, reserves_mw, strict=True)
    return Setpoint(
        battery_mw=first.battery_mw,
        curtailment_mw=first.curtailment_mw,
        grid_mw=first.grid_mw,
        soc_end=_soc(horizon, plan).item(0),
        follow="grid" if band_mw else "battery",
        grid_min_mw=band_mw[0] if band_mw else None,
        grid_max_mw=band_mw[1] if band_mw else None,
        generation_cap_mw=horizon.generation_mw[0] - first.curtailment_mw if first.curtailment_mw else None,
        valid_from=start,
        valid_until=(start.astimezone(UTC) + timedelta(minutes=request.step_minutes)).astimezone(
            start.tzinfo
        ),
        reserves_mw={name: held_mw[0] + 0.0 for name, held_mw in reserves} or None,
        units=unit_setpoints(horizon.storage, units) or None,
    )


def _plan(request: SetpointRequest, horizon: Horizon, plan: Floats, reserves_mw: Floats) -> Plan:
    names = request.strategy.reserve_names
    return Plan(
        battery_mw=plan[limits.BATTERY_MW].tolist(),
        curtailment_mw=plan[limits.CURTAILMENT_MW].tolist(),
        grid_mw=plan[limits.GRID_MW].tolist(),
        soc=_soc(horizon, plan).tolist(),
        revenue=money.revenue(horizon, plan[limits.GRID_MW]) if horizon.has_prices else None,
        wear_cost=money.wear_cost(horizon, plan[limits.BATTERY_MW]),
        reserves_mw=dict(zip(names, (reserves_mw + 0.0).tolist(), strict=True)) or None,
        reserve_revenue=money.reserve_revenue(horizon, reserves_mw) if names else None,
    )


def _violations(request: SetpointRequest, horizon: Horizon, plan: Floats) -> list[Violation]:
    violations = []
    excesses_mw = plan[limits.GRID_EXCESS_MW : limits.RAMP_EXCESS_MW + 1]
    for step in np.flatnonzero(excesses_mw.any(axis=0)).tolist():
        grid_mw, ramp_mw = excesses_mw[:, step].tolist()
        if grid_mw > 0:
            violations.append(Violation(code="export_limit", step=step, amount=grid_mw, unit="MW"))
        if grid_mw < 0:
            violations.append(Violation(code="import_limit", step=step, amount=-grid_mw, unit="MW"))
        if ramp_mw:
            violations.append(Violation(code="ramp_limit", step=step, amount=abs(ramp_mw), unit="MW"))
    if (end_mwh := request.strategy.end_mwh(horizon)) is not None:
        miss_mwh = abs(plan[limits.STORED_MWH, -1] - end_mwh)
        if miss_mwh > 1e-7 * horizon.storage.capacity_mwh:
            violations.append(Violation(code="end_soc", step=plan.shape[1] - 1, amount=miss_mwh, unit="MWh"))
    return violations
