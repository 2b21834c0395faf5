"""Prices as normal scores, after Uniejewski, Weron and Ziel (2018).

A price is the offer stack read at the net load. The stack has plateaus and a cliff, while net load is close
to normal, so a linear model does better on a price's rank than on the price.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from firmpoint.controllers.schema import Floats

_SCORES = np.linspace(-2, 2, 33)
_SHARES = np.array([NormalDist().cdf(score) for score in _SCORES])
_FAR = 100.0


@dataclass(frozen=True)
class NormalScores:
    """Within two deviations the score follows the ranks. Beyond, it follows the logarithm of the price."""

    median: float
    spread: float
    compressed_knots: Floats
    score_knots: Floats

    @classmethod
    def fit(cls, prices: Floats) -> "NormalScores":
        quantiles = np.quantile(prices, _SHARES)
        median = float(quantiles[len(quantiles) // 2])
        lower, upper = np.interp([-0.675, 0.675], _SCORES, quantiles)
        spread = max((upper - lower) / 2, (quantiles[-1] - quantiles[0]) / 50) or max(abs(median) / 10, 1)
        spread = max(spread, 1e-6)
        knots, plateau = np.unique(np.arcsinh((quantiles - median) / spread), return_inverse=True)
        scores = np.bincount(plateau, _SCORES) / np.bincount(plateau)
        return cls(median, float(spread), _with_tails(knots), _with_tails(scores))

    def score(self, prices: Floats) -> Floats:
        compressed = np.arcsinh((prices - self.median) / self.spread)
        return np.interp(compressed, self.compressed_knots, self.score_knots)

    def price(self, scores: Floats) -> Floats:
        return self.median + self.spread * np.sinh(np.interp(scores, self.score_knots, self.compressed_knots))


def _with_tails(knots: Floats) -> Floats:
    return np.concatenate([[knots[0] - _FAR], knots, [knots[-1] + _FAR]])
