"""What a replay is measured against: the same plant with no battery, and with perfect foresight."""

import numpy as np

from firmpoint.controllers.model import money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, GRID_MW, enforce
from firmpoint.controllers.model.proposal import ABSENT
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage import perfect_foresight
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.service.analysis.replay.loop import Replay
from firmpoint.service.analysis.replay.scenario import IMPORT_PRICE, PRICE, Scenario


def without_battery(replay: Replay) -> Floats:
    """The dispatch of the same plant with no battery, as a table like that of `limits.enforce`."""
    scenario = replay.scenario
    powerless = scenario.storage._replace(max_charge_mw=0.0, max_discharge_mw=0.0)
    horizon = scenario.span.revised(storage=powerless, units=ONE_UNIT)
    curtails_for_money = horizon.curtailable and isinstance(scenario.request.strategy, Arbitrage)
    return enforce(
        horizon, ABSENT, _forecast_curtailment_mw(replay, horizon) if curtails_for_money else ABSENT
    )


def _forecast_curtailment_mw(replay: Replay, actual: Horizon) -> Floats:
    """The curtailment of a plant that caps its generation by the same forecasts as the replay used."""
    expected = {key[0]: values for key, values in replay.forecasts.expected.items() if len(key) == 1}
    foreseen = actual.revised({IMPORT_PRICE[0]: expected[PRICE[0]]} | expected)
    planned_mw = _best_paid_curtailment_mw(foreseen)
    planned_mw[: replay.idle_steps] = 0.0
    cap_mw = np.where(planned_mw > 0, np.maximum(foreseen.generation_mw - planned_mw, 0.0), np.inf)
    curtailment_mw: Floats = np.maximum(actual.generation_mw - cap_mw, 0.0)
    return curtailment_mw


def _best_paid_curtailment_mw(horizon: Horizon) -> Floats:
    """The curtailment that earns most in each step. It leaves grid power at zero or at a limit."""
    net_mw = horizon.net_mw
    highest_mw = np.minimum(net_mw, horizon.grid_max_mw)
    lowest_mw = np.maximum(net_mw - horizon.max_curtailment_mw, horizon.grid_min_mw)
    lowest_mw = np.minimum(lowest_mw, highest_mw)
    options_mw = np.array([highest_mw, np.clip(0.0, lowest_mw, highest_mw), lowest_mw])
    earnings = options_mw * np.where(options_mw < 0, horizon.import_price_per_mwh, horizon.price_per_mwh)
    curtailment_mw: Floats = net_mw - np.choose(earnings.argmax(axis=0), options_mw)
    return curtailment_mw


def perfect_foresight_revenue(scenario: Scenario) -> float | None:
    """The most that could have been earned net of wear, with no ramp limit and any curves at their best."""
    if not scenario.request.perfect_foresight or not scenario.span.has_prices or scenario.reserve_keys:
        return None
    horizon, proposal = perfect_foresight(scenario.span)
    plan = enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
    return money.revenue(horizon, plan[GRID_MW]) - money.wear_cost(horizon, plan[BATTERY_MW])
