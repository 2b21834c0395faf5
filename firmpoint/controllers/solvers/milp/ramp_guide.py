"""Under a ramp limit, dynamic programming chooses when to charge far sooner than branching does."""

import math

from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.ramp import ramped_power_mw
from firmpoint.controllers.solvers.milp.formulation import Formulation
from firmpoint.controllers.solvers.milp.highs import Guide

_MAX_STEPS_TO_BRANCH = 48


def ramp_guide(formulation: Formulation) -> Guide | None:
    """The guide for a horizon with a ramp limit, unless it is short enough to be solved exactly."""
    horizon, goal = formulation.horizon, formulation.goal
    if (
        horizon.ramp_mw == math.inf
        or len(horizon.steps) <= _MAX_STEPS_TO_BRANCH
        or goal.levels_mw
        or goal.always_branch
    ):
        return None

    def guide(values: Floats) -> Floats | None:
        curtailment_mw = values[formulation.curtailment] * formulation.unit_mw
        battery_mw = ramped_power_mw(horizon, goal, formulation.limits, curtailment_mw)
        if battery_mw is None:
            return None
        near = values.copy()
        near[formulation.charge], near[formulation.discharge] = -battery_mw, battery_mw
        return near

    return guide
