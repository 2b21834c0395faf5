"""The exact value of stored energy, backwards in time: the dynamic programme of Jiang (2015), with no grid.

Reward and value are both piecewise linear, so the value one step earlier is too. Where the reward is
concave its slopes merge into the value's. Otherwise each concave run of it does, and the best run wins.
"""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.physics import losses_at
from firmpoint.controllers.problem import Problem
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.piecewise import SLOPE, Rows, X, Y, crop, slide, upper_envelope
from firmpoint.controllers.solvers.trading.reach import HIGH_MWH, LOW_MWH, Band, band_of
from firmpoint.controllers.solvers.trading.reward import REWARD_ROWS, terms_at, write_reward


@kernel
def fill_exact(problem: Problem, reach: Floats, nudge: float, points: Floats, edges: Rows, last: int) -> int:
    """From the value after step `last - 1`, which `points` begins with, add earlier ones while they fit.

    Returns the earliest step whose starting value was written.
    """
    band, losses = band_of(problem.storage), losses_at(problem.storage, 0.0)
    for back in range(len(edges) - 2):
        step, start, end = last - 1 - back, edges[back], edges[back + 1]
        if end + REWARD_ROWS >= len(points):
            return step + 1
        reward_end = write_reward(points, end, terms_at(problem, reach, step, nudge), losses)
        best_start, best_end = _best_of_runs(points, start, end, reward_end, band)
        low_mwh, high_mwh = reach[step, LOW_MWH], reach[step, HIGH_MWH]
        top = crop(points, best_start, best_end, end, low_mwh, high_mwh, losses.retention, band.sliver_mwh)
        if top == len(points):
            return step + 1
        edges[back + 2] = top
    return last - (len(edges) - 2)


@kernel
def _best_of_runs(points: Floats, start: int, end: int, reward_end: int, band: Band) -> tuple[int, int]:
    """The value of the energy that self-discharge leaves, from the next value and the reward after it."""
    # Outside the band, charging and discharging may not end in the same places, so each is a run of its own.
    outside = (
        points[start, X] < band.floor_mwh - band.sliver_mwh
        or points[end - 1, X] > band.ceiling_mwh + band.sliver_mwh
    )
    best_start, top, piece = reward_end, reward_end, end
    if outside and (points[end, X] == 0 or points[reward_end - 1, X] == 0):
        idle = end if points[end, X] == 0 else reward_end - 1
        top = slide(points, start, end, top, 0.0, 0.0, points[idle, Y], 0.0)
    while piece < reward_end - 1:
        run, piece = piece, piece + 1
        while piece < reward_end - 1 and points[piece, SLOPE] <= points[piece - 1, SLOPE]:
            if outside and points[piece, X] == 0:
                break
            piece += 1
        best_end, run_start, run_end = top, start, end
        if outside:
            low_mwh = band.floor_mwh if points[run, X] < 0 else -math.inf
            high_mwh = math.inf if points[run, X] < 0 else band.ceiling_mwh
            if (
                points[end - 1, X] < low_mwh - band.sliver_mwh
                or points[start, X] > high_mwh + band.sliver_mwh
            ):
                continue
            run_start, run_end = top, crop(points, start, end, top, low_mwh, high_mwh, 1.0, 0.0)
            top = run_end
        near, height = points[run, X], points[run, Y]
        for row in range(run, piece):
            far = near + (points[row + 1, X] - points[row, X])
            run_end = slide(points, run_start, run_end, top, near, far, height, points[row, SLOPE])
            run_start, top, near, height = top, run_end, 0.0, 0.0
        if best_end == best_start:
            best_start = run_start
        else:
            best_start, top = top, upper_envelope(points, best_start, best_end, run_start, run_end, top)
    return best_start, top
