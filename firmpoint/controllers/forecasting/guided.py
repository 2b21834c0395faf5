"""A direct regression with a guide among its regressors, so that the past says how far to trust it.

It adds the guide's recent errors to the features, and for each lead the guide's value less the latest value.
A guide that has not been significantly related to the unguided regression's errors is left out altogether.
"""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers.forecasting import regression
from firmpoint.controllers.forecasting.features import ewma
from firmpoint.controllers.forecasting.guide import Guide, Indices
from firmpoint.controllers.forecasting.least_squares import fit, residuals
from firmpoint.controllers.forecasting.refits import between_knots, lead_knots
from firmpoint.controllers.schema import Floats

ERROR_MINUTES = (60, 1440)
BLOCK_MINUTES = 360
"""Errors this far apart are taken to be independent."""
MIN_T_STATISTIC = 3.0
_KNOTS = lead_knots(10**8)


class Sample(NamedTuple):
    """One lead's past cases for which the guide had a value."""

    lead: int
    cases: Floats
    unguided: Floats
    """The weights that take no notice of the guide."""


class GuidedRegression:
    """`guide` runs beside the design's values, in their units, and for one step more."""

    def __init__(self, design: regression.Design, guide: Guide, step_minutes: float) -> None:
        errors = np.nan_to_num(design.values - guide.at(np.arange(len(design.values)), 0))
        lasting = [ewma(errors, minutes / step_minutes) for minutes in ERROR_MINUTES]
        self._unguided = design
        self._design = design._replace(features=np.vstack([design.features, errors, *lasting]))
        self._guide = guide
        self._block_steps = max(round(BLOCK_MINUTES / step_minutes), 4)

    def samples(self, fitted_steps: int, unguided: Floats, max_cases: int) -> list[Sample]:
        """A sample for each lead that the guide has reached often enough, and none if it has no skill."""
        if not self._has_skill(fitted_steps):
            return []
        samples = []
        for lead, weights in zip(_KNOTS, unguided, strict=False):
            latest, cases, guide = self._known_cases(self._design, fitted_steps, lead, max_cases)
            if not len(latest):
                break
            cases = np.insert(cases, -1, guide - self._design.values[latest], axis=0)
            samples.append(Sample(lead, cases, np.pad(weights, (0, len(cases) - 1 - len(weights)))))
        return samples

    def extrapolate(self, weights_at_knots: Floats, origins: int, horizon_steps: int) -> Floats:
        """The forecasts after the last `origins` steps, as far as the fits go. NaN where the guide is."""
        reach = min(horizon_steps, _KNOTS[len(weights_at_knots)] - 1)
        values, steps = self._design.values, len(self._design.values)
        rows = regression.extrapolate(self._design, weights_at_knots[:, :-1], origins, reach)
        rises = self._guide.rows(steps + 1 - origins, steps + 1, reach) - values[-origins:, np.newaxis]
        guided: Floats = rows + between_knots(weights_at_knots[:, -1:], reach).T * rises
        return guided

    def _known_cases(
        self, design: regression.Design, fitted_steps: int, lead: int, max_cases: int
    ) -> tuple[Indices, Floats, Floats]:
        """The latest step of each case with a guide, those cases, and the guide's values. None, if few."""
        steps = regression.case_steps(design, fitted_steps, lead, max_cases)
        latest = np.arange(steps.start, steps.stop, steps.step)
        guide = self._guide.at(latest + 1, lead - 1)
        is_known = ~np.isnan(guide)
        is_known &= is_known.sum() * steps.step >= regression.MIN_CASES + lead
        cases = regression.cases(design, fitted_steps, lead, max_cases)
        return latest[is_known], cases.compress(is_known, axis=1), guide[is_known]

    def _has_skill(self, fitted_steps: int) -> bool:
        """Whether the guide's partial correlation with the outcome has kept one sign from block to block."""
        design, blocks = self._unguided, fitted_steps // self._block_steps + 1
        correlations = np.zeros(blocks)
        for lead in (lead for lead in _KNOTS[::2] if lead <= self._block_steps):
            latest, cases, guide = self._known_cases(design, fitted_steps, lead, 3000)
            if not len(latest):
                break
            regressors = np.vstack([cases[:-1], design.values[latest], np.ones(len(latest))])
            outcome, guide = _unexplained(cases[-1], regressors), _unexplained(guide, regressors)
            both, outcomes, guides = (
                np.bincount(latest // self._block_steps, product, blocks)
                for product in (outcome * guide, outcome**2, guide**2)
            )
            correlations += both / np.sqrt(outcomes * guides + 1e-18)
        return bool(abs(correlations.sum()) > MIN_T_STATISTIC * np.sqrt((correlations**2).sum()))


def _unexplained(outcomes: Floats, regressors: Floats) -> Floats:
    cases = np.vstack([regressors, outcomes])
    return residuals(cases, fit(cases, outcomes, np.ones(len(outcomes)), 1e-9))


def overlay(rows: Floats, guided: Floats) -> None:
    """Replace the forecasts in `rows` by the guided ones, wherever there are any."""
    np.copyto(rows[:, : guided.shape[1]], guided, where=~np.isnan(guided))
