"""The horizon of each decision in a replay: forecasts, and the inputs that are known in advance."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.forecasting import PerfectForecaster, Quantity, RollingForecast
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import NO_RESERVES, Horizon, Step, Steps, derive_steps
from firmpoint.controllers.model.horizon_builder import blank_steps, by_reserve, end_limits_mwh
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
from firmpoint.service.analysis.replay.unchecked import unchecked

_QUANTITIES: dict[Key, Quantity] = {GENERATION: "generation", LOAD: "load"}
_CANNOT_OVERSHOOT = ("perfect", "provided", "auto", "persistence", "seasonal")
_BATCH_ROWS = 1200  # Few enough to stay in the processor's cache.
_FIELDS = len(Step._fields)
_FLOW_COLUMNS = (Step._fields.index(GENERATION[0]), Step._fields.index(LOAD[0]))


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
    """Iterating gives each step's index in turn. `window` then has the horizon of a decision in that step."""

    def __init__(self, scenario: Scenario, target_mw: Floats) -> None:
        self._scenario, self._target_mw = scenario, target_mw
        self._forecasts = {
            key: rolling_forecast(scenario, key, scenario.horizon_steps) for key in scenario.forecast_keys
        }
        first_origin = max((forecast.first_origin for forecast in self._forecasts.values()), default=0)
        self.first_step = max(first_origin - scenario.history_steps, 0)
        """The first step that has any history to forecast from."""
        self.expected = {key: np.empty(scenario.timeline.steps) for key in self._forecasts}
        """What was forecast for each step as it began, or NaN."""

        self._block = self._batch = range(0)
        self._rows = np.empty((len(self._forecasts), 0, scenario.horizon_steps))
        self._columns = _columns_of(list(self._forecasts))
        self._end_limits_mwh = NO_RESERVES
        if scenario.span.committed_reserves_mw.size:
            self._end_limits_mwh = end_limits_mwh(scenario.span, scenario.request.strategy.reserves)
        self._width = min(scenario.horizon_steps, scenario.timeline.steps)
        self._buffer = blank_steps(max(_BATCH_ROWS // self._width, 1) * self._width, 0.0)
        self._windows = list(self._buffer.reshape(-1, self._width))
        self._last_whole = scenario.timeline.steps - self._width

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(self._blocks())

    def _blocks(self) -> Iterator[range]:
        scenario, size = self._scenario, block_steps(self._scenario.horizon_steps)
        rows = np.empty((len(self._forecasts), min(size, scenario.timeline.steps), scenario.horizon_steps))
        for first in range(0, scenario.timeline.steps, size):
            last = min(first + size, scenario.timeline.steps)
            for values, (key, forecast) in zip(rows, self._forecasts.items(), strict=True):
                values[: last - first] = forecast.values(
                    scenario.history_steps + first, scenario.history_steps + last
                )
                self.expected[key][first:last] = values[: last - first, 0]
            if first < self.first_step:
                np.nan_to_num(rows[:, : self.first_step - first], copy=False)
            self._block, self._rows = range(first, last), rows
            yield self._block

    def window(self, index: int) -> Steps:
        """The steps from `index` on, with forecasts for actual values. A later call may overwrite them."""
        if index not in self._batch:
            self._fill(index)
        steps = self._windows[self._batch.index(index)]
        return steps if index <= self._last_whole else steps[: self._last_whole - index]

    def reserve_prices(self, index: int, count: int) -> Floats:
        """The forecast for the next `count` steps, with a row for each reserve: zeros if it has no price."""
        keys, row = self._scenario.reserve_keys, index - self._block.start
        prices = {
            key[1]: rows[row, :count]
            for key, rows in zip(self._forecasts, self._rows, strict=True)
            if key in keys
        }
        return by_reserve(self._scenario.request.strategy.reserves, prices, count)

    def _fill(self, index: int) -> None:
        """Build the windows of the next few decisions."""
        stride, span = self._scenario.request.replan_steps, self._scenario.span
        self._batch = range(index, self._block.stop, stride)[: len(self._windows)]
        batch = index, self._batch[-1] + 1, stride, self._width
        forecasts = self._rows, index - self._block.start, self._columns
        self._write(span, self._target_mw, self._end_limits_mwh, *batch, *forecasts, self._buffer)

    @cached_property
    def _write(self) -> Callable[..., None]:
        inputs = self._scenario.span, self._target_mw, self._end_limits_mwh
        return unchecked(_write_windows, *inputs, 0, 0, 0, 0, self._rows, 0, self._columns, self._buffer)


def _columns_of(keys: list[Key]) -> NDArray[np.int64]:
    """A row for each field of `Step` that is forecast: its column, and its forecast's index in `keys`."""
    sources = {key[0]: index for index, key in enumerate(keys) if len(key) == 1}
    if PRICE[0] in sources:
        sources.setdefault(IMPORT_PRICE[0], sources[PRICE[0]])
    pairs = [(Step._fields.index(name), index) for name, index in sources.items()]
    return np.array(pairs, np.int64).reshape(-1, 2)


@kernel
def _write_windows(
    span: Horizon,
    target_mw: Floats,
    end_limits_mwh: Floats,
    first: int,
    stop: int,
    stride: int,
    width: int,
    forecasts: Floats,
    first_row: int,
    columns: NDArray[np.int64],
    buffer: Steps,
) -> None:
    """Write the window of each step in `range(first, stop, stride)` to the next `width` rows of `buffer`."""
    actual, table = span.steps.view(np.float64), buffer.view(np.float64)
    for number, index in enumerate(range(first, stop, stride)):
        begin, count = number * width, min(width, len(span.steps) - index)
        source, target = actual[index * _FIELDS : (index + count) * _FIELDS], table[begin * _FIELDS :]
        for cell in range(len(source)):
            target[cell] = source[cell]
        steps, changes_flows = buffer[begin : begin + count], False
        for lead, step in enumerate(steps):
            step.target_mw = target_mw[index + lead]
        for pair in range(len(columns)):
            column, values = columns[pair, 0], forecasts[columns[pair, 1], first_row + index - first]
            changes_flows |= column in _FLOW_COLUMNS
            for lead in range(count):
                target[lead * _FIELDS + column] = values[lead]
        if end_limits_mwh.size:
            last = steps[count - 1]
            last.min_mwh, last.max_mwh = (
                end_limits_mwh[0, index + count - 1],
                end_limits_mwh[1, index + count - 1],
            )
        if changes_flows:
            derive_steps(span, steps)
