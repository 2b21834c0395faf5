"""The ranked limits, relaxed by the least violations that any plan must make."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.feasibility.ramp import prepared_plan
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at
from firmpoint.controllers.model.limits import (
    BATTERY_MW,
    CURTAILMENT_MW,
    GRID_EXCESS_MW,
    GRID_MW,
    RAMP_EXCESS_MW,
    SOC_EXCESS_MWH,
    STORED_MWH,
    compare_violations,
    enforce,
)
from firmpoint.controllers.model.physics import clip, power_limits_mw
from firmpoint.controllers.model.proposal import Deadline, SolverFailure
from firmpoint.controllers.schema import Floats

_SHORT_STEPS = 300
_NEVER = Deadline()


class RelaxedLimits(NamedTuple):
    """Hard limits for an optimiser. Where one was relaxed, often one plan alone fits: allow for rounding."""

    grid_min_mw: Floats
    """This and the next leave the headroom of committed reserves, as do the bounds on battery power."""
    grid_max_mw: Floats
    fall_mw: Floats
    """The most that grid power may fall into each step from the one before. Infinity is no limit."""
    rise_mw: Floats
    min_battery_mw: Floats
    max_battery_mw: Floats
    min_mwh: Floats
    """This and the next hold at each step's end, besides the SOC band."""
    max_mwh: Floats
    battery_mw: Floats
    """With `curtailment_mw`, one feasible plan."""
    curtailment_mw: Floats
    """Only what the battery cannot take. A strategy that does not curtail by choice takes it as given."""
    complete: bool
    """False if the horizon was too long to prepare for all of it, so that no optimum is proved."""


def relaxed_limits(horizon: Horizon, deadline: Deadline = _NEVER) -> RelaxedLimits:
    """An earlier violation is minimised first, even if that makes a later one worse.

    With curves, tapers, several units, a least power or a cycle limit, the violations may be more than
    the least.
    """
    # A kernel cannot look at the clock, so a long horizon gets four times the effort while that fits.
    for effort in (1 / 64, 1 / 16, 1 / 4) if len(horizon.steps) > _SHORT_STEPS else ():
        seconds = deadline.remaining_seconds
        if (limits := relaxed_with_effort(horizon, effort)).complete:
            return limits
        if deadline.remaining_seconds <= 4 * (seconds - deadline.remaining_seconds):
            raise SolverFailure("out of time")
    return relaxed_with_effort(horizon, 1.0)


@kernel
def relaxed_with_effort(horizon: Horizon, effort: float) -> RelaxedLimits:
    plan = enforce(horizon, np.empty(0), np.empty(0))
    steps, complete = plan.shape[1], True
    for curtail_early, in_band in ((False, False), (False, True), (True, False), (True, True)):
        if steps > 1 and _may_improve(horizon, plan, curtail_early, in_band):
            battery_mw, curtailment_mw = prepared_plan(
                horizon, curtail_early, in_band, plan[STORED_MWH, -1], effort
            )
            complete = complete and len(battery_mw) == steps
            prepared = enforce(horizon, battery_mw, curtailment_mw)
            if _is_better(horizon, prepared, plan):
                plan = prepared
    # The sweep does not see that a taper or a least power can make a battery stronger when full, or empty.
    storage = horizon.storage
    for power_mw in (-storage.max_charge_mw, storage.max_discharge_mw):
        if (storage.tapers.size or storage.min_power_mw) and plan[GRID_EXCESS_MW : SOC_EXCESS_MWH + 1].any():
            pushed = enforce(horizon, np.full(steps, power_mw), np.empty(0))
            if compare_violations(horizon.steps, pushed, plan) < 0:
                plan = pushed
    return relaxed_to_fit(horizon, plan, complete)


