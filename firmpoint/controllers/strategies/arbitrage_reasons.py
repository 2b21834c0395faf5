"""Why an arbitrage plan begins as it does: the price now, and what the energy is for later."""

import math

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw, per_mwh


def reason_to_trade(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    battery_mw = plan.item(limits.BATTERY_MW, 0)
    clause = f"the price is {per_mwh(_price_at(horizon, plan, 0))}"
    if need := _grid_need(horizon, battery_mw):
        clause += f", and {need}"
    elif battery_mw < 0:
        clause += f", and {_use_of_energy(horizon, goal, plan)}"
    elif battery_mw > 0:
        clause += f", and {_use_of_room(horizon, goal, plan)}"
    else:
        clause += f", and {_cause_to_wait(horizon, goal, plan)}"
    if goal.reserves:
        clause += "; reserves are offered wherever they pay better"
    return clause


def level_warnings(horizon: Horizon, goal: Goal, plan: Floats) -> list[Notice]:
    off_mw = np.abs(plan[limits.BATTERY_MW, :, None] - goal.levels_mw).min(axis=1)
    steps = np.flatnonzero(
        off_mw > 1e-6 * max(horizon.storage.max_charge_mw, horizon.storage.max_discharge_mw)
    )
    if not len(steps):
        return []
    others = f", and in {len(steps) - 1} more" if len(steps) > 1 else ""
    power = mw(plan.item(limits.BATTERY_MW, steps[0]))
    message = f"A limit takes the battery off its power levels, to {power} in step {steps[0]}{others}."
    return [Notice(code="off_power_levels", message=message)]


def _price_at(horizon: Horizon, plan: Floats, step: int) -> float:
    """The price that the battery's power meets: imports have their own, and so does avoiding them."""
    grid_mw = plan.item(limits.GRID_MW, step)
    importing = grid_mw < 0 or (grid_mw == 0 and plan.item(limits.BATTERY_MW, step) > 0)
    return (horizon.import_price_per_mwh if importing else horizon.price_per_mwh).item(step)


def _grid_need(horizon: Horizon, battery_mw: float) -> str | None:
    """The limit that an idle battery would have left unmet, if this power eases it."""
    step = horizon.first
    if battery_mw < 0 and (excess_mw := step.net_mw - step.grid_max_mw) > 0:
        return f"generation is {mw(excess_mw)} more than may be exported"
    if battery_mw > 0 and (excess_mw := step.grid_min_mw - step.net_mw) > 0:
        return f"the load is {mw(excess_mw)} more than may be imported"
    rise_mw = step.net_mw - horizon.last_grid_mw
    if rise_mw * battery_mw < 0 and abs(rise_mw) > horizon.ramp_mw:
        return f"idling would move grid power by {mw(abs(rise_mw))}, which is too fast"
    return None


def _next_trade(horizon: Horizon, plan: Floats, direction: float) -> int | None:
    """The best-priced step of the next run of discharging (1) or charging (-1), if there is one."""
    moves_mw = direction * plan[limits.BATTERY_MW]
    begin = int((moves_mw > 0).argmax())
    if moves_mw.item(begin) <= 0:
        return None
    run_mw = moves_mw[begin : begin + (int((moves_mw[begin:] < 0).argmax()) or len(moves_mw))]
    prices = direction * horizon.price_per_mwh[begin : begin + len(run_mw)]
    return begin + int(np.where(run_mw > 0, prices, -np.inf).argmax())


def _price_and_time(horizon: Horizon, plan: Floats, step: int) -> str:
    minutes = step * horizon.storage.hours * 60
    wait = f"{minutes:.3g} min" if minutes < 120 else f"{minutes / 60:,.1f} h".replace(".0 ", " ")
    return f"at {per_mwh(_price_at(horizon, plan, step))} in {wait}"


def _use_of_energy(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    if (step := _next_trade(horizon, plan, 1.0)) is not None:
        return f"the energy is for discharging {_price_and_time(horizon, plan, step)}"
    if not math.isnan(goal.end_mwh):
        return "the energy is needed to reach the end SOC"
    if goal.end_value_per_mwh > 0:
        return f"energy left at the end is worth {per_mwh(goal.end_value_per_mwh)}"
    if _price_at(horizon, plan, 0) < 0:
        return "taking energy is paid"
    return "the energy backs a reserve" if goal.reserves else "charging keeps a later step within the limits"


def _use_of_room(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    if (step := _next_trade(horizon, plan, -1.0)) is not None:
        return f"the battery can be refilled {_price_and_time(horizon, plan, step)}"
    if not math.isnan(goal.end_mwh):
        return "the energy is not needed to reach the end SOC"
    return "the energy has no better use before the horizon ends"


def _cause_to_wait(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    next_mw = plan.item(limits.BATTERY_MW, int((plan[limits.BATTERY_MW] != 0).argmax()))
    if (step := _next_trade(horizon, plan, 1.0 if next_mw > 0 else -1.0)) is not None:
        kept = "the energy is kept for discharging" if next_mw > 0 else "the battery waits to charge"
        return f"{kept} {_price_and_time(horizon, plan, step)}"
    if goal.end_value_per_mwh > 0:
        return f"no trade in reach beats keeping energy worth {per_mwh(goal.end_value_per_mwh)} at the end"
    return "no trade in reach would pay after losses and wear"
