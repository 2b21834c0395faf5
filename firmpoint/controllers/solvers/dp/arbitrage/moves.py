"""The best move from a known stored energy, given what energy is worth afterwards."""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    clip,
    energy_change_mwh,
    power_for_change_mw,
)
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, Rows, X, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    REWARD_ROWS,
    Terms,
    best_curtailment_mw,
    terms_at,
    write_reward,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, losses_in, within_band_mwh

SELL_TO_MWH, BUY_TO_MWH = range(2)


@kernel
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


@kernel
def _snapped(
    band: SocBand, terms: Terms, losses: Losses, least: float, most: float, change_mwh: float
) -> tuple[float, float]:
    """The power and the change, exactly idling or at a limit where only rounding parts them from that."""
    if abs(change_mwh) <= 4 * band.tolerance_mwh:
        return 0.0, 0.0
    if abs(change_mwh - least) <= 4 * band.tolerance_mwh:
        return terms.highest_mw, least
    if abs(change_mwh - most) <= 4 * band.tolerance_mwh:
        return terms.lowest_mw, most
    if abs(change_mwh - energy_change_mwh(losses, terms.hours, -terms.net_mw)) <= 4 * band.tolerance_mwh:
        return -terms.net_mw, change_mwh
    return power_for_change_mw(losses, terms.hours, change_mwh), change_mwh


@kernel
def follow_values(
    storage: Storage,
    table: Floats,
    first: int,
    points: Floats,
    spans: Rows,
    targets: Floats,
    stored_mwh: float,
    plan: Floats,
) -> float:
    """Fill in `plan` for the steps of one `Block`. Returns the energy stored after them."""
    band, top = band_of(storage), len(points) - REWARD_ROWS
    for ahead in range(len(targets)):
        step, back = first + ahead, len(targets) - 1 - ahead
        losses = losses_in(storage, table, step, stored_mwh)
        terms, kept_mwh = terms_at(band, table, step), stored_mwh * losses.retention
        least = energy_change_mwh(losses, terms.hours, terms.highest_mw)
        most = energy_change_mwh(losses, terms.hours, terms.lowest_mw)
        if math.isnan(targets[back, SELL_TO_MWH]):
            reward_end = write_reward(points, top, terms, losses)
            change_mwh, _ = best_move(points, spans[back, 0], spans[back, 1], top, reward_end, band, kept_mwh)
        else:
            wanted_mwh = clip(kept_mwh, targets[back, BUY_TO_MWH], targets[back, SELL_TO_MWH])
            change_mwh = clip(wanted_mwh - kept_mwh, least, most)
        battery_mw, change_mwh = _snapped(band, terms, losses, least, most, change_mwh)
        plan[BATTERY_MW, step] = battery_mw
        plan[CURTAILMENT_MW, step] = best_curtailment_mw(terms, battery_mw)
        stored_mwh = kept_mwh + change_mwh
    return stored_mwh
