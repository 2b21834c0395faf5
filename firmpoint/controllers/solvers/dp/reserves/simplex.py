"""The dual simplex method for one step's small linear program, with the starting energy as a parameter.

The program maximises the step's income plus a concave piecewise-linear value of the energy that it ends
with (Fourer 1985). It is one array, the tableau, with a column for each quantity. Its first rows hold each
quantity's value, its bounds, and its change with the starting energy. Each further row is an edge of the
current vertex: how every quantity changes as the one in its `ACTIVE` cell leaves its bound.
"""

import math

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, X, along, put

VALUE, LOWER, UPPER, BY_START, FIRST_EDGE = range(5)
ACTIVE, INCOME, START, END, CHARGE, DISCHARGE = range(6)
"""The first columns. `START` and `END` are stored energies. Every quantity after them has finite bounds."""
TOLERANCE = 1e-10
SIMULTANEOUS = -1
"""What `sweep` returns if the optimum charges and discharges at once."""
_NO_EDGE = -1
_MAX_PIVOTS = 10_000


class Cycling(SolverFailure):
    """The pivots did not end."""


@scalar_kernel
def _add_row(tableau: Floats, row: int, other_row: int, factor: float) -> None:
    for column in range(INCOME, tableau.shape[1]):
        tableau[row, column] += factor * tableau[other_row, column]


@scalar_kernel
def advance(tableau: Floats, row: int, distance: float) -> None:
    """Move the vertex along an edge, or along `BY_START`."""
    _add_row(tableau, VALUE, row, distance)


@scalar_kernel
def _reverse(tableau: Floats, edge: int) -> None:
    for column in range(INCOME, tableau.shape[1]):
        tableau[edge, column] = -tableau[edge, column]


@scalar_kernel
def _bound_end(tableau: Floats, points: Floats, piece: int) -> None:
    tableau[LOWER, END], tableau[UPPER, END] = points[piece, X], points[piece + 1, X]


@scalar_kernel
def select_piece(tableau: Floats, points: Floats, first: int, last: int, piece: int) -> int:
    """Price the end energy by one of the pieces `first` to `last`, and restore dual feasibility.

    Returns the piece that is then in use: `piece`, or a later one.
    """
    for edge in range(FIRST_EDGE, len(tableau)):
        column = int(tableau[edge, ACTIVE])
        if column == END:
            if tableau[edge, END] < 0:
                _reverse(tableau, edge)
            while piece < last and tableau[edge, INCOME] + points[piece, SLOPE] > 0:
                piece += 1
            advance(tableau, edge, points[piece, X] - tableau[VALUE, END])
    _bound_end(tableau, points, piece)
    for edge in range(FIRST_EDGE, len(tableau)):
        if tableau[edge, INCOME] + points[piece, SLOPE] * tableau[edge, END] > 1e-13:
            column = int(tableau[edge, ACTIVE])
            advance(tableau, edge, tableau[UPPER, column] - tableau[LOWER, column])
            _reverse(tableau, edge)
    return piece


@scalar_kernel
def _entering(tableau: Floats, slope: float, column: int, side: int) -> tuple[int, float]:
    """The edge that brings a quantity back from its upper (`side` 1) or lower (-1) bound at least cost.

    Returns it with that cost for each unit, or `_NO_EDGE` and infinity.
    """
    best, best_cost, best_rate = _NO_EDGE, math.inf, 0.0
    for edge in range(FIRST_EDGE, len(tableau)):
        rate = -side * tableau[edge, column]
        if rate > 1e-9:
            cost = max(-tableau[edge, INCOME] - slope * tableau[edge, END], 0.0) / rate
            if cost < best_cost or (cost == best_cost and rate > best_rate):
                best, best_cost, best_rate = edge, cost, rate
    return best, best_cost


@scalar_kernel
def _pivot(
    tableau: Floats, points: Floats, first: int, last: int, piece: int, column: int, side: int
) -> tuple[int, bool]:
    """Hold a quantity at the bound that it has reached or passed, or go on to the value's next piece.

    Returns the piece in use, and False if no edge can hold the quantity.
    """
    for edge in range(FIRST_EDGE, len(tableau)):
        # An end energy that rests on a breakpoint may leave it either way.
        if tableau[edge, ACTIVE] == END and side * tableau[edge, column] > 0:
            other = piece - 1 if tableau[edge, END] > 0 else piece + 1
            if first <= other <= last:
                piece = other
                _reverse(tableau, edge)
    edge, cost = _entering(tableau, points[piece, SLOPE], column, side)
    onward = column == END and first <= piece + side <= last
    if onward and side * (points[piece, SLOPE] - points[piece + side, SLOPE]) <= cost:
        _bound_end(tableau, points, piece + side)
        return piece + side, True
    _bound_end(tableau, points, piece)
    if edge == _NO_EDGE:
        return piece, False

    scale = -side / tableau[edge, column]
    for other in range(INCOME, tableau.shape[1]):
        tableau[edge, other] *= scale
    tableau[edge, column], tableau[edge, ACTIVE] = -side, column
    advance(tableau, edge, side * (tableau[VALUE, column] - tableau[UPPER if side > 0 else LOWER, column]))
    for row in range(BY_START, len(tableau)):
        factor = side * tableau[row, column]
        if factor != 0 and row != edge:
            _add_row(tableau, row, edge, factor)
    return piece, True


