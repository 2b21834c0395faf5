"""Bands from a forecaster's own errors at each lead over the last two weeks.

Errors are scaled by the input's volatility at the time, so a band narrows in a calm and widens in a gust.
"""

from collections.abc import Callable

import numpy as np

from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import changes, ewma
from firmpoint.controllers.forecasting.refits import Span, between_knots, days_in_steps, lead_knots, spans
from firmpoint.controllers.schema import Floats

WINDOW_DAYS = 14
MAX_LEAD = 700
"""Later leads take the band of this one."""
MIN_ERRORS = 4

Predict = Callable[[int, int, int], Floats]


def band_offsets(
    record: Record, predict: Predict, first: int, last: int, horizon_steps: int, coverage: float
) -> tuple[Floats, Floats]:
    """What to add to the forecasts from the origins in [first, last) for their lower and upper edges."""
    schedule = list(spans(record, first, last, days_in_steps(record, 1), days_in_steps(record, WINDOW_DAYS)))
    leads = np.array(lead_knots(min(horizon_steps, MAX_LEAD)))
    earliest = min(span.begin for span in schedule)
    errors = _errors(record, predict, earliest, max(span.fitted_at for span in schedule), leads)
    offsets = np.empty((2, last - first, horizon_steps))
    for span in schedule:
        volatility = _volatility(record, span)
        seen = errors[span.begin - earliest : span.fitted_at - earliest]
        shares = _quantiles(seen, volatility, leads, coverage)
        scales = _scale(volatility[-span.origins :, np.newaxis], np.arange(1, horizon_steps + 1))
        by_lead = between_knots(shares, horizon_steps).T
        offsets[:, span.first - first : span.last - first] = by_lead[:, np.newaxis] * scales
    return offsets[0], offsets[1]


def _errors(record: Record, predict: Predict, first: int, last: int, leads: np.ndarray) -> Floats:
    """The errors by lead, in row i of the forecast after step `first + i`. Outcomes end at `last`."""
    errors = np.zeros((last - first, len(leads)))
    block = 1_000_000 // int(leads[-1])
    for since in range(first + 1, last, block):
        until = min(since + block, last)
        outcomes = record.values[np.minimum(np.arange(since, until)[:, np.newaxis] + leads - 1, last - 1)]
        forecasts = predict(since, until, int(leads[-1]))[:, leads - 1]
        errors[since - first - 1 : until - first - 1] = outcomes - forecasts
    return errors


def _volatility(record: Record, span: Span) -> Floats:
    """The recent mean absolute change at each step, as a multiple of its mean over the window."""
    movement = np.abs(changes(span.visible(record.values)))
    usual = movement[: span.fitted_steps].sum() / span.fitted_steps
    movement[0] = usual  # The first value has none before it, which is no sign of calm.
    return np.minimum(ewma(movement, 6.0) / usual, 10) if usual > 1e-12 else np.ones(len(movement))


def _scale(volatility: Floats, lead: np.ndarray | int) -> Floats:
    """The factor on a lead's errors: near the present volatility at first, and near 1 at long leads."""
    weight = 10 / (10 + lead)
    return 1 - weight + weight * volatility


def _quantiles(errors: Floats, volatility: Floats, leads: np.ndarray, coverage: float) -> Floats:
    """The lower and upper scaled error for each lead. One with too few outcomes takes the lead before."""
    quantiles = np.zeros((len(leads), 2))
    for index, lead in enumerate(leads.tolist()):
        count = len(errors) - lead
        if count >= MIN_ERRORS:
            scaled = errors[:count, index] / _scale(volatility[:count], lead)
            # Errors within one lead of each other are correlated, so the effective sample is smaller.
            beyond = max(int((1 - coverage) / 2 * (count - 4 * lead - 40)), 0)
            scaled.partition([beyond, count - 1 - beyond])
            quantiles[index:] = min(scaled[beyond], 0), max(scaled[count - 1 - beyond], 0)
    return quantiles
