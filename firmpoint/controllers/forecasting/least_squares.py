"""Small least-squares fits. Their sums run in a fixed order, so no thread count changes an answer.

A table of cases has a column for each case: its regressors, then its outcome.
"""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats


@kernel
def residuals(cases: Floats, weights: Floats) -> Floats:
    errors: Floats = cases[-1].copy()
    for which in range(len(weights)):
        weight, regressor = weights[which], cases[which]
        for case in range(len(errors)):
            errors[case] -= weight * regressor[case]
    return errors


@kernel
def fit(cases: Floats, outcomes: Floats, case_weights: Floats, ridge: float) -> Floats:
    """The weighted ridge regression of `outcomes`. `ridge` is a share of each regressor's sum of squares."""
    count = len(cases) - 1
    equations, weighted = np.empty((count, count + 1)), np.empty(len(outcomes))
    for i in range(count):
        regressor = cases[i]
        for case in range(len(outcomes)):
            weighted[case] = case_weights[case] * regressor[case]
        for j in range(i, count + 1):
            equations[i, j] = _dot(weighted, cases[j] if j < count else outcomes)
    return _solve(equations, ridge)


@kernel
def _dot(left: Floats, right: Floats) -> float:
    """The dot product, in four running sums so that the additions overlap."""
    first = second = third = fourth = 0.0
    for block in range(len(left) // 4):
        first += left[4 * block] * right[4 * block]
        second += left[4 * block + 1] * right[4 * block + 1]
        third += left[4 * block + 2] * right[4 * block + 2]
        fourth += left[4 * block + 3] * right[4 * block + 3]
    for index in range(len(left) // 4 * 4, len(left)):
        first += left[index] * right[index]
    return first + second + third + fourth


@kernel
def _solve(equations: Floats, ridge: float) -> Floats:
    """The solution of the normal equations, by Gaussian elimination. A collinear regressor gets no weight."""
    count = len(equations)
    squares, weights = np.empty(count), np.empty(count)
    for i in range(count):
        squares[i] = equations[i, i]
        equations[i, i] *= 1 + ridge
    for i in range(count):
        if equations[i, i] <= 1e-10 * squares[i] + 1e-200:
            equations[i, i] = 0.0
            continue
        for j in range(i + 1, count):
            factor = equations[i, j] / equations[i, i]
            for k in range(j, count + 1):
                equations[j, k] -= factor * equations[i, k]
    for i in range(count - 1, -1, -1):
        unexplained = equations[i, count]
        for j in range(i + 1, count):
            unexplained -= equations[i, j] * weights[j]
        weights[i] = unexplained / equations[i, i] if equations[i, i] > 0 else 0.0
    return weights