@scalar_kernel
def _may_improve(horizon: Horizon, plan: Floats, curtail_early: bool, in_band: bool) -> bool:
    storage = horizon.storage
    leaks = storage.retention < 1
    may_leave_band = leaks or not storage.floor_mwh <= horizon.stored_mwh <= storage.ceiling_mwh
    if curtail_early and not horizon.curtailable:
        return False
    if in_band and not (may_leave_band and horizon.ramp_mw < math.inf):
        return False
    for step in range(plan.shape[1]):
        if plan[CURTAILMENT_MW, step] > 0 and not curtail_early:
            return True
        for row in range(GRID_EXCESS_MW, SOC_EXCESS_MWH + 1):
            if plan[row, step]:
                return True
    return False


@scalar_kernel
def _is_better(horizon: Horizon, plan: Floats, other: Floats) -> bool:
    """Whether its violations are less, in order of step and rank, or failing that its curtailment."""
    more = compare_violations(horizon.steps, plan, other)
    if more != 0:
        return more < 0
    for index, step in enumerate(horizon.steps):
        more_mw: float = plan[CURTAILMENT_MW, index] - other[CURTAILMENT_MW, index]
        if abs(more_mw) > 10 * step.tolerance_mw:
            return more_mw < 0
    return False


@kernel
def relaxed_to_fit(horizon: Horizon, plan: Floats, complete: bool) -> RelaxedLimits:
    """The limits, each relaxed by as much as `plan` breaks it."""
    bounds = np.empty((8, plan.shape[1]))
    for index, step in enumerate(horizon.steps):
        ramp_mw = math.inf if index == 0 and math.isnan(horizon.last_grid_mw) else horizon.ramp_mw
        battery_mw, grid_mw, stored_mwh = (
            plan[BATTERY_MW, index],
            plan[GRID_MW, index],
            plan[STORED_MWH, index],
        )
        low_mw = step.grid_min_mw + min(plan[GRID_EXCESS_MW, index], 0.0)
        high_mw = step.grid_max_mw + max(plan[GRID_EXCESS_MW, index], 0.0)
        bounds[0, index] = clip(grid_mw, low_mw, low_mw + step.lower_mw)
        bounds[1, index] = clip(grid_mw, high_mw - step.raise_mw, high_mw)
        bounds[2, index] = ramp_mw - min(plan[RAMP_EXCESS_MW, index], 0.0)
        bounds[3, index] = ramp_mw + max(plan[RAMP_EXCESS_MW, index], 0.0)
        bounds[4, index] = min(step.lower_mw - step.max_charge_mw, battery_mw)
        bounds[5, index] = max(step.max_discharge_mw - step.raise_mw, battery_mw)
        bounds[6, index], bounds[7, index] = min(step.min_mwh, stored_mwh), max(step.max_mwh, stored_mwh)
    return RelaxedLimits(
        bounds[0],
        bounds[1],
        bounds[2],
        bounds[3],
        bounds[4],
        bounds[5],
        bounds[6],
        bounds[7],
        plan[BATTERY_MW],
        plan[CURTAILMENT_MW],
        complete,
    )


@kernel
def relaxed_steps(horizon: Horizon, plan: Floats) -> Steps:
    """The steps with their grid limits, reserves' headroom and SOC limits relaxed until `plan` keeps them."""
    steps, stored_mwh = horizon.steps.copy(), horizon.stored_mwh
    for index, step in enumerate(steps):
        battery_mw, grid_mw = plan[BATTERY_MW, index], plan[GRID_MW, index]
        charge_mw, discharge_mw = power_limits_mw(storage_at(horizon.storage, step), stored_mwh)
        step.grid_min_mw, step.grid_max_mw = min(step.grid_min_mw, grid_mw), max(step.grid_max_mw, grid_mw)
        step.raise_mw = clip(min(discharge_mw - battery_mw, step.grid_max_mw - grid_mw), 0.0, step.raise_mw)
        step.lower_mw = clip(min(charge_mw + battery_mw, grid_mw - step.grid_min_mw), 0.0, step.lower_mw)
        stored_mwh = plan[STORED_MWH, index]
        step.min_mwh, step.max_mwh = min(step.min_mwh, stored_mwh), max(step.max_mwh, stored_mwh)
    return steps
