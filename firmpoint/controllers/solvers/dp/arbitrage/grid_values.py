"""The value of stored energy on a fine grid, for losses that vary with it (after Zareifard 2017).

Only the value is interpolated. Moves are not tied to the grid, and each obeys the true curves.
"""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.physics import Storage, clip
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.moves import SELL_TO_MWH, best_move
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, Rows, X, Y, put
from firmpoint.controllers.solvers.dp.arbitrage.reward import REWARD_ROWS, stage_at, write_reward
from firmpoint.controllers.solvers.dp.arbitrage.step_table import band_of, losses_in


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
            reward_end = write_reward(points, reward_start, stage, losses)
            _, value = best_move(
                points, start, end, reward_start, reward_end, band, stored_mwh * losses.retention
            )
            put(points, end + cell, stored_mwh, value, 0.0)
        for row in range(end, end + cells):
            width_mwh = points[row + 1, X] - points[row, X]
            if width_mwh > band.tolerance_mwh:
                points[row, SLOPE] = (points[row + 1, Y] - points[row, Y]) / width_mwh
        spans[back + 1, 0], spans[back + 1, 1], thresholds[back, SELL_TO_MWH] = end, reward_start, math.nan
    return len(thresholds)
