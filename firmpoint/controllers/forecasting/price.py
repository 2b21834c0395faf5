"""The expected price: a regression on normal scores, transformed back by Duan's (1983) smearing.

The result is the mean and not the median. It carries the chance of a spike, which grows steeply as the price
climbs, and that is what makes a battery keep its energy through a tight evening.
"""

import numpy as np

from firmpoint.controllers.forecasting import regression
from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import ewma
from firmpoint.controllers.forecasting.least_squares import fit, residuals
from firmpoint.controllers.forecasting.normal_scores import NormalScores
from firmpoint.controllers.forecasting.refits import Span, between_knots, days_in_steps, lead_knots, spans
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats

WINDOW_DAYS = 56
RANKING_DAYS = 14
DEPARTURE_MINUTES = (15, 60, 240, 1440)
SCORE_RANGE = 5.5
"""Scores up to this are thought possible even if the window holds none."""

SCORE_LIMIT, SCORE_STEP = 10.0, 0.125
_SCORE_GRID = np.arange(-SCORE_LIMIT, SCORE_LIMIT + SCORE_STEP, SCORE_STEP)
FINE_LIMIT = 32.0
_FINE_GRID = np.linspace(-FINE_LIMIT, FINE_LIMIT, 4097)


def expected_prices(record: Record, first: int, last: int, horizon_steps: int) -> Floats:
    schedule = spans(record, first, last, days_in_steps(record, 1), days_in_steps(record, WINDOW_DAYS))
    return np.concatenate([_forecast(record, span, horizon_steps) for span in schedule])


def _forecast(record: Record, span: Span, horizon_steps: int) -> Floats:
    prices, fitted = span.visible(record.values), span.fitted_steps
    ranking = NormalScores.fit(prices[:fitted][-days_in_steps(record, RANKING_DAYS) :])
    scores = ranking.score(prices)
    design = _design(record, scores)
    lowest, highest = min(scores[:fitted].min(), -SCORE_RANGE), max(scores[:fitted].max(), SCORE_RANGE)
    grid_prices = ranking.price(np.clip(_SCORE_GRID, lowest, highest))

    weights, premiums = [], []
    for lead in lead_knots(horizon_steps):
        lead_weights, errors = _fit(design, fitted, lead, record.step_minutes)
        weights.append(lead_weights)
        premiums.append(_premiums(grid_prices, errors))
    rows = regression.extrapolate(design, np.array(weights), span.origins, horizon_steps)
    latest = scores[-span.origins :]
    # The past cannot say how far a first spike will go, but the spike itself does.
    floors, ceilings = np.minimum(latest, lowest), np.maximum(latest, highest)
    premiums_by_lead = between_knots(np.array(premiums), horizon_steps)
    _turn_into_prices(rows, floors, ceilings, ranking.price(_FINE_GRID), premiums_by_lead)
    return rows


def _design(record: Record, scores: Floats) -> regression.Design:
    profiles = regression.fit_profiles(record, scores, (1, 7), (1, 28))
    recent, slow = profiles.levels[:, : len(scores)]
    departure = scores - recent
    lasting = [ewma(departure, minutes / record.step_minutes) for minutes in DEPARTURE_MINUTES]
    features = np.array([departure, *lasting, recent, slow - recent, np.ones(len(scores))])
    return regression.Design(scores, profiles, features)


def _fit(
    design: regression.Design, fitted_steps: int, lead: int, step_minutes: float
) -> tuple[Floats, Floats]:
    """The weights for one lead, and their errors over the window."""
    weights = regression.profile_weights(design, 0, lead * step_minutes)
    cases = regression.cases(design, fitted_steps, lead, max_cases=6000)
    if cases.size:
        ridge = 0.002 + 0.2 * (lead + 10) / fitted_steps  # Nearby cases are correlated.
        weights += fit(cases, residuals(cases, weights), np.ones(cases.shape[1]), ridge)
    return weights, residuals(cases, weights)


@kernel
def _premiums(grid_prices: Floats, errors: Floats) -> Floats:
    """For each score on the grid, how much the errors add to its price on average."""
    size = len(grid_prices)
    shares, premiums = np.zeros(size), np.zeros(size)
    for error in errors:
        shares[min(max(round(error / SCORE_STEP) + size // 2, 0), size - 1)] += 1 / len(errors)
    for shift in range(size):
        if shares[shift]:
            for point in range(size):
                outcome = grid_prices[min(max(point + shift - size // 2, 0), size - 1)]
                premiums[point] += shares[shift] * (outcome - grid_prices[point])
    return premiums


@kernel
def _lookup(table: Floats, limit: float, score: float) -> float:
    """The value at `score` in a table that runs evenly from the score -`limit` to `limit`."""
    top = len(table) - 1
    place = min(max((score + limit) * (top / (2 * limit)), 0.0), top)
    point = min(int(place), top - 1)
    return float(table[point] + (place - point) * (table[point + 1] - table[point]))


@kernel
def _turn_into_prices(
    rows: Floats, floors: Floats, ceilings: Floats, prices: Floats, premiums: Floats
) -> None:
    for ahead in range(rows.shape[1]):
        premium = premiums[ahead]
        for row in range(len(rows)):
            score = min(max(rows[row, ahead], floors[row]), ceilings[row])
            rows[row, ahead] = _lookup(prices, FINE_LIMIT, score) + _lookup(premium, SCORE_LIMIT, score)
