"""What a replay is measured against: the same plant with no battery, and with perfect foresight."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model import money
from firmpoint.controllers.model.fast_loop import highest_worthwhile_mw
from firmpoint.controllers.model.horizon import Horizon, Step, Steps
from firmpoint.controllers.model.limits import BATTERY_MW, GRID_MW, PLAN_ROWS, enforce
from firmpoint.controllers.model.physics import clip
from firmpoint.controllers.model.proposal import ABSENT
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage import perfect_foresight
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.service.analysis.replay.bills import counted_steps, running_peaks_mw
from firmpoint.service.analysis.replay.loop import Progress, Replay
from firmpoint.service.analysis.replay.scenario import IMPORT_PRICE, PRICE, Scenario

_BLOCK_STEPS = 8192
_NO_BATTERY_LIMITS = {
    name: Step._field_defaults[name] for name in ("min_mwh", "max_mwh", "raise_mw", "lower_mw")
}


def without_battery(replay: Replay) -> Floats:
    """The dispatch of the same plant with no battery, as a table like that of `limits.enforce`."""
    span, steps = replay.scenario.span, replay.scenario.timeline.steps
    powerless = span.storage._replace(max_charge_mw=0.0, max_discharge_mw=0.0)
    bare = span._replace(storage=powerless, units=ONE_UNIT, auxiliary_mw=0.0, charge_from_grid=True)
    curtails_for_money = span.curtailable and replay.scenario.request.strategy.trades
    # Blocks save memory, but curtailing under a demand charge needs each month's peak so far.
    size = steps if curtails_for_money and len(span.demand_charges) else _BLOCK_STEPS
    dispatch, last_grid_mw = np.empty((PLAN_ROWS, steps)), span.last_grid_mw
    for block in (slice(first, first + size) for first in range(0, steps, size)):
        horizon = bare.revised(_NO_BATTERY_LIMITS, steps=span.steps[block], last_grid_mw=last_grid_mw)
        curtailment_mw = _curtailment_mw(replay, horizon, block) if curtails_for_money else ABSENT
        dispatch[:, block] = enforce(horizon, ABSENT, curtailment_mw)
        last_grid_mw = dispatch[GRID_MW, block].item(-1)
    return dispatch


def _curtailment_mw(replay: Replay, actual: Horizon, block: slice) -> Floats:
    """The curtailment of a plant that sets `curtail_above_grid_mw` by the replay's own forecasts."""
    expected = replay.forecasts.expected
    columns = {key[0]: np.nan_to_num(values[block]) for key, values in expected.items() if len(key) == 1}
    if PRICE[0] in columns:
        columns.setdefault(IMPORT_PRICE[0], columns[PRICE[0]])
    if replay.scenario.request.offer is not None:  # That plant would bid too, and so be dispatched by price.
        premium = columns[IMPORT_PRICE[0]] - columns[PRICE[0]]
        columns |= {PRICE[0]: actual.price_per_mwh, IMPORT_PRICE[0]: actual.price_per_mwh + premium}
    if len(actual.demand_charges):
        # It never curtails so far as to raise a peak that the load alone would have set.
        peaks_mw = np.where(counted_steps(actual), running_peaks_mw(actual, actual.net_mw), np.inf)
        columns["import_limit_mw"] = np.minimum(actual.import_limit_mw, peaks_mw.min(axis=0))
    curtailment_mw: Floats = np.maximum(actual.net_mw - _thresholds_mw(actual.revised(columns).steps), 0.0)
    return curtailment_mw


@kernel
def _thresholds_mw(steps: Steps) -> Floats:
    """`curtail_above_grid_mw` for the best paid grid power, which is at a limit or where a price changes."""
    thresholds_mw = np.empty(len(steps))
    for index, step in enumerate(steps):
        highest_mw = best_mw = min(step.net_mw, step.grid_max_mw)
        lowest_mw = min(max(step.net_mw - step.max_curtailment_mw, step.grid_min_mw), highest_mw)
        for level_mw in (max(step.position_mw, 0.0), min(step.position_mw, 0.0), lowest_mw):
            level_mw = clip(level_mw, lowest_mw, highest_mw)
            if money.step_revenue(step, level_mw) > money.step_revenue(step, best_mw):
                best_mw = level_mw
        threshold_mw = best_mw if best_mw < step.net_mw else highest_worthwhile_mw(step, best_mw)
        thresholds_mw[index] = max(threshold_mw, step.grid_min_mw)
    return thresholds_mw


def perfect_foresight_revenue(scenario: Scenario, progress: Progress) -> float | None:
    """The most that could have been earned, net of wear and demand charges, and ending at any `end_soc`."""
    has_reserves = scenario.reserve_keys or scenario.has_calls
    if not scenario.request.perfect_foresight or not scenario.span.has_prices or has_reserves:
        return None
    end_mwh = scenario.request.strategy.end_mwh(scenario.span)
    goal = Goal() if end_mwh is None else Goal(end_mwh)  # An end value is no revenue, so it is left out.
    horizon, proposal = perfect_foresight(scenario.span, goal, lambda _: progress(0.0))
    plan = enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
    costs = money.wear_cost(horizon, plan[BATTERY_MW]) + money.demand_cost(horizon, plan[GRID_MW])
    return money.revenue(horizon, plan[GRID_MW]) - costs
