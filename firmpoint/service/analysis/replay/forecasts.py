"""The horizon of each decision in a replay: forecasts, and the inputs that are known in advance."""

from collections.abc import Iterator

import numpy as np

from firmpoint.controllers.forecasting import PerfectForecaster, Quantity, RollingForecast
from firmpoint.controllers.model.horizon import NO_RESERVES, STEP, Steps, as_table, derive_bounds
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.service.analysis.replay.request import Key
from firmpoint.service.analysis.replay.scenario import (
    GENERATION,
    IMPORT_PRICE,
    LOAD,
    PRICE,
    WIND_DIRECTION,
    WIND_SPEED,
    Scenario,
)

_QUANTITIES: dict[Key, Quantity] = {GENERATION: "generation", LOAD: "load"}
_CANNOT_OVERSHOOT = ("perfect", "provided", "auto", "persistence", "seasonal")
_BATCH_ROWS = 4096


def block_steps(horizon_steps: int) -> int:
    """How many origins to forecast at once, so that a block takes a few megabytes."""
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
            guide=scenario.guides.get(key),
        )
    except InvalidInput as error:
        raise InvalidInput(str(error), *scenario.request.forecasters.loc_of(key)) from None


class Forecasts:
    """For each step in turn, the steps of its horizon and its reserve prices, cut at the replay's end."""

    def __init__(self, scenario: Scenario, target_mw: Floats) -> None:
        self._scenario = scenario
        self._target_mw = target_mw
        self._forecasts = {
            key: rolling_forecast(scenario, key, scenario.horizon_steps) for key in scenario.forecast_keys
        }
        first_origin = max((forecast.first_origin for forecast in self._forecasts.values()), default=0)
        self.first_step = max(first_origin - scenario.history_steps, 0)
        """The first step that has any history to forecast from."""
        self.expected = {key: np.empty(scenario.timeline.steps) for key in self._forecasts}
        """What was forecast for each step as it began."""

    def __iter__(self) -> Iterator[tuple[Steps, Floats]]:
        scenario, count = self._scenario, self._scenario.timeline.steps
        horizon_steps, history_steps = scenario.horizon_steps, scenario.history_steps
        for first in range(0, count, block_steps(horizon_steps)):
            last = min(first + block_steps(horizon_steps), count)
            rows = {
                key: forecast.values(history_steps + first, history_steps + last)
                for key, forecast in self._forecasts.items()
            }
            for key, values in rows.items():
                self.expected[key][first:last] = values[:, 0]
            reserve_prices = [rows.pop(key) for key in scenario.reserve_keys]
            if PRICE in rows:
                rows.setdefault(IMPORT_PRICE, rows[PRICE])
            for row, steps in enumerate(self._horizons(first, last, rows)):
                if first + row + horizon_steps > count:
                    steps = steps[: count - first - row]
                yield (
                    steps,
                    np.array([prices[row, : len(steps)] for prices in reserve_prices])
                    if reserve_prices
                    else NO_RESERVES,
                )

    def _horizons(self, first: int, last: int, forecasts: dict[Key, Floats]) -> Iterator[Steps]:
        """The span's steps with the forecasts in place of the actual values, built a batch at a time."""
        span, horizon_steps = self._scenario.span, self._scenario.horizon_steps
        batch = max(_BATCH_ROWS // horizon_steps, 1)
        for begin in range(first, last, batch):
            end = min(begin + batch, last)
            indices = np.add.outer(np.arange(begin, end), np.arange(horizon_steps))
            block = as_table(span.steps).take(indices, axis=0, mode="clip").view(STEP)[..., 0]
            block["target_mw"] = self._target_mw.take(indices, mode="clip")
            for (name,), values in forecasts.items():
                block[name] = values[begin - first : end - first]
            derive_bounds(span._replace(steps=block.ravel()))
            yield from block
