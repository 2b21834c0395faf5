"""The value of stored energy where each step is a small linear program.

The value is piecewise linear. One step earlier it is the upper envelope, over each concave run of the later
value, of that program's optimum as the starting energy varies. A program whose optimum charges and
discharges at once is solved twice instead, with one of the two closed each time.
"""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import (
    SLOPE,
    Rows,
    X,
    Y,
    along,
    locate,
    put,
    upper_envelope,
)
from firmpoint.controllers.solvers.dp.reserves.simplex import (
    ACTIVE,
    BY_START,
    CHARGE,
    DISCHARGE,
    END,
    FIRST_EDGE,
    LOWER,
    SIMULTANEOUS,
    START,
    TOLERANCE,
    UPPER,
    VALUE,
    advance,
    is_simultaneous,
    optimise,
    select_piece,
    sweep,
    worth,
)

_NEITHER = ACTIVE
"""In place of `CHARGE` or `DISCHARGE`, to close neither."""
_ROUNDING = 1e-13


@scalar_kernel
def _copy_rows(points: Floats, start: int, end: int, top: int) -> int:
    for row in range(start, end):
        top = put(points, top, points[row, X], points[row, Y], points[row, SLOPE])
    return top


@scalar_kernel
def _load(tableau: Floats, rates: Floats, bounds: Floats, closed: int) -> tuple[float, float]:
    """Start a tableau from no stored energy. Returns the least and the most that the step can add to it."""
    for column in range(tableau.shape[1]):
        tableau[VALUE, column] = 0.0
        tableau[LOWER, column], tableau[UPPER, column] = bounds[0, column], bounds[1, column]
    tableau[UPPER, closed] = 0.0
    least = most = 0.0
    for row in range(BY_START, len(tableau)):
        for column in range(tableau.shape[1]):
            tableau[row, column] = rates[row - BY_START, column]
        if row >= FIRST_EDGE:
            variable = int(tableau[row, ACTIVE])
            advance(tableau, row, tableau[LOWER, variable])
            change = tableau[row, END] * (tableau[UPPER, variable] - tableau[LOWER, variable])
            least, most = least + min(change, 0.0), most + max(change, 0.0)
    return tableau[VALUE, END] + least, tableau[VALUE, END] + most


@scalar_kernel
def _run_end(points: Floats, first: int, end: int) -> int:
    """The last piece of the concave run that begins with the piece `first`."""
    last = first
    while last < end - 2 and points[last + 1, SLOPE] <= points[last, SLOPE] + 1e-12:
        if abs(along(points, last, points[last + 1, X]) - points[last + 1, Y]) > 1e-7:
            break
        last += 1
    return last


@scalar_kernel
def _merge(points: Floats, start: int, middle: int, end: int) -> int:
    """Replace two functions that lie end to end in `points` by their upper envelope, and return its end."""
    if middle in (start, end) or end in (len(points), SIMULTANEOUS):
        return end
    overlap = locate(points, start, middle, points[middle, X] - TOLERANCE)
    merged_end = upper_envelope(points, overlap, middle, middle, end, end)
    return merged_end if merged_end == len(points) else _copy_rows(points, end, merged_end, overlap)


@scalar_kernel
def _earlier_value(
    tableau: Floats, points: Floats, start: int, end: int, top: int, least: float, most: float
) -> int:
    """Write the value before the step in `tableau` from the row `top`. Returns as `sweep` does."""
    begin, last, retention = top, start - 1, tableau[BY_START, END]
    while last < end - 2 and SIMULTANEOUS < top < len(points):
        first = last + 1
        last = _run_end(points, first, end)
        lowest = max((points[first, X] - most) / retention, tableau[LOWER, START])
        if lowest > min((points[last + 1, X] - least) / retention, tableau[UPPER, START]) + TOLERANCE:
            continue
        advance(tableau, BY_START, min(lowest, tableau[UPPER, START]) - tableau[VALUE, START])
        piece = select_piece(tableau, points, first, last, first)
        piece, feasible = optimise(tableau, points, first, last, piece)
        if feasible:
            top = _merge(points, begin, top, sweep(tableau, points, first, last, piece, top))
    return top


