"""What one step earns, as a piecewise-linear function of the change in stored energy."""

import math
from typing import NamedTuple

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.feasibility import reachable
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    clip,
    energy_change_mwh,
    narrow,
    power_limits_mw,
)
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage import step_table
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import put

REWARD_ROWS = 36
# Storing a MWh and releasing it costs two tie-break penalties, so the battery is used before curtailment.
CURTAILMENT_TIE_BREAKS = 3.0


class Stage(NamedTuple):
    """One step's power limits and prices: its row of the step table."""

    lowest_mw: float
    highest_mw: float
    grid_min_mw: float
    grid_max_mw: float
    hours: float
    net_mw: float
    curtailable_mw: float
    position_mw: float
    price_per_mwh: float
    """For grid power above both zero and the position. The next two hold between them, and below both."""
    middle_price_per_mwh: float
    import_price_per_mwh: float
    wear_cost_per_mwh: float
    tie_break_per_mwh: float


@scalar_kernel
def stage_at(table: Floats, step: int) -> Stage:
    return Stage(
        table[step, reachable.LOWEST_MW],
        table[step, reachable.HIGHEST_MW],
        table[step, step_table.GRID_MIN_MW],
        table[step, step_table.GRID_MAX_MW],
        table[step, step_table.HOURS],
        table[step, step_table.NET_MW],
        table[step, step_table.CURTAILABLE_MW],
        table[step, step_table.POSITION_MW],
        table[step, step_table.PRICE],
        table[step, step_table.MIDDLE_PRICE],
        table[step, step_table.IMPORT_PRICE],
        table[step, step_table.WEAR_COST],
        table[step, step_table.TIE_BREAK],
    )


@scalar_kernel
def with_powers(stage: Stage, lowest_mw: float, highest_mw: float) -> Stage:
    return Stage(lowest_mw, highest_mw, *stage[2:])


@scalar_kernel
def tapered_stage_at(storage: Storage, table: Floats, step: int, stored_mwh: float) -> Stage:
    """The stage of a step that begins with `stored_mwh`, within the tapers less any committed headroom."""
    stage = stage_at(table, step)
    if not storage.tapers.size:
        return stage
    charge_mw, discharge_mw = power_limits_mw(storage, stored_mwh)
    range_mw = narrow((-charge_mw, discharge_mw), stage.lowest_mw, stage.highest_mw)
    lower_mw, raise_mw = table[step, step_table.LOWER_MW], table[step, step_table.RAISE_MW]
    return with_powers(stage, *narrow(range_mw, lower_mw - charge_mw, discharge_mw - raise_mw))


@scalar_kernel
def powers_in_direction(stage: Stage, direction: float, min_power_mw: float) -> tuple[float, float]:
    """The lowest and highest power that discharges (1), idles (0) or charges (-1): crossed if none can."""
    # A limit that only rounding parts from the least power still allows it.
    least_mw = min_power_mw
    if abs((stage.highest_mw if direction > 0 else -stage.lowest_mw) - least_mw) <= 1e-10 * least_mw:
        least_mw = stage.highest_mw if direction > 0 else -stage.lowest_mw
    lowest_mw = max(stage.lowest_mw, direction * least_mw) if direction >= 0 else stage.lowest_mw
    return lowest_mw, min(stage.highest_mw, direction * least_mw) if direction <= 0 else stage.highest_mw


@scalar_kernel
def _price(stage: Stage, grid_mw: float) -> float:
    if grid_mw > max(stage.position_mw, 0.0):
        return stage.price_per_mwh
    return stage.middle_price_per_mwh if grid_mw > min(stage.position_mw, 0.0) else stage.import_price_per_mwh


@scalar_kernel
def _revenue_per_hour(stage: Stage, grid_mw: float) -> float:
    """The revenue beyond that at zero grid power, plus the tie-break penalty saved by not curtailing."""
    between_mw = clip(grid_mw, min(stage.position_mw, 0.0), max(stage.position_mw, 0.0))
    beyond = _price(stage, grid_mw) * (grid_mw - between_mw)
    saved = CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh * grid_mw
    return stage.middle_price_per_mwh * between_mw + beyond + saved


@scalar_kernel
def grid_range_mw(stage: Stage, battery_mw: float) -> tuple[float, float]:
    """The least and the most grid power that curtailment can leave, within the grid limits if it can."""
    offered_mw = stage.net_mw + battery_mw
    least_mw = min(max(offered_mw - stage.curtailable_mw, stage.grid_min_mw), offered_mw)
    return least_mw, clip(stage.grid_max_mw, least_mw, offered_mw)


@scalar_kernel
def best_grid_mw(stage: Stage, battery_mw: float) -> float:
    """The grid power left after the curtailment that pays best, or that the export limit demands."""
    if stage.curtailable_mw == 0:
        return stage.net_mw + battery_mw
    least_mw, best_mw = grid_range_mw(stage, battery_mw)
    for kink_mw in (max(stage.position_mw, 0.0), min(stage.position_mw, 0.0), least_mw):
        grid_mw = clip(kink_mw, least_mw, best_mw)
        if _revenue_per_hour(stage, grid_mw) > _revenue_per_hour(stage, best_mw):
            best_mw = grid_mw
    return best_mw


@scalar_kernel
def best_curtailment_mw(stage: Stage, battery_mw: float) -> float:
    curtailment_mw = stage.net_mw + battery_mw - best_grid_mw(stage, battery_mw)
    return curtailment_mw if curtailment_mw > 1e-12 * (abs(stage.net_mw) + abs(battery_mw)) else 0.0


