"""The exact value of stored energy, backwards in time: the dynamic programme of Jiang (2015), with no grid.

Reward and value are both piecewise linear, so the value one step earlier is too. Where the reward is
concave its slopes merge into the value's. Otherwise each concave run of it does, and the best run wins.
"""

import math

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.moves import BUY_TO_MWH, MAY_TIE, SELL_TO_MWH
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import (
    SLOPE,
    Rows,
    X,
    Y,
    crop,
    put,
    sup_convolve,
    trim,
    upper_envelope,
)
from firmpoint.controllers.solvers.dp.arbitrage.reward import REWARD_ROWS, stage_at, write_reward
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, constant_losses


@scalar_kernel
def fill_exact(
    storage: Storage, table: Floats, last: int, points: Floats, spans: Rows, thresholds: Floats
) -> int:
    """From the value after step `last - 1`, which is the first span, add earlier ones while they fit.

    Returns how many it added. See `Block` for the arrays.
    """
    band = band_of(storage)
    for back in range(len(thresholds)):
        step, start, end = last - 1 - back, spans[back, 0], spans[back, 1]
        reward = end + (end - start) + 2
        if reward + 2 * REWARD_ROWS >= len(points):
            return back
        losses = constant_losses(band, table, step)
        reward_end = write_reward(points, reward, stage_at(table, step), losses)
        low_mwh, high_mwh = table[step, LOW_MWH], table[step, HIGH_MWH]
        # Outside the band, charging and discharging may not end in the same places.
        outside = (
            points[start, X] < band.floor_mwh - band.tolerance_mwh
            or points[end - 1, X] > band.ceiling_mwh + band.tolerance_mwh
        )
        top, thresholds[back, SELL_TO_MWH], thresholds[back, MAY_TIE] = -1, math.nan, True
        if not outside and reward_end == reward + 3 and points[reward + 1, X] == 0:
            top, sell_to_mwh, buy_to_mwh, tied = _merge_slopes(points, start, end, reward, losses.retention)
        if top >= 0:
            thresholds[back, SELL_TO_MWH], thresholds[back, BUY_TO_MWH] = sell_to_mwh, buy_to_mwh
            thresholds[back, MAY_TIE] = tied
            start, top = trim(points, end, top, low_mwh, high_mwh, band.tolerance_mwh)
        else:
            best, best_end = _best_of_runs(points, start, end, reward, reward_end, band, outside)
            start = end
            top = crop(points, best, best_end, start, low_mwh, high_mwh, losses.retention, band.tolerance_mwh)
        if top + REWARD_ROWS >= len(points):
            return back
        spans[back + 1, 0], spans[back + 1, 1] = start, top
    return len(thresholds)


@scalar_kernel
def _merge_slopes(
    points: Floats, start: int, end: int, reward: int, retention: float
) -> tuple[int, float, float, bool]:
    """The usual step, with one price to sell at and one to buy at, whose slopes slot in among the value's.

    It writes the earlier value from `end` on. It returns where that ends, or -1 if the slopes do not fall
    into order; the energies down to which selling pays and up to which buying does; and whether a later step
    has the same price, so that moves may tie.
    """
    selling, buying = -points[reward, SLOPE], -points[reward + 1, SLOPE]
    if selling >= buying:
        return -1, 0.0, 0.0, False
    row, top, last, widen = max(start, 0), max(end, 0), end - 1, 1 / retention
    shift, lift = points[reward + 2, X], points[reward + 2, Y]
    while row < last and points[row, SLOPE] >= buying:
        x, y, slope = points[row, X], points[row, Y], points[row, SLOPE]
        row, top = row + 1, put(points, top, (x - shift) * widen, y + lift, slope * retention)
    buy_to_mwh = points[row, X]
    tied = row > start and points[row - 1, SLOPE] == buying
    if not tied:
        top = put(points, top, (buy_to_mwh - shift) * widen, points[row, Y] + lift, buying * retention)

    lift = points[reward + 1, Y]
    while row < last and selling < points[row, SLOPE] < buying:
        x, y, slope = points[row, X], points[row, Y], points[row, SLOPE]
        row, top = row + 1, put(points, top, x * widen, y + lift, slope * retention)
    sell_to_mwh = points[row, X]
    top = put(points, top, sell_to_mwh * widen, points[row, Y] + lift, selling * retention)
    if row < last and points[row, SLOPE] == selling:
        row, tied = row + 1, True

    shift, lift = points[reward, X], points[reward, Y]
    while row < last and points[row, SLOPE] <= selling:
        x, y, slope = points[row, X], points[row, Y], points[row, SLOPE]
        row, top = row + 1, put(points, top, (x - shift) * widen, y + lift, slope * retention)
    top = put(points, top, (points[row, X] - shift) * widen, points[row, Y] + lift, 0.0)
    return top if row == last else -1, sell_to_mwh, buy_to_mwh, tied


@scalar_kernel
def _best_of_runs(
    points: Floats, start: int, end: int, reward_start: int, reward_end: int, band: SocBand, outside: bool
) -> tuple[int, int]:
    """The rows of the value before a step, by energy after self-discharge, for a reward of any shape."""
    best_start, top, piece = reward_end, reward_end, reward_start
    if outside and (points[reward_start, X] == 0 or points[reward_end - 1, X] == 0):
        idle = reward_start if points[reward_start, X] == 0 else reward_end - 1
        top = sup_convolve(points, start, end, top, 0.0, 0.0, points[idle, Y], 0.0)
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
                points[end - 1, X] < low_mwh - band.tolerance_mwh
                or points[start, X] > high_mwh + band.tolerance_mwh
            ):
                continue
            run_start, run_end = top, crop(points, start, end, top, low_mwh, high_mwh, 1.0, 0.0)
            top = run_end
        near, height = points[run, X], points[run, Y]
        for row in range(run, piece):
            far = near + (points[row + 1, X] - points[row, X])
            run_end = sup_convolve(points, run_start, run_end, top, near, far, height, points[row, SLOPE])
            run_start, top, near, height = top, run_end, 0.0, 0.0
        if best_end == best_start:
            best_start = run_start
        else:
            best_start, top = top, upper_envelope(points, best_start, best_end, run_start, run_end, top)
    return best_start, top
