"""The grid and ramp limits, relaxed by the least violations that any plan must make."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.ramp import prepared_plan
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import (
    BATTERY_MW,
    CURTAILMENT_MW,
    GRID_EXCESS_MW,
    RAMP_EXCESS_MW,
    STORED_MWH,
    enforce,
)
from firmpoint.controllers.schema import Floats


class RelaxedLimits(NamedTuple):
    """Hard limits for an optimiser. Where one was relaxed, often one plan alone fits: allow for rounding."""

    grid_min_mw: Floats
    grid_max_mw: Floats
    fall_mw: Floats
    """The most that grid power may fall into each step from the one before. Infinity is no limit."""
    rise_mw: Floats
    battery_mw: Floats
    """With `curtailment_mw`, one feasible plan."""
    curtailment_mw: Floats
    """Only what the battery cannot take. A strategy that does not curtail by choice takes it as given."""
    complete: bool
    """False if the horizon was too long to prepare for all of it, so that no optimum is proved."""


@kernel
def relaxed_limits(horizon: Horizon) -> RelaxedLimits:
    """An earlier violation is minimised first, even if that makes a later one worse.

    With curves or several units, the violations may be a little more than the least.
    """
    plan = enforce(horizon, np.empty(0), np.empty(0))
    steps, complete = plan.shape[1], True
    for curtail_early, in_band in ((False, False), (False, True), (True, False), (True, True)):
        if steps > 1 and _may_improve(horizon, plan, curtail_early, in_band):
            battery_mw, curtailment_mw = prepared_plan(horizon, curtail_early, in_band, plan[STORED_MWH, -1])
            complete = complete and len(battery_mw) == steps
            prepared = enforce(horizon, battery_mw, curtailment_mw)
            if _is_better(horizon, prepared, plan):
                plan = prepared
    return _relaxed_to_fit(horizon, plan, complete)


@kernel
def _may_improve(horizon: Horizon, plan: Floats, curtail_early: bool, in_band: bool) -> bool:
    storage = horizon.storage
    leaks = storage.retention < 1
    may_leave_band = leaks or not storage.floor_mwh <= horizon.stored_mwh <= storage.ceiling_mwh
    if curtail_early and not horizon.curtailable:
        return False
    if in_band and not (may_leave_band and horizon.ramp_mw < math.inf):
        return False
    for step in range(plan.shape[1]):
        curtails = plan[CURTAILMENT_MW, step] > 0 and not curtail_early
        if curtails or plan[GRID_EXCESS_MW, step] != 0 or plan[RAMP_EXCESS_MW, step] != 0:
            return True
    return False


@kernel
def _is_better(horizon: Horizon, plan: Floats, other: Floats) -> bool:
    """Whether its violations are less, in order of step and rank, or failing that its curtailment."""
    curtails_less = 0.0
    for step in range(plan.shape[1]):
        for row in (GRID_EXCESS_MW, RAMP_EXCESS_MW, CURTAILMENT_MW):
            gain_mw = abs(other[row, step]) - abs(plan[row, step])
            if abs(gain_mw) > 10 * horizon.steps[step].tolerance_mw:
                if row != CURTAILMENT_MW:
                    return bool(gain_mw > 0)
                curtails_less = curtails_less or gain_mw
    return curtails_less > 0


@kernel
def _relaxed_to_fit(horizon: Horizon, plan: Floats, complete: bool) -> RelaxedLimits:
    steps = plan.shape[1]
    bounds = np.empty((4, steps))
    for step in range(steps):
        free = step == 0 and math.isnan(horizon.last_grid_mw)
        ramp_mw = math.inf if free else horizon.ramp_mw
        bounds[0, step] = horizon.steps[step].grid_min_mw + min(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[1, step] = horizon.steps[step].grid_max_mw + max(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[2, step] = ramp_mw - min(plan[RAMP_EXCESS_MW, step], 0.0)
        bounds[3, step] = ramp_mw + max(plan[RAMP_EXCESS_MW, step], 0.0)
    return RelaxedLimits(
        bounds[0], bounds[1], bounds[2], bounds[3], plan[BATTERY_MW], plan[CURTAILMENT_MW], complete
    )
