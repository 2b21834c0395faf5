"""ARIMA(p, d, q), by the two least-squares stages of Hannan and Rissanen (1982)."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.forecasting.least_squares import fit
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Count, Floats, InvalidInput

WindowSteps = Annotated[Count, Field(ge=8, le=20_000)]
REFITS_PER_WINDOW = 144


class ArimaOrders(NamedTuple):
    autoregressive: int
    differences: int
    moving_average: int
    window_steps: int

    @property
    def long_order(self) -> int:
        """The order of the first stage, whose errors stand in for the unseen shocks."""
        return self.autoregressive + self.moving_average + 3 if self.moving_average else 0

    @property
    def min_steps(self) -> int:
        return self.differences + 3 * max(self.autoregressive, self.long_order) + self.moving_average + 2


class Autoregression(BaseForecaster):
    @property
    def orders(self) -> ArimaOrders:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.orders.window_steps < (fewest := self.orders.min_steps):
            raise InvalidInput(f"a model of this order needs at least {fewest} steps to fit", "window_steps")
        return self

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        return forecast_rows(record.values, record.epoch_step, self.orders, first, last, horizon_steps)


class ArimaForecaster(Autoregression):
    """ARIMA(p, d, q), fitted by least squares to the latest steps."""

    kind: Literal["arima"]
    p: Annotated[Count, Field(ge=0, le=24)] = 2
    """The order of the autoregression."""
    d: Annotated[Count, Field(ge=0, le=2)] = 1
    """How many times the series is differenced."""
    q: Annotated[Count, Field(ge=0, le=12)] = 1
    """The order of the moving average."""
    window_steps: WindowSteps = 144
    """How many of the latest steps to fit."""

    @property
    def orders(self) -> ArimaOrders:
        return ArimaOrders(self.p, self.d, self.q, self.window_steps)


def forecast_rows(
    values: Floats, epoch_step: int, orders: ArimaOrders, first: int, last: int, horizon: int
) -> Floats:
    """The forecasts from the origins in [first, last): the last value until there are enough steps to fit."""
    rows = np.empty((last - first, horizon))
    unfitted = min(max(orders.min_steps - first, 0), len(rows))
    rows[:unfitted] = values[first - 1 : first - 1 + unfitted, np.newaxis]
    origins = np.arange(first + unfitted, last)
    period = max(orders.window_steps // REFITS_PER_WINDOW, 1)
    fits = np.maximum(origins - (epoch_step + origins) % period, orders.min_steps)
    long_weights = np.zeros(1 + orders.long_order)
    _fill_rows(values, orders, orders.min_steps, first + unfitted, fits, long_weights, rows[unfitted:])
    return rows


@kernel
def _fill_rows(
    values: Floats,
    orders: ArimaOrders,
    memory: int,
    first: int,
    fits: NDArray[np.int64],
    long_weights: Floats,
    rows: Floats,
) -> None:
    lags, differences, shocks, window = orders
    weights, centre = np.zeros(1 + lags + shocks), 0.0
    for index in range(len(rows)):
        if index == 0 or fits[index] != fits[index - 1]:
            centre = _fit(values[max(fits[index] - window, 0) : fits[index]], orders, long_weights, weights)
        latest = values[first + index - memory : first + index]
        series = _differenced(latest, differences, centre)
        _forecast_differences(series, _shocks(series, long_weights), weights, lags, rows[index])
        _integrate(rows[index], latest, differences, centre)


@kernel
def _differenced(values: Floats, differences: int, centre: float) -> Floats:
    series = np.empty(len(values))
    for step in range(len(values)):
        series[step] = values[step] - centre
    for done in range(differences):
        for step in range(len(values) - done - 1):
            series[step] = series[step + 1] - series[step]
    return series[: len(values) - differences]


@kernel
def _fit(window: Floats, orders: ArimaOrders, long_weights: Floats, weights: Floats) -> float:
    """Fill both stages' weights: a constant, the lags, the shocks. Returns the level that was taken off."""
    lags, differences, shocks, _ = orders
    centre = 0.0 if differences else window.sum() / len(window)
    series = _differenced(window, differences, centre)
    constant, long_order = 0.0 if differences else 1.0, len(long_weights) - 1
    if shocks:
        _regress(series, series, constant, long_order, long_order, long_weights)
    _regress(series, _shocks(series, long_weights), constant, lags, max(lags, long_order + shocks), weights)
    for index in range(1 + lags, len(weights)):
        weights[index] = min(max(weights[index], -2.0), 2.0)  # A calm window says nothing about shocks.
    while _is_explosive(weights[1 : 1 + lags]):
        for lag in range(1, 1 + lags):
            weights[lag] *= 0.98**lag
    return centre


@kernel
def _regress(series: Floats, shocks: Floats, constant: float, lags: int, first: int, weights: Floats) -> None:
    cases, case_weights = np.empty((len(weights) + 1, len(series) - first)), np.empty(len(series) - first)
    for case in range(len(case_weights)):
        cases[0, case], cases[-1, case], case_weights[case] = constant, series[first + case], 1.0
    for index in range(1, len(weights)):
        lagged = series[first - index :] if index <= lags else shocks[first - index + lags :]
        for case in range(len(case_weights)):
            cases[index, case] = lagged[case]
    for index, weight in enumerate(fit(cases, cases[-1], case_weights, 0.0)):
        weights[index] = weight


@kernel
def _shocks(series: Floats, long_weights: Floats) -> Floats:
    shocks = np.zeros(len(series))
    for step in range(len(long_weights) - 1, len(series)):
        shock = series[step] - long_weights[0]
        for lag in range(1, len(long_weights)):
            shock -= long_weights[lag] * series[step - lag]
        shocks[step] = shock
    return shocks


@kernel
def _is_explosive(lag_weights: Floats) -> bool:
    """Whether a root lies strictly outside the unit circle, by the Levinson step-down recursion."""
    weights, lower = np.empty(len(lag_weights)), np.empty(len(lag_weights))
    for index in range(len(weights)):
        weights[index] = lag_weights[index] * 0.9999 ** (index + 1)
    for order in range(len(weights), 0, -1):
        reflection = weights[order - 1]
        if abs(reflection) >= 1:
            return True
        for index in range(order - 1):
            lower[index] = (weights[index] + reflection * weights[order - 2 - index]) / (1 - reflection**2)
        weights, lower = lower, weights
    return False


@kernel
def _forecast_differences(series: Floats, shocks: Floats, weights: Floats, lags: int, row: Floats) -> None:
    for lead in range(len(row)):
        value = weights[0]
        for lag in range(1, 1 + lags):
            value += weights[lag] * (row[lead - lag] if lag <= lead else series[lead - lag])
        for lag in range(lead + 1, len(weights) - lags):
            value += weights[lags + lag] * shocks[lead - lag]
        row[lead] = value


@kernel
def _integrate(row: Floats, recent: Floats, differences: int, centre: float) -> None:
    level, slope = recent[-1], recent[-1] - recent[-2]
    for lead in range(len(row)):
        slope = slope + row[lead] if differences == 2 else row[lead]
        level = level + slope if differences else centre + row[lead]
        row[lead] = level
