"""What a replay is measured against: the same plant with no battery, and with perfect foresight."""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers import money
from firmpoint.controllers.limits import BATTERY_MW, GRID_MW, RAMP_EXCESS_MW, enforce
from firmpoint.controllers.problem import ABSENT, Problem
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.value_function import perfect_foresight
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.controllers.units import ONE_UNIT
from firmpoint.service.analysis.replay.scenario import Scenario


class Yardsticks(NamedTuple):
    bare_grid_mw: Floats
    """This and the next are of the plant without its battery."""
    bare_ramp_excess_mw: Floats
    perfect_foresight_revenue: float | None


def yardsticks_of(scenario: Scenario) -> Yardsticks:
    best_revenue = _perfect_foresight_revenue(scenario)
    bare_grid_mw, bare_ramp_excess_mw = _without_battery(scenario)[[GRID_MW, RAMP_EXCESS_MW]]
    return Yardsticks(bare_grid_mw, bare_ramp_excess_mw, best_revenue)


def _without_battery(scenario: Scenario) -> Floats:
    """The steps of the plant alone, within the same limits, as a table like a plan's."""
    powerless = scenario.storage._replace(max_charge_mw=0.0, max_discharge_mw=0.0)
    problem = scenario.whole_span()._replace(storage=powerless, units=ONE_UNIT)
    curtails_for_money = problem.connection.curtailable and isinstance(scenario.request.strategy, Arbitrage)
    return enforce(problem, ABSENT, _best_paid_curtailment_mw(problem) if curtails_for_money else ABSENT)


def _best_paid_curtailment_mw(problem: Problem) -> Floats:
    """Revenue is linear on either side of zero grid power, so the best is there or at an extreme."""
    net_mw = problem.generation_mw - problem.load_mw
    highest_mw = np.minimum(net_mw, problem.export_limit_mw)
    lowest_mw = np.maximum(net_mw - np.maximum(problem.generation_mw, 0), -problem.connection.import_limit_mw)
    lowest_mw = np.minimum(lowest_mw, highest_mw)
    options_mw = np.array([highest_mw, np.clip(0.0, lowest_mw, highest_mw), lowest_mw])
    earnings = options_mw * np.where(options_mw < 0, problem.import_price_per_mwh, problem.price_per_mwh)
    curtailment_mw: Floats = net_mw - np.choose(earnings.argmax(axis=0), options_mw)
    return curtailment_mw


def _perfect_foresight_revenue(scenario: Scenario) -> float | None:
    """The most that could have been earned net of wear, with no ramp limit and any curves at their best."""
    if not scenario.request.perfect_foresight or scenario.prices() is None or scenario.reserve_keys:
        return None
    problem, proposal = perfect_foresight(scenario.whole_span())
    plan = enforce(problem, proposal.battery_mw, proposal.curtailment_mw)
    prices = problem.price_per_mwh, problem.import_price_per_mwh
    wear_cost = money.wear_cost(problem.storage, plan[BATTERY_MW])
    return money.revenue(plan[GRID_MW], *prices, problem.storage.hours) - wear_cost
