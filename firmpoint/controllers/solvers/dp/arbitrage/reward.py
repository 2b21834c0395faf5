"""What one step earns, as a piecewise-linear function of the change in stored energy."""

import math
from typing import NamedTuple

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility import reachable
from firmpoint.controllers.model.physics import Losses, clip, energy_change_mwh
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage import step_table
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import put
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand

REWARD_ROWS = 12
# Storing a MWh and releasing it costs two tie-break penalties, so the battery is used before curtailment.
CURTAILMENT_TIE_BREAKS = 3.0


class Stage(NamedTuple):
    """One step's power limits and prices: its row of the step table."""

    hours: float
    lowest_mw: float
    highest_mw: float
    net_mw: float
    curtailable_mw: float
    grid_min_mw: float
    grid_max_mw: float
    price_per_mwh: float
    import_price_per_mwh: float
    wear_cost_per_mwh: float
    tie_break_per_mwh: float


@kernel
def stage_at(band: SocBand, table: Floats, step: int) -> Stage:
    return Stage(
        table[step, step_table.HOURS],
        table[step, reachable.LOWEST_MW],
        table[step, reachable.HIGHEST_MW],
        table[step, step_table.NET_MW],
        table[step, step_table.CURTAILABLE_MW],
        table[step, step_table.GRID_MIN_MW],
        table[step, step_table.GRID_MAX_MW],
        table[step, step_table.PRICE],
        table[step, step_table.IMPORT_PRICE],
        band.wear_cost_per_mwh,
        table[step, step_table.TIE_BREAK],
    )


@kernel
def _price(stage: Stage, grid_mw: float) -> float:
    return stage.price_per_mwh if grid_mw > 0 else stage.import_price_per_mwh


@kernel
def best_grid_mw(stage: Stage, battery_mw: float) -> float:
    """The grid power left after the curtailment that pays best, or that the export limit demands."""
    offered_mw = stage.net_mw + battery_mw
    if stage.curtailable_mw == 0:
        return offered_mw
    least_mw = min(max(offered_mw - stage.curtailable_mw, stage.grid_min_mw), offered_mw)
    best_mw = clip(stage.grid_max_mw, least_mw, offered_mw)
    bonus = CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh
    for grid_mw in (clip(0.0, least_mw, best_mw), least_mw):
        if (_price(stage, grid_mw) + bonus) * grid_mw > (_price(stage, best_mw) + bonus) * best_mw:
            best_mw = grid_mw
    return best_mw


@kernel
def best_curtailment_mw(stage: Stage, battery_mw: float) -> float:
    curtailment_mw = stage.net_mw + battery_mw - best_grid_mw(stage, battery_mw)
    return curtailment_mw if curtailment_mw > 1e-12 * (abs(stage.net_mw) + abs(battery_mw)) else 0.0


@kernel
def reward_at(stage: Stage, battery_mw: float) -> float:
    grid_mw = best_grid_mw(stage, battery_mw)
    moved_mw = abs(battery_mw) + CURTAILMENT_TIE_BREAKS * (stage.net_mw + battery_mw - grid_mw)
    costs = stage.wear_cost_per_mwh * max(battery_mw, 0.0) + stage.tie_break_per_mwh * moved_mw
    return (_price(stage, grid_mw) * grid_mw - costs) * stage.hours


@kernel
def _marginal_per_mwh(stage: Stage, battery_mw: float) -> float:
    """What one more MWh out of the battery's terminals earns."""
    grid_mw = best_grid_mw(stage, battery_mw)
    earned = _price(stage, grid_mw)
    if stage.curtailable_mw and (
        grid_mw == 0 or grid_mw == stage.grid_min_mw or grid_mw == stage.grid_max_mw
    ):
        earned = -CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh
    if battery_mw > 0:
        return earned - stage.wear_cost_per_mwh - stage.tie_break_per_mwh
    return earned + stage.tie_break_per_mwh


@kernel
def _next_kink_mw(stage: Stage, battery_mw: float) -> float:
    """The next power below `battery_mw` at which the reward may bend."""
    kink_mw = max(stage.lowest_mw, 0.0 if battery_mw > 0 else -math.inf)
    if -stage.net_mw < battery_mw:
        kink_mw = max(kink_mw, -stage.net_mw)
    if stage.curtailable_mw == 0:
        return kink_mw
    curtailable_mw, bonus = stage.curtailable_mw, CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh
    # The last three are where exporting overtakes being paid to import.
    ratio = (stage.price_per_mwh + bonus) / (stage.import_price_per_mwh + bonus)
    for offered_mw in (
        stage.grid_max_mw,
        curtailable_mw,
        stage.grid_min_mw + curtailable_mw,
        curtailable_mw / (1 - ratio) if ratio < 0 else math.inf,
        curtailable_mw + ratio * stage.grid_max_mw if ratio < 0 else math.inf,
        stage.grid_min_mw / ratio if ratio < 0 else math.inf,
    ):
        if offered_mw - stage.net_mw < battery_mw:
            kink_mw = max(kink_mw, offered_mw - stage.net_mw)
    return kink_mw


@kernel
def write_reward(points: Floats, top: int, stage: Stage, losses: Losses) -> int:
    """Write 2 to `REWARD_ROWS` breakpoints, one at idling if that is feasible, and return their end row."""
    exportable = stage.price_per_mwh >= 0 and stage.net_mw + stage.highest_mw <= stage.grid_max_mw
    plain = (stage.curtailable_mw == 0 or exportable) and stage.price_per_mwh == stage.import_price_per_mwh
    if not (plain and stage.lowest_mw < 0 < stage.highest_mw):
        return _write_any_reward(points, top, stage, losses)
    selling = stage.price_per_mwh - stage.wear_cost_per_mwh - stage.tie_break_per_mwh
    buying = stage.price_per_mwh + stage.tie_break_per_mwh
    idle = stage.price_per_mwh * stage.net_mw * stage.hours
    sold_mwh, bought_mwh = stage.highest_mw * stage.hours, -stage.lowest_mw * stage.hours
    drawn_mwh = energy_change_mwh(losses, stage.hours, stage.highest_mw)
    stored_mwh = energy_change_mwh(losses, stage.hours, stage.lowest_mw)
    top = put(points, top, drawn_mwh, idle + selling * sold_mwh, -selling * losses.discharge_efficiency)
    top = put(points, top, 0.0, idle, -buying * (1 / losses.charge_efficiency))
    return put(points, top, stored_mwh, idle - buying * bought_mwh, 0.0)


@kernel
def _write_any_reward(points: Floats, top: int, stage: Stage, losses: Losses) -> int:
    battery_mw, earned = stage.highest_mw, reward_at(stage, stage.highest_mw)
    while True:
        next_mw = _next_kink_mw(stage, battery_mw)
        marginal = _marginal_per_mwh(stage, (battery_mw + next_mw) / 2)
        slope = -marginal * (losses.discharge_efficiency if battery_mw > 0 else 1 / losses.charge_efficiency)
        top = put(points, top, energy_change_mwh(losses, stage.hours, battery_mw), earned, slope)
        earned -= marginal * (battery_mw - next_mw) * stage.hours
        battery_mw = next_mw
        if not battery_mw > stage.lowest_mw:
            return put(points, top, energy_change_mwh(losses, stage.hours, battery_mw), earned, 0.0)
