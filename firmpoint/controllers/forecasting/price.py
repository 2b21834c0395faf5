"""The expected price: a regression on normal scores, transformed back by Duan's (1983) smearing.

The result is the mean and not the median. It carries the chance of a spike, which grows steeply as the price
climbs, and that is what makes a battery keep its energy through a tight evening.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.forecasting import regression
from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import ewma
from firmpoint.controllers.forecasting.guided import GuidedRegression, overlay
from firmpoint.controllers.forecasting.least_squares import fit, residuals
from firmpoint.controllers.forecasting.normal_scores import NormalScores
from firmpoint.controllers.forecasting.refits import Span, between_knots, days_in_steps, lead_knots, spans
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats

WINDOW_DAYS = 56
RANKING_DAYS = 14
MAX_CASES = 6000
DEPARTURE_MINUTES = (15, 60, 240, 1440)
SCORE_RANGE = 5.5
"""Scores up to this are thought possible even if the window holds none."""

SCORE_LIMIT, SCORE_STEP = 10.0, 0.125
_SCORE_GRID = np.arange(-SCORE_LIMIT, SCORE_LIMIT + SCORE_STEP, SCORE_STEP)
FINE_LIMIT = 32.0
_FINE_GRID = np.linspace(-FINE_LIMIT, FINE_LIMIT, 4097)


class _Fit(NamedTuple):
    weights: Floats
    errors: Floats


class PricePaths(NamedTuple):
    """A row for each origin."""

    prices: Floats
    is_guided: NDArray[np.bool_]
    """Whether a guide had values, and had shown enough skill for them to be used."""


def expected_prices(record: Record, first: int, last: int, horizon_steps: int) -> Floats:
    return price_paths(record, first, last, horizon_steps).prices


def price_paths(record: Record, first: int, last: int, horizon_steps: int) -> PricePaths:
    schedule = spans(record, first, last, days_in_steps(record, 1), days_in_steps(record, WINDOW_DAYS))
    parts = [_forecast(record, span, horizon_steps) for span in schedule]
    return PricePaths._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def _forecast(record: Record, span: Span, horizon_steps: int) -> PricePaths:
    prices, fitted = span.visible(record.values), span.fitted_steps
    ranking = NormalScores.fit(prices[:fitted][-days_in_steps(record, RANKING_DAYS) :])
    scores = ranking.score(prices)
    design = _design(record, scores)
    lowest, highest = min(scores[:fitted].min(), -SCORE_RANGE), max(scores[:fitted].max(), SCORE_RANGE)
    grid_prices = ranking.price(np.clip(_SCORE_GRID, lowest, highest))

    latest = scores[-span.origins :]
    # The past cannot say how far a first spike will go, but the spike itself does.
    floors, ceilings = np.minimum(latest, lowest), np.maximum(latest, highest)
    fine_prices = ranking.price(_FINE_GRID)

    def as_prices(rows: Floats, fits: list[_Fit]) -> Floats:
        at_knots = np.array([_smearing(grid_prices, each.errors) for each in fits])
        _turn_into_prices(rows, floors, ceilings, fine_prices, between_knots(at_knots, rows.shape[1]))
        return rows

    fits = [
        _fit(
            regression.cases(design, fitted, lead, MAX_CASES),
            regression.profile_weights(design, 0, lead * record.step_minutes),
            lead,
            fitted,
        )
        for lead in lead_knots(horizon_steps)
    ]
    weights = np.array([each.weights for each in fits])
    rows = as_prices(regression.extrapolate(design, weights, span.origins, horizon_steps), fits)
    unguided_paths = PricePaths(rows, np.zeros(len(rows), bool))
    if record.guide is None:
        return unguided_paths

    guide = record.guide.between(span.begin, span.last)
    guide = guide._replace(values=ranking.score(guide.values))
    guided = GuidedRegression(design, guide, record.step_minutes)
    samples = guided.samples(fitted, weights, MAX_CASES)
    fits = [_fit(cases, unguided, lead, fitted) for lead, cases, unguided in samples]
    if not fits:
        return unguided_paths
    weights = np.array([each.weights for each in fits])
    guided_rows = as_prices(guided.extrapolate(weights, span.origins, horizon_steps), fits)
    overlay(rows, guided_rows)
    return PricePaths(rows, np.isfinite(guided_rows).sum(axis=1) > 0)


def _design(record: Record, scores: Floats) -> regression.Design:
    profiles = regression.fit_profiles(record, scores, (1, 7), (1, 28))
    recent, slow = profiles.levels[:, : len(scores)]
    departure = scores - recent
    lasting = [ewma(departure, minutes / record.step_minutes) for minutes in DEPARTURE_MINUTES]
    features = np.array([departure, *lasting, recent, slow - recent, np.ones(len(scores))])
    return regression.Design(scores, profiles, features)


def _fit(cases: Floats, weights: Floats, lead: int, fitted_steps: int) -> _Fit:
    """The ridge regression for one lead, which shrinks towards the `weights` given."""
    if cases.size:
        ridge = 0.002 + 0.2 * (lead + 10) / fitted_steps  # Nearby cases are correlated.
        weights = weights + fit(cases, residuals(cases, weights), np.ones(cases.shape[1]), ridge)
    return _Fit(weights, residuals(cases, weights))


@kernel
def _smearing(grid_prices: Floats, errors: Floats) -> Floats:
    """For each score on the grid, how much the errors add to its price on average."""
    size = len(grid_prices)
    shares, added = np.zeros(size), np.zeros(size)
    for error in errors:
        shares[min(max(round(error / SCORE_STEP) + size // 2, 0), size - 1)] += 1 / len(errors)
    for shift in range(size):
        if shares[shift]:
            for point in range(size):
                outcome = grid_prices[min(max(point + shift - size // 2, 0), size - 1)]
                added[point] += shares[shift] * (outcome - grid_prices[point])
    return added


@kernel
def _lookup(table: Floats, limit: float, score: float) -> float:
    """The value at `score` in a table that runs evenly from the score -`limit` to `limit`."""
    top = len(table) - 1
    place = min(max((score + limit) * (top / (2 * limit)), 0.0), top)
    point = min(int(place), top - 1)
    return float(table[point] + (place - point) * (table[point + 1] - table[point]))


@kernel
def _turn_into_prices(
    rows: Floats, floors: Floats, ceilings: Floats, prices: Floats, smearing: Floats
) -> None:
    for ahead in range(rows.shape[1]):
        added = smearing[ahead]
        for row in range(len(rows)):
            if np.isnan(rows[row, ahead]):
                continue
            score = min(max(rows[row, ahead], floors[row]), ceilings[row])
            rows[row, ahead] = _lookup(prices, FINE_LIMIT, score) + _lookup(added, SCORE_LIMIT, score)
