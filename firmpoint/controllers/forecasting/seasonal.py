"""The same time on recent days."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Count, Floats


class SeasonalForecaster(BaseForecaster):
    """The mean of the same time on recent days; the last value for a time of day not yet seen."""

    kind: Literal["seasonal"]
    days: Annotated[Count, Field(ge=1, le=366)] = 7
    """How many days to average. 1 repeats yesterday."""

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        rows = np.empty((last - first, horizon_steps))
        _fill_rows(record.values, first, record.steps_per_day, self.days, rows)
        return rows


@kernel
def same_time_mean(values: Floats, step: int, period: int, count: int) -> float:
    """The mean of the values 1 to `count` periods before `step`, of which there must be at least one."""
    count = min(count, step // period)
    total = 0.0
    for back in range(1, count + 1):
        total += values[step - back * period]
    return total / count


@kernel
def _fill_rows(values: Floats, first: int, period: int, days: int, rows: Floats) -> None:
    origins, horizon = rows.shape
    means = np.empty(origins + min(horizon, period) - 1)
    for step in range(max(first, period), first + len(means)):
        means[step - first] = same_time_mean(values, step, period, days)
    for row in range(origins):
        for lead in range(horizon):
            at = row + lead % period
            rows[row, lead] = means[at] if first + at >= period else values[first + row - 1]
