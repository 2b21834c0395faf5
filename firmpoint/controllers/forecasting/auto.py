"""The best forecaster that we have measured for each quantity."""

from typing import Literal

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.forecasting.power import likely_power
from firmpoint.controllers.forecasting.price import expected_prices
from firmpoint.controllers.schema import Floats


class AutoForecaster(BaseForecaster):
    """Learns from eight weeks: the mean for a price, spikes included, and otherwise the likely value."""

    kind: Literal["auto"]

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        method = expected_prices if record.quantity == "price" else likely_power
        return method(record, first, last, horizon_steps)
