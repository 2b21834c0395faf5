"""Dynamic programming on a grid of stored energy (Zareifard 2017), for losses that follow curves.

The cost to go is straight between grid points, and the power is not gridded at all. One pass spans all the
energy that can be reached, and later passes close in on the best plan so far.
"""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.tracking.pieces import Piece, write
from firmpoint.controllers.solvers.dp.tracking.policy import best_move, follow
from firmpoint.controllers.solvers.tracking_cost import (
    Solution,
    Tracking,
    greedy_plan,
    reachable_mwh,
    stored_along,
)

_SHARES_OF_RANGE = (1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 256, 1 / 2048, 1 / 16384)
_STEPS_A_CALL = 250


def solve(tracking: Tracking, deadline: Deadline) -> Solution:
    steps, (best_mw, best_cost) = tracking.steps.shape[1], greedy_plan(tracking)
    ends_mwh = reachable_mwh(tracking)
    intervals = 128 if steps <= 300 else 64 if steps <= 2000 else 32
    pieces, edges = np.empty((steps * (intervals + 2), 5)), np.zeros(steps + 1)
    for share in _SHARES_OF_RANGE:
        path_mwh = stored_along(tracking, best_mw)
        for steps_left in range(steps, 0, -_STEPS_A_CALL):
            if deadline.expired:
                return Solution(best_mw, proved_optimal=False, degraded=True)
            _go_back(tracking, ends_mwh, path_mwh, share, intervals, pieces, edges, steps_left)
        battery_mw, cost = follow(tracking, pieces, edges)
        if cost < best_cost:
            best_mw, best_cost = battery_mw, cost
        intervals = 24 if steps <= 2000 else 12
    return Solution(best_mw, proved_optimal=False)


@kernel
def _points_mwh(ends_mwh: Floats, through_mwh: float, share: float, intervals: int) -> Floats:
    """Even points through the best plan's energy, so that however tight the limits, one path fits."""
    radius_mwh = (ends_mwh[1] - ends_mwh[0]) * share
    least_mwh = min(max(ends_mwh[0], through_mwh - radius_mwh), through_mwh)
    most_mwh = max(min(ends_mwh[1], through_mwh + radius_mwh), through_mwh)
    spacing_mwh = max((most_mwh - least_mwh) / intervals, 1e-13 * through_mwh, 1e-300)
    below = math.ceil((through_mwh - least_mwh) / spacing_mwh - 0.01)
    above = math.ceil((most_mwh - through_mwh) / spacing_mwh - 0.01)
    points_mwh = np.empty(below + above + 1)
    for point in range(len(points_mwh)):
        points_mwh[point] = through_mwh + (point - below) * spacing_mwh
    if below:
        points_mwh[0] = least_mwh
    if above:
        points_mwh[-1] = most_mwh
    return points_mwh


@kernel
def _go_back(
    tracking: Tracking,
    ends_mwh: Floats,
    path_mwh: Floats,
    share: float,
    intervals: int,
    pieces: Floats,
    edges: Floats,
    steps_left: int,
) -> None:
    for step in range(steps_left - 1, max(steps_left - _STEPS_A_CALL, 0) - 1, -1):
        count, last_mwh, last_cost = int(edges[step + 1]), 0.0, math.inf
        is_last, is_alone = step == len(path_mwh) - 1, False
        to_go = pieces[0 if is_last else int(edges[step + 2]) : count]
        for stored_mwh in _points_mwh(ends_mwh[step], path_mwh[step], share, intervals):
            cost = 0.0 if is_last else best_move(tracking, step + 1, stored_mwh, to_go)[1]
            cost += tracking.energy_weight * (stored_mwh - tracking.target_mwh) ** 2
            if cost < math.inf and last_cost < math.inf:
                count -= is_alone
                slope = (cost - last_cost) / (stored_mwh - last_mwh)
                write(pieces, count, Piece(last_mwh, stored_mwh, last_cost, slope, 0.0))
            elif cost < math.inf:
                write(pieces, count, Piece(stored_mwh, stored_mwh, cost, 0.0, 0.0))
            count += cost < math.inf
            is_alone, last_mwh, last_cost = last_cost == math.inf, stored_mwh, cost
        edges[step] = count
