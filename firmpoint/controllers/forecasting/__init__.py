"""Forecasts from an input's own past. A new forecaster is one file, and one name in the unions below."""

from typing import Annotated, TypeAlias

from pydantic import Field

from firmpoint.controllers.forecasting.auto import AutoForecaster
from firmpoint.controllers.forecasting.base import Quantity
from firmpoint.controllers.forecasting.hindsight import PerfectForecaster, ProvidedForecaster, SeriesRef
from firmpoint.controllers.forecasting.persistence import PersistenceForecaster
from firmpoint.controllers.forecasting.rolling import RollingForecast
from firmpoint.controllers.forecasting.seasonal import SeasonalForecaster

_FromThePast: TypeAlias = AutoForecaster | PersistenceForecaster | SeasonalForecaster
Forecaster: TypeAlias = Annotated[_FromThePast, Field(discriminator="kind")]
ReplayForecaster: TypeAlias = Annotated[
    _FromThePast | PerfectForecaster | ProvidedForecaster, Field(discriminator="kind")
]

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
