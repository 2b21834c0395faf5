"""The exact value of stored energy, backwards in time: the dynamic programme of Jiang (2015), with no grid.

Reward and value are both piecewise linear, so the value one step earlier is too. Where the reward is
concave its slopes merge into the value's. Otherwise each concave run of it does, and the best run wins.
"""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.physics import Storage, losses_at
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.horizon import HIGH_MWH, LOW_MWH, Band, band_of
from firmpoint.controllers.solvers.trading.piecewise import (
    SLOPE,
    Rows,
    X,
    Y,
    crop,
    merge_slopes,
    slide,
    upper_envelope,
)
from firmpoint.controllers.solvers.trading.reward import REWARD_ROWS, terms_at, write_reward


@kernel
def fill_exact(storage: Storage, horizon: Floats, points: Floats, edges: Rows, last: int) -> int:
    """From the value after step `last - 1`, which `points` begins with, add earlier ones while they fit.

    Returns the earliest step whose starting value was written.
    """
    band, losses = band_of(storage), losses_at(storage, 0.0)
    for back in range(len(edges) - 2):
        step, start, end = last - 1 - back, edges[back], edges[back + 1]
        reward_start = end + (end - start) + REWARD_ROWS
        if reward_start + REWARD_ROWS >= len(points):
            return step + 1
        reward_end = write_reward(points, reward_start, terms_at(band, horizon, step), losses)
        low_mwh, high_mwh = horizon[step, LOW_MWH], horizon[step, HIGH_MWH]
        # Outside the band, charging and discharging may not end in the same places.
        outside = (
            points[start, X] < band.floor_mwh - band.sliver_mwh
            or points[end - 1, X] > band.ceiling_mwh + band.sliver_mwh
        )
        top = -1
        if not outside:
            top = merge_slopes(
                points,
                start,
                end,
                reward_start,
                reward_end,
                low_mwh,
                high_mwh,
                losses.retention,
                band.sliver_mwh,
            )
        if top < 0:
            best_start, best_end = _best_of_runs(points, start, end, reward_start, reward_end, band, outside)
            top = crop(
                points, best_start, best_end, end, low_mwh, high_mwh, losses.retention, band.sliver_mwh
            )
        if top == len(points):
            return step + 1
        edges[back + 2] = top
    return last - (len(edges) - 2)


@kernel
def _best_of_runs(
    points: Floats, start: int, end: int, reward_start: int, reward_end: int, band: Band, outside: bool
) -> tuple[int, int]:
    """The value of the energy that self-discharge leaves, whatever the shapes."""
    best_start, top, piece = reward_end, reward_end, reward_start
    if outside and (points[reward_start, X] == 0 or points[reward_end - 1, X] == 0):
        idle = reward_start if points[reward_start, X] == 0 else reward_end - 1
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