@scalar_kernel
def optimise(tableau: Floats, points: Floats, first: int, last: int, piece: int) -> tuple[int, bool]:
    """Solve from a dual feasible vertex, raising the starting energy within its bounds if nothing else helps.

    Returns the piece in use, and whether the program is feasible.
    """
    for _ in range(_MAX_PIVOTS):
        column, side, excess = 0, 0, TOLERANCE
        for other in range(END, tableau.shape[1]):
            if tableau[VALUE, other] - tableau[UPPER, other] > excess:
                column, side, excess = other, 1, tableau[VALUE, other] - tableau[UPPER, other]
            elif tableau[LOWER, other] - tableau[VALUE, other] > excess:
                column, side, excess = other, -1, tableau[LOWER, other] - tableau[VALUE, other]
        if not side:
            return piece, True
        piece, held = _pivot(tableau, points, first, last, piece, column, side)
        if not held:
            rate, room = -side * tableau[BY_START, column], tableau[UPPER, START] - tableau[VALUE, START]
            if rate < 1e-9 or rate * room < excess - TOLERANCE:
                return piece, False
            advance(tableau, BY_START, min(excess / rate, room))
    raise Cycling


@scalar_kernel
def worth(tableau: Floats, points: Floats, piece: int) -> float:
    """The step's income plus the value of the energy that it ends with."""
    return float(tableau[VALUE, INCOME]) + along(points, piece, tableau[VALUE, END])


@scalar_kernel
def _blocking(tableau: Floats) -> tuple[int, float]:
    """The first quantity but `END` to reach a bound as the starting energy rises, and how far that is."""
    blocking, distance = START, tableau[UPPER, START] - tableau[VALUE, START]
    for column in range(END + 1, tableau.shape[1]):
        rate = tableau[BY_START, column]
        if abs(rate) > 1e-11:
            reach = (tableau[UPPER if rate > 0 else LOWER, column] - tableau[VALUE, column]) / rate
            if reach < distance:
                blocking, distance = column, reach
    return blocking, max(distance, 0.0)


@scalar_kernel
def is_simultaneous(tableau: Floats, distance: float) -> bool:
    """Whether the battery both charges and discharges, with `distance` more starting energy."""
    charge = tableau[VALUE, CHARGE] + distance * tableau[BY_START, CHARGE]
    return bool(min(charge, tableau[VALUE, DISCHARGE] + distance * tableau[BY_START, DISCHARGE]) > TOLERANCE)


@scalar_kernel
def sweep(tableau: Floats, points: Floats, first: int, last: int, piece: int, top: int) -> int:
    """Raise the starting energy from an optimal vertex as far as it goes, and write the worth along the way.

    The function goes in `points` from the row `top`. Returns its end, or `len(points)` if it does not fit.
    """
    begin, full = top, len(points) - (last - first) - 3
    for _ in range(_MAX_PIVOTS):
        if top >= full:
            return len(points)
        column, distance = _blocking(tableau)
        rate, gain = tableau[BY_START, END], tableau[BY_START, INCOME]
        side = 0 if abs(rate) <= 1e-11 else 1 if rate > 0 else -1
        # The end energy crosses breakpoints with no pivot, until the value's slope has changed this much.
        cost = _entering(tableau, points[piece, SLOPE], END, side)[1] if side else math.inf
        start, height = tableau[VALUE, START], worth(tableau, points, piece)
        moved, first_slope, pace = 0.0, points[piece, SLOPE], 1 / rate
        while True:
            reach = (points[piece + (side > 0), X] - tableau[VALUE, END]) * pace if side else math.inf
            slope, length = gain + rate * points[piece, SLOPE], min(reach, distance) - moved
            if length > TOLERANCE / 100:
                top = put(points, top, start + moved, height, slope)
            moved, height = moved + max(length, 0.0), height + slope * max(length, 0.0)
            if reach >= distance:
                break
            if not first <= piece + side <= last or side * (first_slope - points[piece + side, SLOPE]) > cost:
                column = END
                break
            piece += side
        if is_simultaneous(tableau, moved / 2):
            return SIMULTANEOUS
        advance(tableau, BY_START, moved)
        held = column != START
        if held:
            side = 1 if tableau[BY_START, column] > 0 else -1
            piece, held = _pivot(tableau, points, first, last, piece, column, side)
        if not held:
            top = put(points, top, start + moved, height, 0.0)
            return top if top > begin + 1 else put(points, top, start + moved, height, 0.0)
    raise Cycling
