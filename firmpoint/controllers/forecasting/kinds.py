"""The forecasters that a request may name. A new one is one file, and one name here."""

from typing import Annotated, TypeAlias

from pydantic import Field

from firmpoint.controllers.forecasting.ar import ArForecaster
from firmpoint.controllers.forecasting.arima import ArimaForecaster
from firmpoint.controllers.forecasting.auto import AutoForecaster
from firmpoint.controllers.forecasting.hindsight import PerfectForecaster, ProvidedForecaster
from firmpoint.controllers.forecasting.persistence import PersistenceForecaster
from firmpoint.controllers.forecasting.seasonal import SeasonalForecaster
from firmpoint.controllers.forecasting.wind_vector import WindVectorForecaster

_FromThePast: TypeAlias = (
    AutoForecaster
    | PersistenceForecaster
    | SeasonalForecaster
    | ArForecaster
    | ArimaForecaster
    | WindVectorForecaster
)
Forecaster: TypeAlias = Annotated[_FromThePast, Field(discriminator="kind")]
ReplayForecaster: TypeAlias = Annotated[
    _FromThePast | PerfectForecaster | ProvidedForecaster, Field(discriminator="kind")
]
