"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra (1992)."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.qp.newton import (
    DUAL_REGULARISATION,
    cost_hessian,
    descend,
    factorise,
    inside,
    is_fixed,
    polish,
)
from firmpoint.controllers.solvers.qp.relaxation import UPPER, Relaxation, certify, cost_slope

_MAX_ITERATIONS = 100
_STEPS_A_CALL = 20_000
"""Iterations times steps between two looks at the clock."""
_SHARE_OF_STEP = 0.995

# A column for each finite bound, as `sign × value + slack = limit`. Its price is its multiplier.
_SIGN, _LIMIT, _SLACK, _PRICE, _RESIDUAL, _INVERSE_SLACK, _AIM, _SLACK_CHANGE, _PRICE_CHANGE = range(9)
_BEST_BOUND, _POLISH_BELOW = range(2)


class _Iterate(NamedTuple):
    values: Floats
    cells: NDArray[np.uint32]
    """A row for each finite bound: its quantity and its step."""
    limits: Floats
    progress: Floats


class InteriorPoint:
    long_search_steps: ClassVar[int] = 6000

    def __init__(self, relaxation: Relaxation, deadline: Deadline) -> None:
        self._relaxation, self._deadline = relaxation, deadline

    def minimise(self, bounds: Floats, start: Floats, cutoff: float) -> tuple[Floats, float, bool]:
        iterate = _begin(self._relaxation, bounds, start)
        iterations = min(max(_STEPS_A_CALL // len(start), 1), _MAX_ITERATIONS)
        for _ in range(_MAX_ITERATIONS // iterations):
            values, bound, solved = _advance(self._relaxation, bounds, iterate, iterations, cutoff)
            if solved or self._deadline.expired:
                break
        return values, bound, solved


@kernel
def _begin(relaxation: Relaxation, bounds: Floats, start: Floats) -> _Iterate:
    values = inside(relaxation, bounds, -start, start)
    cells, limits, count = np.empty((bounds.size, 2), np.uint32), np.empty((9, bounds.size)), 0
    for quantity in range(5):
        for side in range(2):
            sign = 1.0 if side == UPPER else -1.0
            for step in range(len(start)):
                limit = sign * bounds[side, quantity, step]
                if limit < math.inf and not is_fixed(bounds, quantity, step):
                    slack = max(abs(limit - sign * values[quantity, step]), 0.3)
                    cells[count, 0], cells[count, 1] = quantity, step
                    limits[_SIGN, count], limits[_LIMIT, count] = sign, limit
                    limits[_SLACK, count], limits[_PRICE, count] = slack, 0.1 / slack
                    count += 1
    progress = np.empty(2)
    progress[_BEST_BOUND], progress[_POLISH_BELOW] = -math.inf, 1e-6
    return _Iterate(values, cells[:count], limits, progress)


@kernel
def _advance(
    relaxation: Relaxation, bounds: Floats, iterate: _Iterate, iterations: int, cutoff: float
) -> tuple[Floats, float, bool]:
    values, progress = iterate.values, iterate.progress
    factors, change, multipliers = (
        np.empty((values.shape[1], 7)),
        np.empty_like(values),
        np.empty_like(values),
    )
    for _ in range(iterations):
        factorise(relaxation, _add_barrier(iterate, cost_hessian(relaxation, bounds)), factors)
        length = 0.0
        for correcting in range(2):
            if correcting:
                _aim_at_centre(iterate, length)
            descend(relaxation, factors, _gradient(relaxation, iterate), change)
            length = _longest_step(iterate, change)
        distance = _take_step(iterate, change, length, multipliers)

        bound, solved = certify(relaxation, bounds, values, multipliers)
        progress[_BEST_BOUND] = max(progress[_BEST_BOUND], bound)
        if progress[_BEST_BOUND] >= cutoff:
            return values, progress[_BEST_BOUND], True
        if solved or distance < progress[_POLISH_BELOW]:
            polished, bound, is_exact = polish(relaxation, bounds, values, multipliers)
            progress[_BEST_BOUND], progress[_POLISH_BELOW] = max(progress[_BEST_BOUND], bound), distance / 100
            if solved or is_exact:
                return polished, progress[_BEST_BOUND], True
    return values, progress[_BEST_BOUND], False


@kernel
def _add_barrier(iterate: _Iterate, hessian: Floats) -> Floats:
    """Add each bound's barrier to the Hessian diagonal, and aim the predictor at the optimum."""
    values, cells, limits, _ = iterate
    for i in range(len(cells)):
        quantity, step = cells[i, 0], cells[i, 1]
        limits[_RESIDUAL, i] = (
            limits[_SIGN, i] * values[quantity, step] + limits[_SLACK, i] - limits[_LIMIT, i]
        )
        limits[_INVERSE_SLACK, i] = 1 / (limits[_SLACK, i] + DUAL_REGULARISATION * limits[_PRICE, i])
        limits[_AIM, i] = 0.0
        hessian[quantity, step] += limits[_PRICE, i] * limits[_INVERSE_SLACK, i]
    return hessian


@kernel
def _gradient(relaxation: Relaxation, iterate: _Iterate) -> Floats:
    """The Newton system's right-hand side, once the slacks and the prices are eliminated."""
    values, cells, limits, _ = iterate
    gradient = np.empty_like(values)
    for quantity in range(5):
        for step in range(values.shape[1]):
            gradient[quantity, step] = cost_slope(relaxation, values, quantity, step)
    for i in range(len(cells)):
        pull = limits[_PRICE, i] * (limits[_RESIDUAL, i] - limits[_SLACK, i]) + limits[_AIM, i]
        limits[_PRICE_CHANGE, i] = pull * limits[_INVERSE_SLACK, i]
        gradient[cells[i, 0], cells[i, 1]] += limits[_SIGN, i] * (
            limits[_PRICE, i] + limits[_PRICE_CHANGE, i]
        )
    return gradient


@scalar_kernel
def _longest_step(iterate: _Iterate, change: Floats) -> float:
    """Complete the changes of slack and price, and return the share of them that leaves all positive."""
    _, cells, limits, _ = iterate
    shrinkage = _SHARE_OF_STEP
    for i in range(len(cells)):
        slack, price = limits[_SLACK, i], limits[_PRICE, i]
        moved = limits[_SIGN, i] * change[cells[i, 0], cells[i, 1]]
        price_change = limits[_PRICE_CHANGE, i] + price * limits[_INVERSE_SLACK, i] * moved
        slack_change = DUAL_REGULARISATION * price_change - limits[_RESIDUAL, i] - moved
        if min(slack_change + shrinkage * slack, price_change + shrinkage * price) < 0:
            shrinkage = max(-slack_change / slack, -price_change / price)
        limits[_SLACK_CHANGE, i], limits[_PRICE_CHANGE, i] = slack_change, price_change
    return _SHARE_OF_STEP / shrinkage


@scalar_kernel
def _aim_at_centre(iterate: _Iterate, length: float) -> None:
    """Set the products of slack and price to aim for: the further the predictor got, the nearer to zero."""
    limits, count = iterate.limits, len(iterate.cells)
    gap = predicted_gap = 0.0
    for i in range(count):
        slack, price = limits[_SLACK, i], limits[_PRICE, i]
        gap += slack * price
        predicted_gap += (slack + length * limits[_SLACK_CHANGE, i]) * (
            price + length * limits[_PRICE_CHANGE, i]
        )
    centre = min(predicted_gap / gap, 1.0) ** 3 * gap / count
    for i in range(count):
        limits[_AIM, i] = centre - length * limits[_SLACK_CHANGE, i] * limits[_PRICE_CHANGE, i]


@scalar_kernel
def _take_step(iterate: _Iterate, change: Floats, length: float, multipliers: Floats) -> float:
    """Move, and write each quantity's multiplier. Returns about how far the optimum still is."""
    values, cells, limits, _ = iterate
    for quantity in range(5):
        for step in range(values.shape[1]):
            values[quantity, step] += length * change[quantity, step]
            multipliers[quantity, step] = 0.0
    gap = residual = 0.0
    for i in range(len(cells)):
        limits[_SLACK, i] += length * limits[_SLACK_CHANGE, i]
        limits[_PRICE, i] += length * limits[_PRICE_CHANGE, i]
        multipliers[cells[i, 0], cells[i, 1]] += limits[_SIGN, i] * limits[_PRICE, i]
        gap, residual = gap + limits[_SLACK, i] * limits[_PRICE, i], max(residual, abs(limits[_RESIDUAL, i]))
    return max(gap / max(len(cells), 1), (1 - length) * residual)
