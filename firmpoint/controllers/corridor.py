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
    enforce,
)
from firmpoint.controllers.problem import Problem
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


@kernel
def corridor(problem: Problem) -> Corridor:
    plan = enforce(problem, np.empty(0), np.empty(0))
    return _around(problem, plan)


@kernel
def _around(problem: Problem, plan: Floats) -> Corridor:
    steps = plan.shape[1]
    bounds = np.empty((4, steps))
    for step in range(steps):
        free = step == 0 and math.isnan(problem.last_grid_mw)
        ramp_mw = math.inf if free else problem.connection.ramp_mw
        bounds[0, step] = -problem.connection.import_limit_mw + min(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[1, step] = problem.export_limit_mw[step] + max(plan[GRID_EXCESS_MW, step], 0.0)
        bounds[2, step] = ramp_mw - min(plan[RAMP_EXCESS_MW, step], 0.0)
        bounds[3, step] = ramp_mw + max(plan[RAMP_EXCESS_MW, step], 0.0)
    return Corridor(bounds[0], bounds[1], bounds[2], bounds[3], plan[BATTERY_MW], plan[CURTAILMENT_MW])
