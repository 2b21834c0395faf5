"""Dynamic programming with no grid: with constant losses, the cost to go is piecewise quadratic."""

import math

import numpy as np

from firmpoint.controllers.corridor import Corridor
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.problem import Deadline, Problem
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking.backward import give_mwh, through_step
from firmpoint.controllers.solvers.tracking.pieces import (
    VALUE,
    Piece,
    read,
    slope_at,
    value_at,
    write,
)
from firmpoint.controllers.solvers.tracking.policy import follow
from firmpoint.controllers.solvers.tracking.problem import (
    CURTAILMENT_MW,
    HIGHEST_MW,
    LOWEST_MW,
    Solution,
    Tracking,
    Weights,
    end_range_mwh,
    is_plainly_best,
    plain_plan,
    pose,
)

# Work is counted in pieces handled, never by the clock, so that a request always takes the same path.
_WORK_A_CALL = 100_000
_MOST_CALLS = 60
_MOST_PIECES = 1_000_000
_GAVE_UP = -1


@kernel
def solve_short(
    problem: Problem, limits: Corridor, target_mw: Floats, weights: Weights
) -> tuple[Floats, Floats, bool]:
    """The battery's power and the curtailment in one call, and whether so little work was enough."""
    tracking = pose(problem, limits, target_mw, weights)
    battery_mw, cost = plain_plan(tracking)
    solved = is_plainly_best(tracking, cost)
    if not solved:
        steps = len(target_mw)
        pieces, edges = np.empty((4 * steps * steps + 64, 5)), np.zeros(steps + 1)
        if _go_back(tracking, _reachable_mwh(tracking), pieces, edges, steps) == 0:
            battery_mw, cost = follow(tracking, pieces, edges)
            solved = cost < math.inf
    return battery_mw, tracking.steps[CURTAILMENT_MW], solved


def solve(tracking: Tracking, deadline: Deadline) -> Solution | None:
    """The optimum, or `None` if the cost to go breaks into too many pieces."""
    steps_left = tracking.steps.shape[1]
    reachable_mwh = _reachable_mwh(tracking)
    pieces, edges = np.empty((_MOST_PIECES, 5)), np.zeros(steps_left + 1)
    for _ in range(_MOST_CALLS):
        if deadline.expired:
            return Solution(plain_plan(tracking)[0], proved_optimal=False, degraded=True)
        steps_left = _go_back(tracking, reachable_mwh, pieces, edges, steps_left)
        if steps_left == _GAVE_UP:
            break
        if steps_left == 0:
            battery_mw, cost = follow(tracking, pieces, edges)
            return Solution(battery_mw, proved_optimal=True) if cost < math.inf else None
    return None


@kernel
def _reachable_mwh(tracking: Tracking) -> Floats:
    """The least and the most energy that each step can end with."""
    reachable_mwh = np.empty((tracking.steps.shape[1], 2))
    least_mwh = most_mwh = tracking.stored_mwh
    margin_mwh = give_mwh(tracking)
    for step in range(len(reachable_mwh)):
        low_mw, high_mw = tracking.steps[LOWEST_MW, step], tracking.steps[HIGHEST_MW, step]
        least_mwh = end_range_mwh(tracking.storage, least_mwh, low_mw, high_mw)[0]
        most_mwh = end_range_mwh(tracking.storage, most_mwh, low_mw, high_mw)[1]
        reachable_mwh[step, 0], reachable_mwh[step, 1] = least_mwh - margin_mwh, most_mwh + margin_mwh
    return reachable_mwh


@kernel
def _go_back(
    tracking: Tracking, reachable_mwh: Floats, pieces: Floats, edges: Floats, steps_left: int
) -> int:
    """Price the ends of earlier steps until the call's work is spent. Returns the steps still left."""
    scratch, work = np.empty((3, 64, 5)), 0
    while steps_left and work < _WORK_A_CALL:
        step, start = steps_left - 1, int(edges[steps_left])
        if steps_left == len(reachable_mwh):
            write(scratch[0], 0, Piece(-tracking.storage.capacity_mwh, math.inf, 0.0, 0.0, 0.0))
            count = 1
        else:
            to_go = pieces[int(edges[steps_left + 1]) : start]
            if scratch.shape[1] < 32 * len(to_go) + 32:
                scratch = np.empty((3, 64 * len(to_go) + 32, 5))
            count, effort = through_step(tracking, steps_left, to_go, scratch)
            work += effort
        if start + count > len(pieces):
            return _GAVE_UP
        count = _as_step_ends(tracking, scratch[0][:count], reachable_mwh[step], pieces[start:])
        if count == 0:
            return _GAVE_UP
        edges[step] = start + count
        steps_left = step
    return steps_left


@kernel
def _as_step_ends(tracking: Tracking, by_kept: Floats, reachable_mwh: Floats, to_go: Floats) -> int:
    """Undo a step's self-discharge, and add the cost of the energy that the step before ends with."""
    retention, weight, count = tracking.storage.retention, tracking.energy_weight, 0
    for row in range(len(by_kept)):
        kept = read(by_kept, row)
        left = max(kept.left / retention, reachable_mwh[0])
        right = min(kept.right / retention, reachable_mwh[1])
        if left < right:
            miss_mwh = left - tracking.target_mwh
            value = value_at(kept, left * retention) + weight * miss_mwh**2
            slope = slope_at(kept, left * retention) * retention + 2 * weight * miss_mwh
            write(to_go, count, Piece(left, right, value, slope, kept.curvature * retention**2 + 2 * weight))
            count += 1
    for row in range(count - 1, -1, -1):  # Only differences count, and small values keep their digits.
        to_go[row, VALUE] -= to_go[0, VALUE]
    return count
