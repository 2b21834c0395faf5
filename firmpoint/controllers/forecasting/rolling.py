"""Forecasts from many origins at once. A live request is the case of one origin."""

from datetime import UTC, datetime, timedelta

import numpy as np

from firmpoint.controllers.forecasting.bands import band_offsets
from firmpoint.controllers.forecasting.base import BaseForecaster, Quantity, Record
from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.forecasting.hindsight import PerfectForecaster, ProvidedForecaster, windows
from firmpoint.controllers.schema import Floats

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _hold_over_gaps(values: Floats) -> Floats:
    """A copy with each NaN replaced by the value before it. NaN at the very start become zero."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.nan_to_num(values[latest].astype(np.float64, copy=False), copy=False)


class RollingForecast:
    """Row i forecasts `horizon_steps` steps from step i on, from `actuals[: i + known_steps]` alone.

    `start` is the time of `actuals[start_step]`, and the other arrays run beside it. NaN marks a gap.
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
        start_step: int = 0,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        wind_speed_m_per_s: Floats | None = None,
        wind_direction_deg: Floats | None = None,
        provided: Floats | None = None,
        guide: Guide | None = None,
    ) -> None:
        self._forecaster = forecaster
        self._horizon_steps = horizon_steps
        self.known_steps = min(forecaster.known_steps, horizon_steps)
        self._bounds = (lower_bound, upper_bound)
        present = ~np.isnan(actuals)
        self.skipped = int(present.argmax()) if present.any() else len(actuals)
        """The steps before the first value, which `record` leaves out."""

        def prepare(values: Floats | None) -> Floats | None:
            return None if values is None else _hold_over_gaps(values[self.skipped :])

        self.record = Record(
            _hold_over_gaps(actuals[self.skipped :]),
            step_minutes,
            self.skipped + ((start - EPOCH) // timedelta(minutes=step_minutes) - start_step if start else 0),
            quantity,
            prepare(wind_speed_m_per_s),
            prepare(wind_direction_deg),
            prepare(provided),
            guide and guide.delayed(self.known_steps, self.skipped, len(actuals) + 1),
        )
        forecaster.check(self.record)
        needs_no_past = self.known_steps or isinstance(forecaster, PerfectForecaster | ProvidedForecaster)
        if self.record.guide and not self.known_steps and np.isnan(self.record.guide.rows(0, 1, 1)).all():
            needs_no_past = False  # Nothing has been issued for the first step.
        self.first_origin = self.skipped + (0 if needs_no_past else 1)

    def values(self, first: int, last: int) -> Floats:
        """The forecasts from the origins in [first, last), one row each."""
        record, known, skipped = self.record, self.known_steps, self.skipped
        rows = np.empty((last - first, self._horizon_steps))
        begun = min(max(self.first_origin, first), last)
        rows[: begun - first] = np.nan
        if begun == last:
            return rows
        if known:
            rows[begun - first :, :known] = windows(record.values, begun - skipped, last - skipped, known)
        predicted, origins = self._predicted(first, last)
        if origins:
            rows[predicted, known:] = self._predict(origins.start, origins.stop, self._horizon_steps - known)
        # Where the known steps run past the record's end, so does the rest of the row.
        rows[predicted.stop :, known:] = record.values[-1]
        return rows

    def bands(self, first: int, last: int, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper edges that held the share `coverage` of past errors at each lead."""
        lower = self.values(first, last)
        upper, known = lower.copy(), self.known_steps
        predicted, origins = self._predicted(first, last, earliest=1)
        if origins:
            unknown = self._horizon_steps - known
            offsets = band_offsets(self.record, self._predict, origins.start, origins.stop, unknown, coverage)
            for edge, offset in zip((lower, upper), offsets, strict=True):
                edge[predicted, known:] = self._bounded(edge[predicted, known:] + offset)
        return lower, upper

    def _predicted(self, first: int, last: int, earliest: int = 0) -> tuple[slice, range]:
        """The rows of a block that need predicting, and where in the record their unknown steps begin."""
        shift = self.known_steps - self.skipped
        begin = min(max(first, self.first_origin, earliest - shift), last)
        end = max(min(last, len(self.record.values) + 1 - shift), begin)
        if self.known_steps == self._horizon_steps:
            end = begin
        return slice(begin - first, end - first), range(begin + shift, end + shift)

    def _predict(self, first: int, last: int, horizon_steps: int) -> Floats:
        return self._bounded(self._forecaster.predict(self.record, first, last, horizon_steps))

    def _bounded(self, rows: Floats) -> Floats:
        return rows if self._bounds == (None, None) else np.clip(rows, *self._bounds, out=rows)
