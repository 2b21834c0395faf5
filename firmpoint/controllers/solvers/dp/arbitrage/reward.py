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


class Terms(NamedTuple):
    """The terms of trade in one step."""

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
def terms_at(band: SocBand, table: Floats, step: int) -> Terms:
    return Terms(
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
def _price(terms: Terms, grid_mw: float) -> float:
    return terms.price_per_mwh if grid_mw > 0 else terms.import_price_per_mwh


@kernel
def best_grid_mw(terms: Terms, battery_mw: float) -> float:
    """The grid power left after the curtailment that pays best, or that the export limit demands."""
    offered_mw = terms.net_mw + battery_mw
    if terms.curtailable_mw == 0:
        return offered_mw
    least_mw = min(max(offered_mw - terms.curtailable_mw, terms.grid_min_mw), offered_mw)
    best_mw = clip(terms.grid_max_mw, least_mw, offered_mw)
    bonus = CURTAILMENT_TIE_BREAKS * terms.tie_break_per_mwh
    for grid_mw in (clip(0.0, least_mw, best_mw), least_mw):
        if (_price(terms, grid_mw) + bonus) * grid_mw > (_price(terms, best_mw) + bonus) * best_mw:
            best_mw = grid_mw
    return best_mw


@kernel
def best_curtailment_mw(terms: Terms, battery_mw: float) -> float:
    curtailment_mw = terms.net_mw + battery_mw - best_grid_mw(terms, battery_mw)
    return curtailment_mw if curtailment_mw > 1e-12 * (abs(terms.net_mw) + abs(battery_mw)) else 0.0


@kernel
def reward_at(terms: Terms, battery_mw: float) -> float:
    grid_mw = best_grid_mw(terms, battery_mw)
    moved_mw = abs(battery_mw) + CURTAILMENT_TIE_BREAKS * (terms.net_mw + battery_mw - grid_mw)
    costs = terms.wear_cost_per_mwh * max(battery_mw, 0.0) + terms.tie_break_per_mwh * moved_mw
    return (_price(terms, grid_mw) * grid_mw - costs) * terms.hours


@kernel
def _marginal_per_mwh(terms: Terms, battery_mw: float) -> float:
    """What one more MWh out of the battery's terminals earns."""
    grid_mw = best_grid_mw(terms, battery_mw)
    earned = _price(terms, grid_mw)
    if terms.curtailable_mw and (
        grid_mw == 0 or grid_mw == terms.grid_min_mw or grid_mw == terms.grid_max_mw
    ):
        earned = -CURTAILMENT_TIE_BREAKS * terms.tie_break_per_mwh
    if battery_mw > 0:
        return earned - terms.wear_cost_per_mwh - terms.tie_break_per_mwh
    return earned + terms.tie_break_per_mwh


@kernel
def _next_kink_mw(terms: Terms, battery_mw: float) -> float:
    """The next power below `battery_mw` at which the reward may bend."""
    kink_mw = max(terms.lowest_mw, 0.0 if battery_mw > 0 else -math.inf)
    if -terms.net_mw < battery_mw:
        kink_mw = max(kink_mw, -terms.net_mw)
    if terms.curtailable_mw == 0:
        return kink_mw
    spill_mw, bonus = terms.curtailable_mw, CURTAILMENT_TIE_BREAKS * terms.tie_break_per_mwh
    # The last three are where exporting overtakes being paid to import.
    ratio = (terms.price_per_mwh + bonus) / (terms.import_price_per_mwh + bonus)
    for offered_mw in (
        terms.grid_max_mw,
        spill_mw,
        terms.grid_min_mw + spill_mw,
        spill_mw / (1 - ratio) if ratio < 0 else math.inf,
        spill_mw + ratio * terms.grid_max_mw if ratio < 0 else math.inf,
        terms.grid_min_mw / ratio if ratio < 0 else math.inf,
    ):
        if offered_mw - terms.net_mw < battery_mw:
            kink_mw = max(kink_mw, offered_mw - terms.net_mw)
    return kink_mw


@kernel
def write_reward(points: Floats, top: int, terms: Terms, losses: Losses) -> int:
    """Write at least two and at most `REWARD_ROWS` breakpoints. Idling is one of them if it is open."""
    exportable = terms.price_per_mwh >= 0 and terms.net_mw + terms.highest_mw <= terms.grid_max_mw
    plain = (terms.curtailable_mw == 0 or exportable) and terms.price_per_mwh == terms.import_price_per_mwh
    if not (plain and terms.lowest_mw < 0 < terms.highest_mw):
        return _write_any_reward(points, top, terms, losses)
    selling = terms.price_per_mwh - terms.wear_cost_per_mwh - terms.tie_break_per_mwh
    buying = terms.price_per_mwh + terms.tie_break_per_mwh
    idle = terms.price_per_mwh * terms.net_mw * terms.hours
    sold_mwh, bought_mwh = terms.highest_mw * terms.hours, -terms.lowest_mw * terms.hours
    drawn_mwh = energy_change_mwh(losses, terms.hours, terms.highest_mw)
    stored_mwh = energy_change_mwh(losses, terms.hours, terms.lowest_mw)
    top = put(points, top, drawn_mwh, idle + selling * sold_mwh, -selling * losses.discharge_efficiency)
    top = put(points, top, 0.0, idle, -buying * (1 / losses.charge_efficiency))
    return put(points, top, stored_mwh, idle - buying * bought_mwh, 0.0)


@kernel
def _write_any_reward(points: Floats, top: int, terms: Terms, losses: Losses) -> int:
    battery_mw, earned = terms.highest_mw, reward_at(terms, terms.highest_mw)
    while True:
        next_mw = _next_kink_mw(terms, battery_mw)
        marginal = _marginal_per_mwh(terms, (battery_mw + next_mw) / 2)
        slope = -marginal * (losses.discharge_efficiency if battery_mw > 0 else 1 / losses.charge_efficiency)
        top = put(points, top, energy_change_mwh(losses, terms.hours, battery_mw), earned, slope)
        earned -= marginal * (battery_mw - next_mw) * terms.hours
        battery_mw = next_mw
        if not battery_mw > terms.lowest_mw:
            return put(points, top, energy_change_mwh(losses, terms.hours, battery_mw), earned, 0.0)
