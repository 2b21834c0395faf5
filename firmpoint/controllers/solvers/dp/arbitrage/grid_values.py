"""The value of stored energy on a fine grid, for losses that vary with it (after Zareifard 2017).

Only the value is interpolated. Moves are not tied to the grid, and each obeys the true curves.
"""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.physics import Losses, Storage, clip, energy_change_mwh
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.moves import SELL_TO_MWH, best_move, snapped, write_move
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, Rows, X, Y, put
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    REWARD_ROWS,
    Stage,
    powers_in_direction,
    stage_at,
    tapered_stage_at,
    with_powers,
    write_reward,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, losses_in


@kernel
def _cell_count(storage: Storage) -> int:
    """About 8 cells to a step at full power, so that short steps are not blurred."""
    move_mwh = max(storage.max_charge_mw, storage.max_discharge_mw, 1e-300) * storage.hours
    return int(clip(8 * (storage.ceiling_mwh - storage.floor_mwh) / move_mwh, 200.0, 500.0))


@kernel
def fill_grid(
    storage: Storage, table: Floats, last: int, points: Floats, spans: Rows, thresholds: Floats
) -> int:
    """Add earlier values as `fill_exact` does, on grids that span the viable energies in `table`."""
    band = band_of(storage)
    for back in range(len(thresholds)):
        step, start, end = last - 1 - back, spans[back, 0], spans[back, 1]
        low_mwh, high_mwh = table[step, LOW_MWH], table[step, HIGH_MWH]
        cells = _cell_count(storage) if high_mwh - low_mwh > 1e4 * band.tolerance_mwh else 1
        reward_start, cell_mwh = end + cells + 1, (high_mwh - low_mwh) / cells
        if reward_start + REWARD_ROWS >= len(points):
            return back
        stage = stage_at(table, step)
        for cell in range(cells + 1):
            stored_mwh = low_mwh + cell * cell_mwh
            for edge_mwh in (band.floor_mwh, band.ceiling_mwh):
                if 0 < cell < cells and abs(stored_mwh - edge_mwh) < cell_mwh / 2:
                    stored_mwh = edge_mwh
            losses = losses_in(storage, table, step, stored_mwh)
            if storage.tapers.size:
                stage = tapered_stage_at(storage, table, step, stored_mwh)
            _, value = _best_move(
                points, start, end, reward_start, band, stage, losses, stored_mwh, storage.min_power_mw
            )
            put(points, end + cell, stored_mwh, value, 0.0)
        for row in range(end, end + cells):
            width_mwh = points[row + 1, X] - points[row, X]
            if width_mwh > band.tolerance_mwh:
                points[row, SLOPE] = (points[row + 1, Y] - points[row, Y]) / width_mwh
        spans[back + 1, 0], spans[back + 1, 1], thresholds[back, SELL_TO_MWH] = end, reward_start, math.nan
    return len(thresholds)


@kernel
def follow_grid(
    storage: Storage,
    table: Floats,
    first: int,
    points: Floats,
    spans: Rows,
    thresholds: Floats,
    stored_mwh: float,
    plan: Floats,
) -> None:
    """Fill in `plan` as `follow_values` does."""
    band, top = band_of(storage), len(points) - REWARD_ROWS
    for ahead in range(len(thresholds)):
        step, (start, end) = first + ahead, spans[len(thresholds) - 1 - ahead]
        stage, losses = (
            tapered_stage_at(storage, table, step, stored_mwh),
            losses_in(storage, table, step, stored_mwh),
        )
        change_mwh, _ = _best_move(
            points, start, end, top, band, stage, losses, stored_mwh, storage.min_power_mw
        )
        battery_mw, change_mwh = snapped(band, stage, losses, change_mwh)
        stored_mwh = stored_mwh * losses.retention + change_mwh
        write_move(plan, step, stage, battery_mw, stored_mwh)


@kernel
def _best_move(
    points: Floats,
    start: int,
    end: int,
    top: int,
    band: SocBand,
    stage: Stage,
    losses: Losses,
    stored_mwh: float,
    min_power_mw: float,
) -> tuple[float, float]:
    """`best_move`, at no power or at least `min_power_mw`. It leaves the value's span only if it must."""
    kept_mwh, best = stored_mwh * losses.retention, (-math.inf, 0.0, 0.0)
    change_mwh, value = best_move(
        points, start, end, top, write_reward(points, top, stage, losses), band, kept_mwh
    )
    if not min_power_mw:
        return change_mwh, value
    for direction in (0.0, 1.0, -1.0):
        lowest_mw, highest_mw = powers_in_direction(stage, direction, min_power_mw)
        if lowest_mw <= highest_mw:
            reward_end = write_reward(points, top, with_powers(stage, lowest_mw, highest_mw), losses)
            move_mwh, worth = best_move(points, start, end, top, reward_end, band, kept_mwh)
            least_mwh = abs(energy_change_mwh(losses, stage.hours, direction * min_power_mw))
            if abs(move_mwh) >= least_mwh - band.tolerance_mwh:
                after_mwh = kept_mwh + move_mwh
                outside_mwh = max(
                    points[start, X] - after_mwh, after_mwh - points[end - 1, X], 4 * band.tolerance_mwh
                )
                if (-outside_mwh, worth) > best[:2]:
                    best = -outside_mwh, worth, move_mwh
    return (best[2], best[1]) if best[0] > -math.inf else (change_mwh, value)
