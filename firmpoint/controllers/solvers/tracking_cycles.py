"""The daily cycle limit under a tracking cost: a penalty on each day's discharge, found by bisection."""

import math
from collections.abc import Callable

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking_cost import (
    CURTAILMENT_MW,
    DISCHARGE_PENALTY,
    FEASIBLE_MW,
    HIGHEST_MW,
    Solution,
    Tracking,
    settle,
)

_MAX_TRIALS = 32
_NEAR_ENOUGH = 1e-6  # Of the capacity.


def solve_within_cycle_limit(
    horizon: Horizon, tracking: Tracking, solve: Callable[[Tracking], Solution]
) -> Solution:
    """The best plan found that keeps the limit. Its optimality is proved only if no penalty was needed."""
    days = (horizon.day - horizon.day[0]).astype(np.int64)
    budgets_mwh = np.full(days[-1] + 1, horizon.max_drawn_mwh)
    budgets_mwh[0] -= horizon.drawn_today_mwh
    tolerance_mwh, steps = _NEAR_ENOUGH * horizon.storage.capacity_mwh, tracking.steps
    is_spent = budgets_mwh[days] <= tolerance_mwh
    steps[HIGHEST_MW, is_spent] = np.minimum(steps[HIGHEST_MW], steps[FEASIBLE_MW].clip(0))[is_spent]
    unlimited = horizon._replace(max_drawn_mwh=math.inf)

    def overdrawn_mwh(battery_mw: Floats) -> Floats:
        drawn_mwh = limits.enforce(unlimited, battery_mw, steps[CURTAILMENT_MW])[limits.DRAWN_MWH]
        excess_mwh: Floats = np.bincount(days, drawn_mwh) - budgets_mwh.clip(0)
        return excess_mwh

    solution = solve(tracking)
    excess_mwh = overdrawn_mwh(solution.battery_mw)
    if excess_mwh.max() <= 1e-6 * tolerance_mwh:
        return solution

    best_mw, best_cost = settle(tracking, steps[FEASIBLE_MW])
    penalties, too_low = np.zeros((2, len(budgets_mwh)))
    enough = np.full(len(budgets_mwh), math.inf)
    first_penalty = tracking.power_weight * solution.battery_mw.max()
    penalised = tracking._replace(steps=steps.copy())
    for _ in range(_MAX_TRIALS):
        kept_mw = limits.enforce(horizon, solution.battery_mw, steps[CURTAILMENT_MW])[limits.BATTERY_MW]
        if (cost := settle(tracking, kept_mw)[1]) < best_cost:
            best_mw, best_cost = kept_mw, cost
        is_over, has_spare = excess_mwh > tolerance_mwh, (excess_mwh < -tolerance_mwh) & (penalties > 0)
        if solution.degraded or not (is_over | has_spare).any():
            break
        too_low[is_over], enough[has_spare] = penalties[is_over], penalties[has_spare]
        trials = np.where(enough < math.inf, (too_low + enough) / 2, np.maximum(8 * too_low, first_penalty))
        penalties = np.where(is_over | has_spare, trials, penalties)
        penalised.steps[DISCHARGE_PENALTY] = penalties[days] * horizon.hours / horizon.storage.hours
        solution = solve(penalised)
        excess_mwh = overdrawn_mwh(solution.battery_mw)
    return Solution(best_mw, proved_optimal=False, degraded=solution.degraded)
