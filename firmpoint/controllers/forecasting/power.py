"""Generation and load: a least-absolute-error regression, started from persistence or a profile.

Wind is close to a random walk, and a least-squares fit loses to persistence in absolute error. So the fit
takes steps towards the least absolute error, and stops when a gain is not significant. Wind stays near
persistence for the first hours, while load and sunshine go on to follow their daily shape.
"""

import numpy as np

from firmpoint.controllers.forecasting import regression
from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import changes, ewma
from firmpoint.controllers.forecasting.guided import GuidedRegression, overlay
from firmpoint.controllers.forecasting.least_squares import fit, residuals
from firmpoint.controllers.forecasting.refits import Span, days_in_steps, lead_knots, spans
from firmpoint.controllers.schema import Floats

WINDOW_DAYS = 56
REFIT_DAYS = 7
MAX_PASSES = 8
MIN_GAIN = 0.01
CORRELATED_STEPS = 30
FLOOR_FROM_PERSISTENCE, FLOOR_FROM_PROFILE = 0.05, 0.5
"""Errors below this share of the mean error weigh alike. The lower it is, the less one pass moves."""


def likely_power(record: Record, first: int, last: int, horizon_steps: int) -> Floats:
    period_steps, window_steps = days_in_steps(record, REFIT_DAYS), days_in_steps(record, WINDOW_DAYS)
    schedule = spans(record, first, last, period_steps, window_steps)
    return np.concatenate([_forecast(record, span, horizon_steps) for span in schedule])


def _forecast(record: Record, span: Span, horizon_steps: int) -> Floats:
    values = span.visible(record.values)
    design = _design(record, values)
    weights = _fit(record, design, span.fitted_steps, horizon_steps)
    rows = regression.extrapolate(design, weights, span.origins, horizon_steps)
    if record.guide is not None:
        guided = GuidedRegression(design, record.guide.between(span.begin, span.last), record.step_minutes)
        fits = [
            _improve(unguided, cases, _significance(lead, span.fitted_steps), FLOOR_FROM_PROFILE)
            for lead, cases, unguided in guided.samples(span.fitted_steps, weights, 4000)
        ]
        if fits:
            overlay(rows, guided.extrapolate(np.array(fits), span.origins, horizon_steps))
    if record.quantity == "generation":
        least, most = (bound.accumulate(values)[-span.origins :, None] for bound in (np.minimum, np.maximum))
        np.clip(rows, least, most, out=rows)
    return rows


def _design(record: Record, values: Floats) -> regression.Design:
    weekly = [(7, 4.0)] if record.quantity != "generation" else []
    profiles = regression.fit_profiles(record, values, (1, 10), *weekly)
    departures = values - profiles.levels[:, : len(values)]
    change = changes(values)
    usual_change, recent_change = ewma(np.abs(change), 2000.0), ewma(np.abs(change), 6.0)
    # Output that has stopped moving, in a calm or at full power, tends to stay where it is.
    activity = recent_change / (recent_change + usual_change + 1e-12)
    features = [
        *departures,
        change,
        changes(values, 1),
        np.clip(change, -usual_change, usual_change),
        values - ewma(values, 6.0),
        *(activity * (values - ewma(values, steps)) for steps in (24.0, 144.0, 2000.0)),
    ]
    if weekly:
        features += [ewma(departure, 24.0) for departure in departures]
    return regression.Design(values, profiles, np.array(features))


def _fit(record: Record, design: regression.Design, fitted_steps: int, horizon_steps: int) -> Floats:
    """The weights at each knot, improved from the best simple rule: persistence, or a profile.

    A lead with no cases to judge by keeps the rule of the one before.
    """
    chosen = 1 if record.quantity == "load" else 0
    fitted = []
    for lead in lead_knots(horizon_steps):
        persistence = np.zeros(design.width)
        rules = [persistence] + [
            regression.profile_weights(design, which, lead * record.step_minutes)
            for which in range(len(design.profiles.periods))
        ]
        cases = regression.cases(design, fitted_steps, lead, max_cases=max(20_000 // lead, 4000))
        significance = _significance(lead, fitted_steps)
        if cases.size:
            totals = [np.abs(residuals(cases, rule)).sum() for rule in rules]
            # Persistence looks good again at a whole day, but it would spoil the leads interpolated before.
            totals[0] = np.inf if chosen else totals[0] * (1 - min(np.sqrt(significance), 0.5))
            chosen = int(np.argmin(totals))
        error_floor = FLOOR_FROM_PROFILE if chosen else FLOOR_FROM_PERSISTENCE
        fitted.append(_improve(rules[chosen], cases, significance, error_floor))
    return np.array(fitted)


def _significance(lead: int, fitted_steps: int) -> float:
    """The share of the error that a fit may gain by chance, as cases within one lead are correlated."""
    return (lead + CORRELATED_STEPS) / fitted_steps


def _improve(weights: Floats, cases: Floats, significance: float, error_floor: float) -> Floats:
    """The weights moved towards the least absolute error, by iteratively reweighted least squares."""
    errors = residuals(cases, weights)
    for _ in range(MAX_PASSES):
        total_error = np.abs(errors).sum()
        if total_error < 1e-9:
            break
        case_weights = 1 / np.maximum(np.abs(errors), error_floor * total_error / len(errors))
        trial = weights + fit(cases, errors, case_weights, 0.01 + significance)
        errors = residuals(cases, trial)
        gain = 1 - np.abs(errors).sum() / total_error
        if gain > significance:
            weights = trial
        if gain < max(significance, MIN_GAIN):
            break
    return weights
