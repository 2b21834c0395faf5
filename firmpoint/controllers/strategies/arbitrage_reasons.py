"""Why an arbitrage plan begins as it does: the price now, and what the energy is for later."""

import math

import numpy as np

from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.dp.arbitrage.premium import slice_at
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw, per_mwh


def reason_to_trade(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    battery_mw = plan.item(limits.BATTERY_MW, 0)
    clause = f"the price is {per_mwh(_price_at(horizon, plan, 0))}"
    if need := _grid_need(horizon, battery_mw) or _commitment(horizon, plan) or _soc_need(horizon, plan):
        clause += f", and {need}"
    elif battery_mw < 0:
        clause += f", and {_use_of_energy(horizon, goal, plan)}"
    elif battery_mw > 0:
        clause += f", and {_use_of_room(horizon, goal, plan)}"
    else:
        clause += f", and {_cause_to_wait(horizon, goal, plan)}"
    if battery_mw <= 0 and (peak_mw := _peak_held_mw(horizon, plan, 0)) is not None:
        clause += f"; importing more than {mw(peak_mw)} would add to a demand charge"
    if _uses_all_cycles(horizon, plan):
        clause += "; the daily cycle limit leaves only the best trades"
    if slices := len(goal.premium_per_mwh):
        premium = goal.premium_per_mwh.item(
            slice_at(horizon.storage, slices, plan.item(limits.STORED_MWH, 0))
        )
        more = "more" if premium >= 0 else "less"
        clause += (
            f"; with prices uncertain, stored energy is worth {per_mwh(abs(premium))} {more} than planned"
        )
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
    position_mw, grid_mw = horizon.steps["position_mw"].item(step), plan.item(limits.GRID_MW, step)
    if position_mw and abs(grid_mw - position_mw) <= horizon.tolerance_mw.item(step):
        grid_mw = position_mw
    if plan.item(limits.BATTERY_MW, step) > 0:
        grid_mw = math.nextafter(grid_mw, -math.inf)
    return money.marginal_price_per_mwh(horizon.steps[step], grid_mw)


def _grid_need(horizon: Horizon, battery_mw: float) -> str | None:
    """The limit that an idle battery would have left unmet, if this power eases it."""
    step = horizon.first
    if battery_mw < 0 and (excess_mw := step.net_mw - step.grid_max_mw) > 0:
        limit = (
            "may be exported" if step.grid_max_mw == step.export_limit_mw else "the shared inverter can pass"
        )
        return f"generation is {mw(excess_mw)} more than {limit}"
    if battery_mw > 0 and (excess_mw := step.grid_min_mw - step.net_mw) > 0:
        return f"the load is {mw(excess_mw)} more than may be imported"
    rise_mw = step.net_mw - horizon.last_grid_mw
    if rise_mw * battery_mw < 0 and abs(rise_mw) > horizon.ramp_mw:
        return f"idling would move grid power by {mw(abs(rise_mw))}, which is too fast"
    return None


def _commitment(horizon: Horizon, plan: Floats) -> str | None:
    """The demand charge or the position that the first step's power is for, if there is one."""
    step, battery_mw = horizon.first, plan.item(limits.BATTERY_MW, 0)
    if battery_mw > 0 and (peak_mw := _peak_held_mw(horizon, plan, 0)) is not None:
        return f"importing more than {mw(peak_mw)} would add to a demand charge"
    if (
        battery_mw
        and step.position_mw
        and abs(plan.item(limits.GRID_MW, 0) - step.position_mw) <= step.tolerance_mw
    ):
        side = "sold" if step.position_mw > 0 else "bought"
        return f"this meets the position of {mw(abs(step.position_mw))} already {side}"
    return None


def _soc_need(horizon: Horizon, plan: Floats) -> str | None:
    """The SOC limit or committed reserve that the battery reaches before it reverses, if there is one."""
    battery_mw = plan.item(limits.BATTERY_MW, 0)
    bound, soc_field, words = (
        ("min_mwh", "min_soc", "floor") if battery_mw < 0 else ("max_mwh", "max_soc", "ceiling")
    )
    bounds_mwh, sign = horizon.steps[bound], math.copysign(1.0, battery_mw)
    if not battery_mw or (sign * bounds_mwh).min() >= sign * horizon.stored_mwh:
        return None
    until = int((plan[limits.BATTERY_MW] * battery_mw < 0).argmax()) or len(bounds_mwh)
    binds = (sign * (plan[limits.STORED_MWH] - bounds_mwh))[:until] >= -1e-7 * horizon.storage.capacity_mwh
    if not binds.any():
        return None
    step = int(binds.argmax())
    soc = horizon.steps[soc_field].item(step)
    is_soc_limit = soc * horizon.storage.capacity_mwh == bounds_mwh[step]
    limit = f"the SOC {words} of {soc:g}" if is_soc_limit else "the committed reserves"
    return f"the {'energy' if battery_mw < 0 else 'room'} is needed for {limit} in {_wait(horizon, step + 1)}"


def _peak_held_mw(horizon: Horizon, plan: Floats, step: int) -> float | None:
    """The step's import, if any more would add to a demand charge."""
    if not len(horizon.demand_charges) or not (mask := int(horizon.demand_mask.item(step))):
        return None
    import_mw, month = -plan.item(limits.GRID_MW, step), np.count_nonzero(np.diff(horizon.month[: step + 1]))
    peaks_mw = money.peak_imports_mw(horizon, plan[limits.GRID_MW])[:, month]
    for row, (price_per_mw, _) in enumerate(horizon.demand_charges):
        if (
            price_per_mw
            and mask >> row & 1
            and import_mw >= peaks_mw[row] - 1000 * horizon.tolerance_mw.item(step)
        ):
            return max(import_mw, 0.0)
    return None


def _coming_peak(horizon: Horizon, plan: Floats) -> str | None:
    """Words for the next discharge, if it keeps the import from adding to a demand charge."""
    if not len(horizon.demand_charges) or not (plan[limits.BATTERY_MW] > 0).any():
        return None
    step = int((plan[limits.BATTERY_MW] > 0).argmax())
    peak_mw = _peak_held_mw(horizon, plan, step)
    return None if peak_mw is None else f"holding the peak import at {mw(peak_mw)} in {_wait(horizon, step)}"


def _uses_all_cycles(horizon: Horizon, plan: Floats) -> bool:
    if horizon.max_drawn_mwh == math.inf:
        return False
    drawn_mwh = horizon.drawn_today_mwh + plan[limits.DRAWN_MWH, horizon.day == horizon.day[0]].sum()
    return bool(drawn_mwh >= horizon.max_drawn_mwh - 1e-7 * horizon.storage.capacity_mwh)


def _next_trade(horizon: Horizon, plan: Floats, direction: float) -> int | None:
    """The best-priced step of the next run of discharging (1) or charging (-1), if there is one."""
    moves_mw = direction * plan[limits.BATTERY_MW]
    begin = int((moves_mw > 0).argmax())
    if moves_mw.item(begin) <= 0:
        return None
    run = slice(begin, begin + (int((moves_mw[begin:] < 0).argmax()) or len(moves_mw)))
    steps = horizon.steps[run]
    imports = plan[limits.GRID_MW, run] < direction * steps["tolerance_mw"]
    tariff = np.where(imports, steps["tariff_import_price_per_mwh"], steps["tariff_price_per_mwh"])
    prices = direction * (steps["price_per_mwh"] + tariff)
    return begin + int(np.where(moves_mw[run] > 0, prices, -np.inf).argmax())


def _wait(horizon: Horizon, step: int) -> str:
    """The time until a later step begins."""
    minutes = (step * horizon.storage.hours - (horizon.storage.hours - horizon.hours.item(0))) * 60
    return f"{minutes:.3g} min" if minutes < 120 else f"{minutes / 60:,.1f} h".replace(".0 ", " ")


def _price_and_time(horizon: Horizon, plan: Floats, step: int) -> str:
    return f"at {per_mwh(_price_at(horizon, plan, step))} in {_wait(horizon, step)}"


def _use_of_energy(horizon: Horizon, goal: Goal, plan: Floats) -> str:
    if (words := _coming_peak(horizon, plan)) is not None:
        return f"the energy is for {words}"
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
    if next_mw > 0 and (words := _coming_peak(horizon, plan)) is not None:
        return f"the energy is kept for {words}"
    if (step := _next_trade(horizon, plan, 1.0 if next_mw > 0 else -1.0)) is not None:
        kept = "the energy is kept for discharging" if next_mw > 0 else "the battery waits to charge"
        return f"{kept} {_price_and_time(horizon, plan, step)}"
    if goal.end_value_per_mwh > 0:
        return f"no trade in reach beats keeping energy worth {per_mwh(goal.end_value_per_mwh)} at the end"
    return "no trade in reach would pay after losses and wear"
