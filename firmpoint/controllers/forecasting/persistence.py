"""Repeat the last value."""

from typing import Literal

import numpy as np

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.schema import Floats


class PersistenceForecaster(BaseForecaster):
    """Repeats the last value."""

    kind: Literal["persistence"]

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        return last_values(record, first, last, horizon_steps)


def last_values(record: Record, first: int, last: int, horizon_steps: int) -> Floats:
    return np.repeat(record.values[first - 1 : last - 1, np.newaxis], horizon_steps, axis=1)