@scalar_kernel
def _simplify(points: Floats, start: int, end: int, tolerance: float) -> int:
    """Join pieces in place wherever that moves the function by at most `tolerance`. Returns its new end."""
    top, row = start, start
    while row < end - 1:
        x, y, slope = points[row, X], points[row, Y], points[row, SLOPE]
        lowest, highest = -math.inf, math.inf
        row += 1
        while row < end - 1:
            per_run, rise = 1 / max(points[row, X] - x, 1e-300), points[row, Y] - y
            jump = abs(along(points, row - 1, points[row, X]) - points[row, Y])
            lowest = max(lowest, (rise - tolerance + jump) * per_run)
            highest = min(highest, (rise + tolerance - jump) * per_run)
            chord = (along(points, row, points[row + 1, X]) - y) / (points[row + 1, X] - x)
            if not lowest <= chord <= highest:
                break
            slope, row = chord, row + 1
        top = put(points, top, x, y, slope)
    return _copy_rows(points, end - 1, end, top)


@kernel
def fill_values(
    rates: Floats,
    bounds: Floats,
    points: Floats,
    spans: Rows,
    steps: tuple[int, int],
    exact_pieces: int,
    tolerance: float,
) -> tuple[int, float]:
    """From the value before the second of `steps`, add earlier ones while they fit, back to the first.

    `spans[step]` is where in `points` the value before a step starts and ends. Returns the step that was
    reached, and the most by which simplifying may have moved its value. An empty value is infeasible.
    One with more than `exact_pieces` is simplified by up to `tolerance`, and any other by its rounding.
    """
    tableau, error = np.empty((BY_START + rates.shape[1], rates.shape[2])), 0.0
    first, step = steps
    while step > first:
        start, end = spans[step, 0], spans[step, 1]
        top = end
        for region in range(bounds.shape[1]):
            for closed in (_NEITHER, CHARGE, DISCHARGE):
                least, most = _load(tableau, rates[step - 1], bounds[step - 1, region], closed)
                part_end = _earlier_value(tableau, points, start, end, top, least, most)
                if part_end != SIMULTANEOUS:
                    top = _merge(points, end, top, part_end)
                    if closed == _NEITHER:
                        break
        if top == len(points):
            break
        if top > end:
            rounding = _ROUNDING * (1 + abs(points[end, Y]) + abs(points[top - 1, Y]))
            allowed = tolerance if end - start > exact_pieces else rounding
            top, error = _simplify(points, end, top, allowed), error + allowed
        step -= 1
        spans[step, 0], spans[step, 1] = end, top
    return step, error


@kernel
def follow_values(
    rates: Floats, bounds: Floats, points: Floats, spans: Rows, stored: float, plan: Floats
) -> float:
    """Fill each row of `plan` with the quantities of a step's best move.

    Returns the first step's income plus the value after it, or -infinity if some step has no move.
    """
    tableau, first_worth = np.empty((BY_START + rates.shape[1], rates.shape[2])), 0.0
    for step in range(len(plan)):
        start, end, best = spans[step + 1, 0], spans[step + 1, 1], -math.inf
        for region in range(bounds.shape[1]):
            lowest, highest = bounds[step, region, 0, START], bounds[step, region, 1, START]
            if not lowest - 10 * TOLERANCE <= stored <= highest + 10 * TOLERANCE:
                continue
            for closed in (_NEITHER, CHARGE, DISCHARGE):
                least, most = _load(tableau, rates[step], bounds[step, region], closed)
                best, simultaneous = _best_move(
                    tableau, points, start, end, stored, least, most, best, plan[step]
                )
                if closed == _NEITHER and not simultaneous:
                    break
        if best == -math.inf:
            return best
        first_worth, stored = first_worth if step else best, plan[step, END]
    return first_worth


@scalar_kernel
def _best_move(
    tableau: Floats,
    points: Floats,
    start: int,
    end: int,
    stored: float,
    least: float,
    most: float,
    best: float,
    move: Floats,
) -> tuple[float, bool]:
    """Fill `move` with the quantities of any move worth more than `best`, and return the greatest worth.

    Also returns whether it passed over a move that charges and discharges at once.
    """
    advance(tableau, BY_START, stored)
    tableau[UPPER, START], kept, simultaneous = stored, stored * tableau[BY_START, END], False
    stop = min(locate(points, start, end, kept + most + TOLERANCE) + 2, end)
    last = locate(points, start, end, kept + least - TOLERANCE) - 1
    while last < stop - 2:
        first = last + 1
        last = _run_end(points, first, stop)
        piece = select_piece(tableau, points, first, last, first)
        piece, feasible = optimise(tableau, points, first, last, piece)
        if not feasible or worth(tableau, points, piece) <= best:
            continue
        if is_simultaneous(tableau, 0.0):
            simultaneous = True
            continue
        best = worth(tableau, points, piece)
        for column in range(len(move)):
            move[column] = tableau[VALUE, column]
    return best, simultaneous
