"""Forecasts that only a replay can have: the truth, and what the user forecast at the time."""

from typing import Literal

import numpy as np

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.schema import Floats, Model, Name, Number, Prices


class SeriesRef(Model):
    """A stored series."""

    series_id: Name
    scale: Number = 1
    """Every value is multiplied by this."""


class PerfectForecaster(BaseForecaster):
    """The actual values, which no plant can know in advance."""

    kind: Literal["perfect"]

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        return windows(record.values, first, last, horizon_steps)


class ProvidedForecaster(BaseForecaster):
    """Your own past forecast."""

    kind: Literal["provided"]
    values: Prices | SeriesRef
    """What was forecast for each step. Of a series with issue times, a decision sees only earlier issues."""

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        if record.provided is not None:
            return windows(record.provided, first, last, horizon_steps)
        assert record.guide is not None
        # A step that no issue covers repeats the value before it: at first, the last actual one.
        last_actual = record.values.take(np.arange(first, last) - 1, mode="clip")
        rows = np.column_stack([last_actual, record.guide.rows(first, last, horizon_steps)])
        latest = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(horizon_steps + 1)), axis=1)
        return np.take_along_axis(rows, latest[:, 1:], axis=1)


def windows(values: Floats, first: int, last: int, width: int) -> Floats:
    """`values[i : i + width]` for each origin i, with the final value repeated past the end."""
    span = values.take(np.arange(first, last + width - 1), mode="clip")
    return np.lib.stride_tricks.sliding_window_view(span, width).copy()