@scalar_kernel
def reward_at(stage: Stage, battery_mw: float) -> float:
    """The step's revenue with the best curtailment, less its wear and its tie-break penalties."""
    moved_mw = abs(battery_mw) + CURTAILMENT_TIE_BREAKS * (stage.net_mw + battery_mw)
    costs = stage.wear_cost_per_mwh * max(battery_mw, 0.0) + stage.tie_break_per_mwh * moved_mw
    return (_revenue_per_hour(stage, best_grid_mw(stage, battery_mw)) - costs) * stage.hours


@scalar_kernel
def _marginal_revenue_per_mwh(stage: Stage, grid_mw: float) -> float:
    """What more battery power earns. Where curtailment holds grid power fixed, it only adds to that."""
    fixed = grid_mw in (0.0, stage.position_mw, stage.grid_min_mw, stage.grid_max_mw)
    if stage.curtailable_mw and fixed:
        return -CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh
    return _price(stage, grid_mw)


@scalar_kernel
def _next_kink_mw(stage: Stage, battery_mw: float) -> float:
    """The next power below `battery_mw` at which the battery turns, or a price or a grid limit changes."""
    kink_mw = max(stage.lowest_mw, 0.0 if battery_mw > 0 else -math.inf)
    offers_mw = (
        0.0,
        stage.position_mw,
        stage.grid_max_mw,
        stage.curtailable_mw,
        stage.position_mw + stage.curtailable_mw,
        stage.grid_min_mw + stage.curtailable_mw,
    )
    for index in range(6 if stage.curtailable_mw else 2):
        if offers_mw[index] - stage.net_mw < battery_mw:
            kink_mw = max(kink_mw, offers_mw[index] - stage.net_mw)
    return kink_mw


@scalar_kernel
def _next_switch_mw(stage: Stage, low_mw: float, high_mw: float, battery_mw: float) -> float:
    """The next power below `battery_mw` at which the best curtailment may jump, between two kinks.

    There the revenues of the least curtailment, the most and the best between are lines, which may cross.
    """
    concave = stage.import_price_per_mwh >= stage.middle_price_per_mwh >= stage.price_per_mwh
    if concave or stage.curtailable_mw == 0:
        return low_mw
    middle_mw, saved = (low_mw + high_mw) / 2, CURTAILMENT_TIE_BREAKS * stage.tie_break_per_mwh
    least_mw, most_mw = grid_range_mw(stage, middle_mw)
    least, most, between = _revenue_per_hour(stage, least_mw), _revenue_per_hour(stage, most_mw), -math.inf
    for grid_mw in (0.0, stage.position_mw):
        if least_mw < grid_mw < most_mw:
            between = max(between, _revenue_per_hour(stage, grid_mw))
    least_slope = _marginal_revenue_per_mwh(stage, least_mw) + saved
    most_slope = _marginal_revenue_per_mwh(stage, most_mw) + saved
    for lead, gain in (
        (most - least, most_slope - least_slope),
        (most - between, most_slope),
        (least - between, least_slope),
    ):
        if gain and low_mw < middle_mw - lead / gain < battery_mw:
            low_mw = middle_mw - lead / gain
    return low_mw


@scalar_kernel
def write_reward(points: Floats, top: int, stage: Stage, losses: Losses) -> int:
    """Write 2 to `REWARD_ROWS` breakpoints, one at idling if that is feasible, and return their end row."""
    price = stage.price_per_mwh
    exportable = price >= 0 and stage.net_mw + stage.highest_mw <= stage.grid_max_mw
    one_price = price == stage.import_price_per_mwh and price == stage.middle_price_per_mwh
    if not (
        one_price and (stage.curtailable_mw == 0 or exportable) and stage.lowest_mw < 0 < stage.highest_mw
    ):
        return _write_any_reward(points, top, stage, losses)
    selling = price - stage.wear_cost_per_mwh - stage.tie_break_per_mwh
    buying, idle = price + stage.tie_break_per_mwh, price * stage.net_mw * stage.hours
    sold_mwh, bought_mwh = stage.highest_mw * stage.hours, -stage.lowest_mw * stage.hours
    drawn_mwh = energy_change_mwh(losses, stage.hours, stage.highest_mw)
    stored_mwh = energy_change_mwh(losses, stage.hours, stage.lowest_mw)
    top = put(points, top, drawn_mwh, idle + selling * sold_mwh, -selling * losses.discharge_efficiency)
    top = put(points, top, 0.0, idle, -buying * (1 / losses.charge_efficiency))
    return put(points, top, stored_mwh, idle - buying * bought_mwh, 0.0)


@scalar_kernel
def _write_any_reward(points: Floats, top: int, stage: Stage, losses: Losses) -> int:
    battery_mw, earned = stage.highest_mw, reward_at(stage, stage.highest_mw)
    low_mw = high_mw = battery_mw
    while True:
        if not battery_mw > low_mw:
            low_mw, high_mw = _next_kink_mw(stage, battery_mw), battery_mw
        next_mw = _next_switch_mw(stage, low_mw, high_mw, battery_mw)
        marginal = _marginal_revenue_per_mwh(stage, best_grid_mw(stage, (battery_mw + next_mw) / 2))
        if battery_mw + next_mw > 0:
            marginal = marginal - stage.wear_cost_per_mwh - stage.tie_break_per_mwh
        else:
            marginal += stage.tie_break_per_mwh
        slope = -marginal * (losses.discharge_efficiency if battery_mw > 0 else 1 / losses.charge_efficiency)
        top = put(points, top, energy_change_mwh(losses, stage.hours, battery_mw), earned, slope)
        earned -= marginal * (battery_mw - next_mw) * stage.hours
        battery_mw = next_mw
        if not battery_mw > stage.lowest_mw:
            return put(points, top, energy_change_mwh(losses, stage.hours, battery_mw), earned, 0.0)
