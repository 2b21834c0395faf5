"""Autoregression on normalised values, as Zareifard (2017) forecasts prices.

Least squares gives the same weights at any scale, so taking off the mean is all the normalising needed.
"""

from typing import Annotated, Literal

from pydantic import Field

from firmpoint.controllers.forecasting.arima import ArimaOrders, Autoregression, WindowSteps
from firmpoint.controllers.schema import Count


class ArForecaster(Autoregression):
    """Autoregression about the mean of the latest steps, fitted by least squares."""

    kind: Literal["ar"]
    order: Annotated[Count, Field(ge=1, le=48)] = 6
    """How many earlier steps each value is regressed on."""
    window_steps: WindowSteps = 2016
    """How many of the latest steps to fit."""

    @property
    def orders(self) -> ArimaOrders:
        return ArimaOrders(self.order, 0, 0, self.window_steps)
