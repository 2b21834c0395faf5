"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra (1992)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.problem import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking.newton import (
    GIVE,
    descend,
    factorise,
    inside,
    is_fixed,
    own_stiffness,
    polish,
)
from firmpoint.controllers.solvers.tracking.program import UPPER, Program, certify

_MOST_ITERATIONS = 100
_SHARE_OF_STEP = 0.995


class InteriorPoint:
    long_search_steps = 6000

    def __init__(self, program: Program, deadline: Deadline) -> None:
        self._program = program

    def minimise(self, bounds: Floats, start: Floats, cutoff: float) -> tuple[Floats, float, bool]:
        return _minimise(self._program, bounds, start, cutoff)


class _Limits(NamedTuple):
    """The finite bounds, each as `sign × value + slack = limit`. `cell` indexes a flattened table."""

    cell: NDArray[np.uint32]
    sign: Floats
    limit: Floats
    slack: Floats
    price: Floats


@kernel
def _limits_of(bounds: Floats, values: Floats) -> _Limits:
    cells, columns, count = np.empty(bounds.size, np.uint32), np.empty((4, bounds.size)), 0
    for quantity in range(5):
        for side in range(2):
            sign = 1.0 if side == UPPER else -1.0
            for step in range(values.shape[1]):
                limit = sign * bounds[side, quantity, step]
                if limit < math.inf and not is_fixed(bounds, quantity, step):
                    slack = max(abs(limit - sign * values[quantity, step]), 0.3)
                    cells[count], columns[0, count], columns[1, count] = (
                        quantity * values.shape[1] + step,
                        sign,
                        limit,
                    )
                    columns[2, count], columns[3, count] = slack, 0.1 / slack
                    count += 1
    return _Limits(
        cells[:count], columns[0][:count], columns[1][:count], columns[2][:count], columns[3][:count]
    )


@kernel
def _minimise(
    program: Program, bounds: Floats, start: Floats, cutoff: float
) -> tuple[Floats, float, bool]:
    values = inside(program, bounds, -start, start)
    limits, own = _limits_of(bounds, values), own_stiffness(program, bounds)
    tables, vectors = np.empty((4, 5, len(start))), np.empty((5, len(limits.cell)))
    factors, multipliers = np.empty((len(start), 7)), tables[3]
    best_bound, polish_below = -math.inf, 1e-6
    for _ in range(_MOST_ITERATIONS):
        distance = _iterate(program, limits, own, values, tables, vectors, factors)
        if not distance < math.inf:
            break
        bound, solved = certify(program, bounds, values, multipliers)
        best_bound = max(best_bound, bound)
        if best_bound >= cutoff:
            return values, best_bound, True
        if solved or distance < polish_below:
            polished, bound, is_exact = polish(program, bounds, values, multipliers)
            best_bound, polish_below = max(best_bound, bound), distance / 100
            if solved or is_exact:
                return polished, best_bound, True
    return values, best_bound, False


@kernel
def _iterate(
    program: Program,
    limits: _Limits,
    own: Floats,
    values: Floats,
    tables: Floats,
    vectors: Floats,
    factors: Floats,
) -> float:
    """Take one step, leaving the multipliers in `tables[3]`. Returns about how far the optimum still is."""
    cell, sign, limit, slack, price = limits
    stiffness, gradient, change = tables[0], tables[1], tables[2]
    residual, softness, centring, slack_change, price_change = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )
    cells, count = values.size, len(cell)
    flat_values, flat_own, flat_multipliers = (
        values.reshape(cells),
        own.reshape(cells),
        tables[3].reshape(cells),
    )
    flat_stiffness, flat_gradient, flat_change = (
        stiffness.reshape(cells),
        gradient.reshape(cells),
        change.reshape(cells),
    )

    for i in range(cells):
        flat_stiffness[i] = flat_own[i]
    gap = worst_residual = 0.0
    for i in range(count):
        residual[i] = sign[i] * flat_values[cell[i]] + slack[i] - limit[i]
        softness[i], centring[i] = 1 / (slack[i] + GIVE * price[i]), 0.0
        flat_stiffness[cell[i]] += price[i] * softness[i]
        gap, worst_residual = gap + slack[i] * price[i], max(worst_residual, abs(residual[i]))
    factorise(program, stiffness, factors)

    length = 1.0
    for correcting in range(2):
        for quantity in range(5):
            for step in range(values.shape[1]):
                gradient[quantity, step] = (
                    program.slope[quantity, step] + program.curvature[quantity] * values[quantity, step]
                )
        for i in range(count):
            price_change[i] = (price[i] * (residual[i] - slack[i]) + centring[i]) * softness[i]
            flat_gradient[cell[i]] += sign[i] * (price[i] + price_change[i])
        descend(program, factors, gradient, change)
        shrinkage = _SHARE_OF_STEP
        for i in range(count):
            moved = sign[i] * flat_change[cell[i]]
            price_change[i] += price[i] * softness[i] * moved
            slack_change[i] = GIVE * price_change[i] - residual[i] - moved
            if slack_change[i] + shrinkage * slack[i] < 0 or price_change[i] + shrinkage * price[i] < 0:
                shrinkage = max(-slack_change[i] / slack[i], -price_change[i] / price[i])
        length = _SHARE_OF_STEP / shrinkage
        if not correcting:
            _aim_at_centre(limits, slack_change, price_change, length, gap, centring)

    for i in range(cells):
        flat_values[i] += length * flat_change[i]
        flat_multipliers[i] = 0.0
    gap = 0.0
    for i in range(count):
        slack[i] += length * slack_change[i]
        price[i] += length * price_change[i]
        flat_multipliers[cell[i]] += sign[i] * price[i]
        gap += slack[i] * price[i]
    return max(gap / max(count, 1), (1 - length) * worst_residual)


@kernel
def _aim_at_centre(
    limits: _Limits, slack_change: Floats, price_change: Floats, length: float, gap: float, centring: Floats
) -> None:
    """The products of slack and price to aim for: the further the predictor got, the nearer to zero."""
    predicted_gap = 0.0
    for i in range(len(centring)):
        predicted_gap += (limits.slack[i] + length * slack_change[i]) * (
            limits.price[i] + length * price_change[i]
        )
    aim = min(predicted_gap / gap, 1.0) ** 3 * gap / len(centring)
    for i in range(len(centring)):
        centring[i] = aim - length * slack_change[i] * price_change[i]
