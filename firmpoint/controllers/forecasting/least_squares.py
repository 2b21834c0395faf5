"""Small least-squares fits. Their sums run in a fixed order, so no thread count changes an answer."""

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats


@kernel
def add_observation(equations: Floats, row: Floats, weight: float) -> None:
    """Add `row`, the features and then the outcome, to the upper triangle of the normal equations."""
    for i in range(len(row)):
        weighted = weight * row[i]
        for j in range(i, len(row)):
            equations[i, j] += weighted * row[j]


@kernel
def solve_normal_equations(equations: Floats, ridge: float, weights: Floats) -> None:
    """Solve into `weights`, using up `equations`. A feature that repeats earlier ones gets no weight."""
    count = len(weights)
    for i in range(count):
        weights[i] = equations[i, i]
        equations[i, i] *= 1 + ridge
    for i in range(count):
        if equations[i, i] <= 1e-10 * weights[i] + 1e-200:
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
