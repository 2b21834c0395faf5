"""Forecasts from an input's own past, the same for a live request and for a replay."""

from firmpoint.controllers.forecasting.auto import AutoForecaster
from firmpoint.controllers.forecasting.base import Quantity
from firmpoint.controllers.forecasting.hindsight import PerfectForecaster, ProvidedForecaster, SeriesRef
from firmpoint.controllers.forecasting.kinds import Forecaster, ReplayForecaster
from firmpoint.controllers.forecasting.rolling import RollingForecast

__all__ = [
    "AutoForecaster",
    "Forecaster",
    "PerfectForecaster",
    "ProvidedForecaster",
    "Quantity",
    "ReplayForecaster",
    "RollingForecast",
    "SeriesRef",
]
