"""Autoregression on normalised values, as Zareifard (2017) forecasts prices."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from firmpoint.controllers.forecasting.arima import Orders, WindowSteps, check_window, forecast_rows
from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.schema import Count, Floats


class ArForecaster(BaseForecaster):
    """Autoregression about the mean of the latest steps, fitted by least squares."""

    kind: Literal["ar"]
    order: Annotated[Count, Field(ge=1, le=48)] = 6
    """How many earlier steps each value is regressed on."""
    window_steps: WindowSteps = 2016
    """How many of the latest steps to fit."""

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        check_window(self.orders)
        return self

    @property
    def orders(self) -> Orders:
        return Orders(self.order, 0, 0, self.window_steps)

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        # Least squares gives the same weights at any scale, so taking off the mean is all the normalising.
        return forecast_rows(record.values, record.first_tick, self.orders, first, last, horizon_steps)
