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
from firmpoint.service.analysis.replay.loop import Replay
from firmpoint.service.analysis.replay.scenario import GENERATION, IMPORT_PRICE, LOAD, PRICE, Scenario


class Yardsticks(NamedTuple):
    bare_grid_mw: Floats
    """This and the next are of the plant without its battery."""
    bare_ramp_excess_mw: Floats
    perfect_foresight_revenue: float | None


def yardsticks_of(replay: Replay, best_revenue: float | None) -> Yardsticks:
    """Of a replay that has run."""
    bare_grid_mw, bare_ramp_excess_mw = _without_battery(replay)[[GRID_MW, RAMP_EXCESS_MW]]
    return Yardsticks(bare_grid_mw, bare_ramp_excess_mw, best_revenue)


def _without_battery(replay: Replay) -> Floats:
    """The steps of the plant alone, within the same limits, as a table like a plan's."""
    scenario = replay.scenario
    powerless = scenario.storage._replace(max_charge_mw=0.0, max_discharge_mw=0.0)
    problem = scenario.whole_span()._replace(storage=powerless, units=ONE_UNIT)
    curtails_for_money = problem.connection.curtailable and isinstance(scenario.request.strategy, Arbitrage)
    return enforce(
        problem, ABSENT, _foreseen_curtailment_mw(replay, problem) if curtails_for_money else ABSENT
    )


def _foreseen_curtailment_mw(replay: Replay, actual: Problem) -> Floats:
    """What capping generation on the replay's own forecasts curtails. Hindsight would be held against it."""
    expected = replay.outlook.expected
    foreseen = actual._replace(
        generation_mw=expected.get(GENERATION, actual.generation_mw),
        load_mw=expected.get(LOAD, actual.load_mw),
        price_per_mwh=expected[PRICE],
        import_price_per_mwh=expected.get(IMPORT_PRICE, expected[PRICE]),
    )
    planned_mw = _best_paid_curtailment_mw(foreseen)
    planned_mw[: replay.idle_steps] = 0.0
    cap_mw = np.where(planned_mw > 0, np.maximum(foreseen.generation_mw - planned_mw, 0.0), np.inf)
    curtailment_mw: Floats = np.maximum(actual.generation_mw - cap_mw, 0.0)
    return curtailment_mw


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


def perfect_foresight_revenue(scenario: Scenario) -> float | None:
    """The most that could have been earned net of wear, with no ramp limit and any curves at their best."""
    if not scenario.request.perfect_foresight or scenario.prices() is None or scenario.reserve_keys:
        return None
    problem, proposal = perfect_foresight(scenario.whole_span())
    plan = enforce(problem, proposal.battery_mw, proposal.curtailment_mw)
    prices = problem.price_per_mwh, problem.import_price_per_mwh
    wear_cost = money.wear_cost(problem.storage, plan[BATTERY_MW])
    return money.revenue(plan[GRID_MW], *prices, problem.storage.hours) - wear_cost
