"""The least that the grid limits must give way, for the strategies that look ahead."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.limits import (
    BATTERY_MW,
    CURTAILMENT_MW,
    GRID_EXCESS_MW,
    RAMP_EXCESS_MW,
    STORED_MWH,
    enforce,
    rounding_mw,
)
from firmpoint.controllers.problem import Problem
from firmpoint.controllers.reach import prepared_plan
from firmpoint.controllers.schema import Floats


class Corridor(NamedTuple):
    """Hard limits for an optimiser, eased by just the violations that no plan can avoid.

    Where one was eased, few plans fit, often only one: allow for rounding.
    """

    grid_min_mw: Floats
    grid_max_mw: Floats
    fall_mw: Floats
    """The most that grid power may fall into each step from the one before. Infinity is no limit."""
    rise_mw: Floats
    battery_mw: Floats
    """With `curtailment_mw`, one plan that fits."""
    curtailment_mw: Floats
    """Only what the battery cannot take. A strategy that does not curtail by choice takes it as given."""
    complete: bool
    """False if the horizon was too long to prepare for all of it, so that no optimum is proved."""


@kernel
def corridor(problem: Problem) -> Corridor:
    """Violations are made least earliest first. With curves or several units they may be a little more."""
    plan = enforce(problem, np.empty(0), np.empty(0))
    steps, complete = plan.shape[1], True
    for curtail_early, in_band in ((False, False), (False, True), (True, False), (True, True)):
        if steps > 1 and _may_improve(problem, plan, curtail_early, in_band):
            battery_mw, curtailment_mw = prepared_plan(problem, curtail_early, in_band, plan[STORED_MWH, -1])
            complete = complete and len(battery_mw) == steps
            prepared = enforce(problem, battery_mw, curtailment_mw)
            if _is_better(problem, prepared, plan):
                plan = prepared
    return _around(problem, plan, complete)


@kernel
def _may_improve(problem: Problem, plan: Floats, curtail_early: bool, in_band: bool) -> bool:
    storage, connection = problem.storage, problem.connection
    leaks = storage.retention < 1
    may_leave_band = leaks or not storage.floor_mwh <= problem.stored_mwh <= storage.ceiling_mwh
    if curtail_early and not connection.curtailable:
        return False
    if in_band and not (may_leave_band and connection.ramp_mw < math.inf):
        return False
    for step in range(plan.shape[1]):
        curtails = plan[CURTAILMENT_MW, step] > 0 and not curtail_early
        if curtails or plan[GRID_EXCESS_MW, step] != 0 or plan[RAMP_EXCESS_MW, step] != 0:
            return True
    return False


@kernel
def _is_better(problem: Problem, plan: Floats, other: Floats) -> bool:
    """Whether its violations are less, in order of step and rank, or failing that its curtailment."""
    curtails_less = 0.0
    for step in range(plan.shape[1]):
        tolerance_mw = rounding_mw(problem.storage, problem.generation_mw[step], problem.load_mw[step])
        for row in (GRID_EXCESS_MW, RAMP_EXCESS_MW, CURTAILMENT_MW):
            gain_mw = abs(other[row, step]) - abs(plan[row, step])
            if abs(gain_mw) > 10 * tolerance_mw:
                if row != CURTAILMENT_MW:
                    return bool(gain_mw > 0)
                curtails_less = curtails_less or gain_mw
    return curtails_less > 0


@kernel
def _around(problem: Problem, plan: Floats, complete: bool) -> Corridor:
    steps = plan.shape[1]
    bounds = np.empty((4, steps))
    for step in range(steps):
        free = step == 0 and math.isnan(problem.last_grid_mw)
        ramp_mw = math.inf if free else problem.connection.ramp_mw
        bounds[0, step] = -problem.connection.import_limit_mw + min(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[1, step] = problem.export_limit_mw[step] + max(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[2, step] = ramp_mw - min(plan[RAMP_EXCESS_MW, step], 0.0)
        bounds[3, step] = ramp_mw + max(plan[RAMP_EXCESS_MW, step], 0.0)
    return Corridor(
        bounds[0], bounds[1], bounds[2], bounds[3], plan[BATTERY_MW], plan[CURTAILMENT_MW], complete
    )
