"""What the strategy is shown at each step: forecasts from the past, and what is known in advance."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from firmpoint.controllers.forecasting import PerfectForecaster, Quantity, RollingForecast
from firmpoint.controllers.problem import ABSENT, NO_RESERVES
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.service.analysis.replay.request import Key
from firmpoint.service.analysis.replay.scenario import (
    GENERATION,
    IMPORT_PRICE,
    LOAD,
    PRICE,
    TARGET,
    WIND_DIRECTION,
    WIND_SPEED,
    Scenario,
)

_QUANTITIES: dict[Key, Quantity] = {GENERATION: "generation", LOAD: "load"}
_CANNOT_OVERSHOOT = ("perfect", "provided", "auto", "persistence", "seasonal")


def block_steps(horizon_steps: int) -> int:
    """How many forecasts to make at once: enough to be quick, and a few megabytes."""
    return min(1_000_000 // horizon_steps, 16_384)


def rolling_forecast(scenario: Scenario, key: Key, horizon_steps: int) -> RollingForecast:
    forecaster = scenario.request.forecasters.of(key)
    is_bounded = key == GENERATION and not isinstance(forecaster, PerfectForecaster)
    try:
        return RollingForecast(
            forecaster,
            scenario.records[key],
            step_minutes=scenario.timeline.step_minutes,
            horizon_steps=horizon_steps,
            quantity=_QUANTITIES.get(key, "price"),
            start=scenario.timeline.time_at(-scenario.history_steps),
            lower_bound=0.0 if is_bounded and forecaster.kind not in _CANNOT_OVERSHOOT else None,
            upper_bound=scenario.request.resolved_plant.generator.rated_mw if is_bounded else None,
            wind_speed_m_per_s=scenario.records.get(WIND_SPEED),
            wind_direction_deg=scenario.records.get(WIND_DIRECTION),
            provided=scenario.provided.get(key),
        )
    except InvalidInput as error:
        raise InvalidInput(str(error), *scenario.request.forecasters.loc_of(key)) from None


class Outlook:
    """For each step in turn, the arrays of a `Problem` in its order, cut at the replay's end."""

    def __init__(self, scenario: Scenario, target_mw: Floats) -> None:
        self._scenario = scenario
        self._target_mw = target_mw
        self._forecasts = {
            key: rolling_forecast(scenario, key, scenario.horizon_steps) for key in scenario.forecast_keys
        }
        first_origin = max((forecast.first_origin for forecast in self._forecasts.values()), default=0)
        self.first_step = max(first_origin - scenario.history_steps, 0)
        """Before this there is nothing to forecast from."""
        self.expected = {key: np.empty(scenario.timeline.steps) for key in self._forecasts}
        """What was forecast for each step as it began."""

    def __iter__(self) -> Iterator[tuple[Floats, ...]]:
        scenario = self._scenario
        zeros = np.zeros(scenario.timeline.steps)
        rows = {key: self._forecast_rows(key) for key in self._forecasts}
        reserve_rows = zip(*(rows[key] for key in scenario.reserve_keys), strict=True)
        for generation, load, export_limit, target, price, import_price, reserve_prices in zip(
            rows.get(GENERATION) or self._known_rows(zeros),
            rows.get(LOAD) or self._known_rows(zeros),
            self._known_rows(scenario.export_limit_mw()),
            self._known_rows(self._target_mw)
            if TARGET[0] in scenario.request.strategy.needs
            else repeat(ABSENT),
            rows.get(PRICE) or repeat(ABSENT),
            rows.get(IMPORT_PRICE) or repeat(ABSENT),
            map(np.array, reserve_rows) if scenario.reserve_keys else repeat(NO_RESERVES),
            strict=False,
        ):
            import_price = price if import_price is ABSENT else import_price
            yield generation, load, export_limit, target, price, import_price, reserve_prices

    def _known_rows(self, values: Floats) -> Iterator[Floats]:
        horizon_steps = self._scenario.horizon_steps
        return (values[index : index + horizon_steps] for index in range(len(values)))

    def _forecast_rows(self, key: Key) -> Iterator[Floats]:
        scenario = self._scenario
        steps, history_steps, horizon_steps = (
            scenario.timeline.steps,
            scenario.history_steps,
            scenario.horizon_steps,
        )
        for first in range(0, steps, block_steps(horizon_steps)):
            last = min(first + block_steps(horizon_steps), steps)
            block = self._forecasts[key].values(history_steps + first, history_steps + last)
            self.expected[key][first:last] = block[:, 0]
            whole = max(steps - horizon_steps - first, 0)
            yield from block[:whole]
            for index in range(first + whole, last):
                yield block[index - first, : steps - index]
