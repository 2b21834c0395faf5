"""Forecasts from many origins at once. A live request is the case of one origin."""

from datetime import UTC, datetime, timedelta

import numpy as np

from firmpoint.controllers.forecasting.base import BaseForecaster, Quantity, Record
from firmpoint.controllers.forecasting.hindsight import PerfectForecaster, ProvidedForecaster, windows
from firmpoint.controllers.schema import Floats

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def tick_of(time: datetime, step_minutes: float) -> int:
    return (time - EPOCH) // timedelta(minutes=step_minutes)


def _hold_over_gaps(values: Floats) -> Floats:
    """A copy with each NaN replaced by the value before it. NaN at the very start become zero."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.nan_to_num(values[latest].astype(np.float64, copy=False), copy=False)


class RollingForecast:
    """Row i forecasts `horizon_steps` steps from step i on, from `actuals[: i + known_steps]` alone.

    `start` is the time of `actuals[0]`, and the other arrays run beside `actuals`. NaN marks a gap.
    Origins before `first_origin` have nothing to forecast from, and their rows are NaN.
    """

    def __init__(
        self,
        forecaster: BaseForecaster,
        actuals: Floats,
        *,
        step_minutes: float,
        horizon_steps: int,
        quantity: Quantity | None = None,
        start: datetime | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        wind_speed_m_per_s: Floats | None = None,
        wind_direction_deg: Floats | None = None,
        provided: Floats | None = None,
    ) -> None:
        self._forecaster = forecaster
        self._horizon_steps = horizon_steps
        self._known_steps = min(forecaster.known_steps, horizon_steps)
        self._bounds = (lower_bound, upper_bound)
        present = ~np.isnan(actuals)
        self._skipped = int(present.argmax()) if present.any() else len(actuals)

        def prepare(values: Floats | None) -> Floats | None:
            return None if values is None else _hold_over_gaps(values[self._skipped :])

        self._record = Record(
            _hold_over_gaps(actuals[self._skipped :]),
            step_minutes,
            self._skipped + (tick_of(start, step_minutes) if start else 0),
            quantity,
            prepare(wind_speed_m_per_s),
            prepare(wind_direction_deg),
            prepare(provided),
        )
        needs_no_past = self._known_steps or isinstance(forecaster, PerfectForecaster | ProvidedForecaster)
        self.first_origin = self._skipped + (0 if needs_no_past else 1)

    def values(self, first: int, last: int) -> Floats:
        """The forecasts from the origins in [first, last), one row each."""
        rows = np.empty((last - first, self._horizon_steps))
        idle = min(max(self.first_origin - first, 0), last - first)
        rows[:idle] = np.nan
        if idle < len(rows):
            self._fill(rows[idle:], first + idle - self._skipped)
        return rows

    def bands(self, first: int, last: int, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper edges that hold the share `coverage` of past errors at each lead."""
        return self.values(first, last), self.values(first, last)

    def _fill(self, rows: Floats, first: int) -> None:
        record, known = self._record, self._known_steps
        if known:
            rows[:, :known] = windows(record.values, first, first + len(rows), known)
        if known == self._horizon_steps:
            return
        # Where the known steps run past the record's end, so does the rest of the row.
        inside = min(max(len(record.values) + 1 - first - known, 0), len(rows))
        rows[inside:, known:] = record.values[-1]
        if inside:
            rows[:inside, known:] = self._predict(first + known, first + known + inside)

    def _predict(self, first: int, last: int) -> Floats:
        rows = self._forecaster.predict(self._record, first, last, self._horizon_steps - self._known_steps)
        return rows if self._bounds == (None, None) else np.clip(rows, *self._bounds)
