"""Whether a step table's problem is convex, and a convex part of one that is not."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, HIGHEST_MW, LOW_MWH, LOWEST_MW
from firmpoint.controllers.model.physics import Losses, Storage, energy_change_mwh, narrow
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.moves import snapped
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, X, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import REWARD_ROWS, stage_at, with_powers, write_reward
from firmpoint.controllers.solvers.dp.arbitrage.step_table import band_of


def is_convex(storage: Storage, table: Floats) -> bool:
    """Whether a blend of any two plans is a plan too, and earns no less than they do on average."""
    if storage.min_power_mw or storage.curves.size:
        return False
    if storage.tapers.size:
        slopes = np.diff(storage.tapers[1:]) / np.diff(storage.tapers[0])
        if (np.diff(slopes) > 1e-9 * np.abs(slopes).max()).any():
            return False
    return _has_concave_rewards(storage, table)


@kernel
def _has_concave_rewards(storage: Storage, table: Floats) -> bool:
    band, points = band_of(storage), np.empty((REWARD_ROWS, 3))
    losses = Losses(storage.charge_efficiency, storage.discharge_efficiency, 1.0)
    for step in range(len(table) - 1):
        # Outside the band the battery may idle, but not trade a little.
        outside_mwh = max(
            band.floor_mwh - table[step + 1, LOW_MWH], table[step + 1, HIGH_MWH] - band.ceiling_mwh
        )
        stage = stage_at(table, step)
        one_way = stage.import_price_per_mwh >= stage.middle_price_per_mwh >= stage.price_per_mwh
        if outside_mwh > band.tolerance_mwh or (stage.curtailable_mw and not one_way):
            return False
        for row in range(1, write_reward(points, 0, stage, losses) - 1):
            if _bends_up(points, row, stage.tie_break_per_mwh):
                return False
    return True


@kernel
def _bends_up(points: Floats, row: int, tie_break_per_mwh: float) -> bool:
    return bool(points[row, SLOPE] > points[row - 1, SLOPE] + 10 * tie_break_per_mwh)


@kernel
def convex_part(storage: Storage, table: Floats, battery_mw: Floats) -> Floats:
    """The table with each step's powers narrowed to where its reward is concave, around `battery_mw`.

    With a least power, each step also keeps to idling, charging or discharging.
    """
    band, points, part = band_of(storage), np.empty((REWARD_ROWS, 3)), table.copy()
    losses, least_mw = (
        Losses(storage.charge_efficiency, storage.discharge_efficiency, 1.0),
        storage.min_power_mw,
    )
    for step, power_mw in enumerate(battery_mw):
        stage = stage_at(table, step)
        if least_mw:
            way_mw = (least_mw, np.inf) if power_mw > 0 else (-np.inf, -least_mw) if power_mw else (0.0, 0.0)
            stage = with_powers(stage, *narrow((stage.lowest_mw, stage.highest_mw), *way_mw))
        end = write_reward(points, 0, stage, losses)
        first = locate(points, 0, end, energy_change_mwh(losses, stage.hours, power_mw))
        last = first + 1
        while first > 0 and not _bends_up(points, first, stage.tie_break_per_mwh):
            first -= 1
        while last < end - 1 and not _bends_up(points, last, stage.tie_break_per_mwh):
            last += 1
        part[step, HIGHEST_MW] = snapped(band, stage, losses, points[first, X])[0]
        part[step, LOWEST_MW] = snapped(band, stage, losses, points[last, X])[0]
    return part
