"""Piecewise-quadratic functions of stored energy, as tables with a row a piece, from left to right."""

import math
from typing import NamedTuple

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.schema import Floats

LEFT, RIGHT, VALUE, SLOPE, CURVATURE = range(5)


class Piece(NamedTuple):
    """The value and the slope are those at `left`. The curvature is the second derivative."""

    left: float
    right: float
    value: float
    slope: float
    curvature: float


class Resolution(NamedTuple):
    """Differences below these are rounding."""

    width: float
    value: float


@scalar_kernel
def read(table: Floats, row: int) -> Piece:
    return Piece(table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4])


@scalar_kernel
def write(table: Floats, row: int, piece: Piece) -> None:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4] = piece


@scalar_kernel
def value_at(piece: Piece, position: float) -> float:
    offset = position - piece.left
    return piece.value + offset * (piece.slope + offset * piece.curvature / 2)


@scalar_kernel
def slope_at(piece: Piece, position: float) -> float:
    return piece.slope + (position - piece.left) * piece.curvature


@scalar_kernel
def over(piece: Piece, left: float, right: float) -> Piece:
    """The same parabola over another interval."""
    return Piece(left, right, value_at(piece, left), slope_at(piece, left), piece.curvature)


@scalar_kernel
def append(table: Floats, count: int, piece: Piece, resolution: Resolution) -> int:
    """Add a piece at the right, and return the count. A tiny or continuing piece joins the last."""
    if count:
        last = read(table, count - 1)
        if piece.right <= last.right:
            return count
        if piece.right - last.right <= resolution.width or _continues(last, piece, resolution):
            table[count - 1, RIGHT] = piece.right
            return count
        if last.right - last.left <= resolution.width:
            write(table, count - 1, over(piece, last.left, piece.right))
            return count
        piece = over(piece, last.right, piece.right)
    write(table, count, piece)
    return count + 1


@scalar_kernel
def _continues(last: Piece, piece: Piece, resolution: Resolution) -> bool:
    for position in (piece.right, piece.left, (piece.left + piece.right) / 2):
        if abs(value_at(last, position) - value_at(piece, position)) > resolution.value:
            return False
    return True


@scalar_kernel
def lower_envelope(first: Floats, second: Floats, envelope: Floats, resolution: Resolution) -> int:
    """Write the lesser of two functions whose domains meet. It needs three rows for each of theirs."""
    count = i = j = 0
    position = min(first[0, LEFT], second[0, LEFT])
    while i < len(first) or j < len(second):
        one, other = _from(first, i, position), _from(second, j, position)
        if one.left == other.left:
            position = min(one.right, other.right)
            count = _append_lesser(envelope, count, one, other, position, resolution)
        else:
            alone = one if one.left < other.left else other
            position = min(alone.right, max(one.left, other.left))
            count = append(envelope, count, over(alone, alone.left, position), resolution)
        i += not one.right > position  # So that even NaN ends the loop.
        j += not other.right > position
    return count


@scalar_kernel
def _from(table: Floats, row: int, position: float) -> Piece:
    if row >= len(table):
        return Piece(math.inf, math.inf, 0.0, 0.0, 0.0)
    return over(read(table, row), max(table[row, LEFT], position), table[row, RIGHT])


@scalar_kernel
def _append_lesser(
    table: Floats, count: int, one: Piece, other: Piece, right: float, resolution: Resolution
) -> int:
    left = one.left
    gap = Piece(
        left, right, one.value - other.value, one.slope - other.slope, one.curvature - other.curvature
    )
    turn = min(max(left - gap.slope / gap.curvature, left), right) if gap.curvature else left
    gaps = gap.value, value_at(gap, turn), value_at(gap, right)
    if max(gaps) <= resolution.value:
        return append(table, count, over(one, left, right), resolution)
    if min(gaps) >= -resolution.value:
        return append(table, count, over(other, left, right), resolution)

    # This form of the roots loses no digits, and holds when the curvatures are equal.
    root = math.sqrt(max(gap.slope**2 - 2 * gap.curvature * gap.value, 0.0))
    half = -(gap.slope + math.copysign(root, gap.slope)) / 2
    near, far = left + gap.value / half, left + 2 * half / gap.curvature
    for crossing in (min(near, far), max(near, far), right):
        if left < crossing <= right:
            lesser = one if value_at(gap, (left + crossing) / 2) <= 0 else other
            count = append(table, count, over(lesser, left, crossing), resolution)
            left = crossing
    return count
