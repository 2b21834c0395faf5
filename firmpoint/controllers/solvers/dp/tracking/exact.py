"""Dynamic programming with no grid: with constant losses, the cost to go is piecewise quadratic."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.model.tolerances import rounding_mwh
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.tracking.backward import through_step
from firmpoint.controllers.solvers.dp.tracking.pieces import VALUE, Piece, read, slope_at, value_at, write
from firmpoint.controllers.solvers.dp.tracking.policy import follow
from firmpoint.controllers.solvers.tracking_cost import (
    CURTAILMENT_MW,
    RETENTION,
    Solution,
    Tracking,
    Weights,
    formulate_short,
    greedy_plan,
    is_greedy_optimal,
    reachable_mwh,
)

# Work is counted in pieces handled, never by the clock, so that a request always takes the same path.
_WORK_A_CALL = 100_000
_MAX_CALLS = 60
_MAX_PIECES = 1_000_000
_GAVE_UP = -1


@kernel
def solve_short(horizon: Horizon, target_mw: Floats, weights: Weights) -> tuple[Floats, Floats, bool]:
    """The battery's power and the curtailment in one call, and whether so little work was enough."""
    tracking, _ = formulate_short(horizon, target_mw, weights)
    battery_mw, cost = greedy_plan(tracking)
    solved = is_greedy_optimal(tracking, cost)
    if not solved:
        steps = len(target_mw)
        pieces, edges = np.empty((4 * steps * steps + 64, 5)), np.zeros(steps + 1)
        if _go_back(tracking, reachable_mwh(tracking), pieces, edges, steps) == 0:
            battery_mw, cost = follow(tracking, pieces, edges)
            solved = cost < math.inf
    return battery_mw, tracking.steps[CURTAILMENT_MW], solved


def solve(tracking: Tracking, deadline: Deadline) -> Solution | None:
    """The optimum, or `None` if the cost to go breaks into too many pieces."""
    steps_left = tracking.steps.shape[1]
    ends_mwh = reachable_mwh(tracking)
    pieces, edges = np.empty((_MAX_PIECES, 5)), np.zeros(steps_left + 1)
    for _ in range(_MAX_CALLS):
        if deadline.expired:
            return Solution(greedy_plan(tracking)[0], proved_optimal=False, degraded=True)
        steps_left = _go_back(tracking, ends_mwh, pieces, edges, steps_left)
        if steps_left == _GAVE_UP:
            break
        if steps_left == 0:
            battery_mw, cost = follow(tracking, pieces, edges)
            return Solution(battery_mw, proved_optimal=True) if cost < math.inf else None
    return None


@kernel
def _go_back(tracking: Tracking, ends_mwh: Floats, pieces: Floats, edges: Floats, steps_left: int) -> int:
    """Price the ends of earlier steps until the call's work is spent. Returns the steps still left."""
    scratch, work = np.empty((3, 64, 5)), 0
    while steps_left and work < _WORK_A_CALL:
        step, start = steps_left - 1, int(edges[steps_left])
        if steps_left == len(ends_mwh):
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
        count = _as_step_ends(tracking, step, scratch[0][:count], ends_mwh[step], pieces[start:])
        if count == 0:
            return _GAVE_UP
        edges[step] = start + count
        steps_left = step
    return steps_left


@scalar_kernel
def _as_step_ends(tracking: Tracking, step: int, by_kept: Floats, ends_mwh: Floats, to_go: Floats) -> int:
    """Undo the next step's self-discharge, and add the cost of the energy that `step` ends with."""
    retention = tracking.steps[RETENTION, min(step + 1, tracking.steps.shape[1] - 1)]
    weight, margin_mwh, count = tracking.energy_weight, rounding_mwh(tracking.storage), 0
    for row in range(len(by_kept)):
        kept = read(by_kept, row)
        left = max(kept.left / retention, ends_mwh[0] - margin_mwh)
        right = min(kept.right / retention, ends_mwh[1] + margin_mwh)
        if left < right:
            miss_mwh = left - tracking.target_mwh
            value = value_at(kept, left * retention) + weight * miss_mwh**2
            slope = slope_at(kept, left * retention) * retention + 2 * weight * miss_mwh
            write(to_go, count, Piece(left, right, value, slope, kept.curvature * retention**2 + 2 * weight))
            count += 1
    for row in range(count - 1, -1, -1):  # Only differences count, and small values keep their digits.
        to_go[row, VALUE] -= to_go[0, VALUE]
    return count
