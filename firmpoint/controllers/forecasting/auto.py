"""The best forecaster that we have measured for each quantity."""

from typing import Literal

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.forecasting.persistence import last_values
from firmpoint.controllers.schema import Floats


class AutoForecaster(BaseForecaster):
    """The best forecaster that we have measured for the quantity."""

    kind: Literal["auto"]

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        return last_values(record, first, last, horizon_steps)
