"""The best move from a known stored energy, given what energy is worth afterwards."""

import math

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, STORED_MWH
from firmpoint.controllers.model.physics import Losses, Storage, clip, energy_change_mwh, power_for_change_mw
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, Rows, X, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    REWARD_ROWS,
    Stage,
    best_curtailment_mw,
    stage_at,
    write_reward,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    SocBand,
    band_of,
    constant_losses,
    within_band_mwh,
)

SELL_TO_MWH, BUY_TO_MWH, MAY_TIE = range(3)


@scalar_kernel
def best_move(
    points: Floats, start: int, end: int, reward_start: int, reward_end: int, band: SocBand, kept_mwh: float
) -> tuple[float, float]:
    """The change in stored energy with the most reward plus value, and that sum.

    Of equally good moves it takes the largest, which is to act early.
    """
    least = within_band_mwh(band, kept_mwh, points[reward_start, X])
    most = within_band_mwh(band, kept_mwh, points[reward_end - 1, X])
    move = clip(points[start, X] - kept_mwh, least, most)
    last_move = clip(points[end - 1, X] - kept_mwh, move, most)
    row, piece = locate(points, start, end, kept_mwh + move), locate(points, reward_start, reward_end, move)
    base = along(points, row, kept_mwh + move) + along(points, piece, move)
    best, best_gain, gain, rounding, rising = move, -math.inf, 0.0, 0.0, True
    while True:
        slope = points[row, SLOPE] + points[piece, SLOPE] if move < last_move else -1.0
        better = gain >= best_gain - rounding if abs(move) > abs(best) else gain > best_gain + rounding
        if rising and slope <= 0 and better:
            best, best_gain = move, gain
        if not move < last_move:
            return best, base + best_gain
        value_bend = points[row + 1, X] - kept_mwh if row < end - 2 else math.inf
        reward_bend = points[piece + 1, X] if piece < reward_end - 2 else math.inf
        next_move = min(value_bend, reward_bend, last_move)
        gain += slope * (next_move - move)
        rounding = max(rounding, abs(slope) * band.tolerance_mwh)
        row += value_bend <= next_move
        piece += reward_bend <= next_move
        move, rising = next_move, slope >= 0


@scalar_kernel
def snapped(band: SocBand, stage: Stage, losses: Losses, change_mwh: float) -> tuple[float, float]:
    """The power and the energy change, snapped to idling, a limit or a change of price within tolerance."""
    if abs(change_mwh) <= 4 * band.tolerance_mwh:
        return 0.0, 0.0
    for battery_mw in (stage.highest_mw, stage.lowest_mw, -stage.net_mw, stage.position_mw - stage.net_mw):
        exact_mwh = energy_change_mwh(losses, stage.hours, battery_mw)
        if abs(change_mwh - exact_mwh) <= 4 * band.tolerance_mwh:
            return battery_mw, exact_mwh
    return power_for_change_mw(losses, stage.hours, change_mwh), change_mwh


@scalar_kernel
def write_move(plan: Floats, step: int, stage: Stage, battery_mw: float, stored_mwh: float) -> None:
    """Fill in one column of a plan's table, but for its grid power."""
    plan[BATTERY_MW, step], plan[STORED_MWH, step] = battery_mw, stored_mwh
    plan[CURTAILMENT_MW, step] = best_curtailment_mw(stage, battery_mw)


@scalar_kernel
def follow_values(
    storage: Storage,
    table: Floats,
    first: int,
    points: Floats,
    spans: Rows,
    thresholds: Floats,
    stored_mwh: float,
    plan: Floats,
) -> None:
    """Fill in `plan` for the steps of one `Block` of exact values, from the energy stored before them."""
    band, top = band_of(storage), len(points) - REWARD_ROWS
    for ahead in range(len(thresholds)):
        step, back = first + ahead, len(thresholds) - 1 - ahead
        losses = constant_losses(band, table, step)
        stage, kept_mwh = stage_at(table, step), stored_mwh * losses.retention
        if math.isnan(thresholds[back, SELL_TO_MWH]):
            reward_end = write_reward(points, top, stage, losses)
            change_mwh, _ = best_move(points, spans[back, 0], spans[back, 1], top, reward_end, band, kept_mwh)
        else:
            wanted_mwh = clip(kept_mwh, thresholds[back, BUY_TO_MWH], thresholds[back, SELL_TO_MWH])
            least_mwh = energy_change_mwh(losses, stage.hours, stage.highest_mw)
            most_mwh = energy_change_mwh(losses, stage.hours, stage.lowest_mw)
            change_mwh = clip(wanted_mwh - kept_mwh, least_mwh, most_mwh)
        battery_mw, change_mwh = snapped(band, stage, losses, change_mwh)
        stored_mwh = kept_mwh + change_mwh
        write_move(plan, step, stage, battery_mw, stored_mwh)
