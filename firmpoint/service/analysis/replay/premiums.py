"""The premium on stored energy for each decision of a replay: the one that `/v1/forecasts` would answer."""

from collections.abc import Callable

import numpy as np

from firmpoint.controllers.forecasting import AutoForecaster
from firmpoint.controllers.forecasting.premium.forecast import PremiumForecast
from firmpoint.controllers.forecasting.premium.marginal_values import SLICES, Trader
from firmpoint.controllers.forecasting.premium.obstacles import (
    NOT_A_TRADER,
    TOO_LITTLE_HISTORY,
    min_horizon_steps,
    no_premium_note,
    obstacle,
)
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage import takes_premium
from firmpoint.controllers.strategies.arbitrage import PREMIUM_LEFT_OUT, Arbitrage
from firmpoint.service.analysis.replay.forecasts import rolling_forecast
from firmpoint.service.analysis.replay.scenario import IMPORT_PRICE, PRICE, Scenario


class Premiums:
    """Learns nothing until `at` is called."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._cause = scenario, None
        forecaster = scenario.request.forecasters.of(PRICE)
        self._choice = forecaster.value_uncertainty if isinstance(forecaster, AutoForecaster) else False
        self.steps = self._block = range(0)
        """The steps whose decisions have a premium."""
        self._rows = np.empty((0, SLICES))
        if self._choice is False:
            return
        self._cause = _obstacle_in(scenario)
        if self._cause is None:
            prices = rolling_forecast(scenario, PRICE, scenario.horizon_steps)
            is_offer = scenario.request.offer is not None
            self._forecast = PremiumForecast(prices, Trader.of(scenario.storage), is_offer)
            last = scenario.timeline.steps - min_horizon_steps(scenario.timeline.step_minutes)
            self.steps = range(max(self._forecast.first_step - scenario.history_steps, 0), last + 1)
            if not self.steps:
                self._cause = TOO_LITTLE_HISTORY if self.steps.start else "the replay is too short"

    def at(self, index: int, pause: Callable[[], object]) -> Floats:
        """The premium in each slice of the SOC band, for one of `steps`. Long work calls `pause` often."""
        if index not in self._block:
            history = self._scenario.history_steps
            stop = self._forecast.next_refit(history + index, history + self.steps.stop)
            self._block = range(index, stop - history)
            self._rows = self._forecast.values(history + index, stop, pause)
        row: Floats = self._rows[index - self._block.start]
        return row

    @property
    def note(self) -> str | None:
        """Where a premium was used, or why there was none though `value_uncertainty` asked for one."""
        if self.steps:
            share = f"{len(self.steps):,} of {self._scenario.timeline.steps:,} steps"
            return f"In {share} the value of stored energy had a premium, learnt from earlier prices."
        return no_premium_note(self._cause) if self._choice and self._cause else None


def _obstacle_in(scenario: Scenario) -> str | None:
    request, span = scenario.request, scenario.span
    if not isinstance(request.strategy, Arbitrage) or PRICE not in scenario.records:
        return "only arbitrage on a market's prices counts one"
    if not takes_premium(span, request.strategy.goal(span)):
        return PREMIUM_LEFT_OUT
    if request.replan_steps > 1:
        return "it needs a decision at every step"
    if IMPORT_PRICE in scenario.records:
        return NOT_A_TRADER
    known_steps = request.forecasters.of(PRICE).known_steps
    return obstacle(
        request.resolved_plant, scenario.timeline.step_minutes, scenario.horizon_steps, known_steps
    )
