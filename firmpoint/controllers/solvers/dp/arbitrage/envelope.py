"""The upper envelope of line segments that come in any order, with jumps and gaps.

It is a linked list in one table: a node holds a piece's left end as a row of `piecewise` does, and its
neighbours. Each segment is sought from the last one's place, which is seldom far.
"""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, X, Y, along, put

_NEXT, _PREVIOUS = 3, 4
# The first row holds the number of rows in use and the last place. The next two are the list's ends.
_USED, _PLACE = (0, 0), (0, 1)
_HEAD, _TAIL = 1, 2


@kernel
def allocate(rows: int) -> Floats:
    return np.empty((rows, _PREVIOUS + 1))


@kernel
def clear(nodes: Floats) -> None:
    put(nodes, _HEAD, -1e300, -math.inf, 0.0)
    put(nodes, _TAIL, math.inf, -math.inf, 0.0)
    nodes[_HEAD, _NEXT], nodes[_TAIL, _PREVIOUS], nodes[_USED], nodes[_PLACE] = _TAIL, _HEAD, _TAIL + 1, _HEAD


@kernel
def rounding(height: float) -> float:
    return 1e-13 * abs(height)


@kernel
def add(nodes: Floats, left: float, right: float, height: float, slope: float) -> Floats:
    """The envelope with one more segment, whose `height` is at `left`. It is `nodes`, or a larger copy."""
    if 3 * nodes[_USED] > len(nodes):  # Each piece is split twice at most.
        larger = allocate(2 * len(nodes))
        for row in range(int(nodes[_USED])):
            for column in range(_PREVIOUS + 1):
                larger[row, column] = nodes[row, column]
        nodes = larger
    node, written = int(nodes[_PLACE]), -1
    while nodes[node, X] > left:
        node = int(nodes[node, _PREVIOUS])
    while nodes[int(nodes[node, _NEXT]), X] <= left:
        node = int(nodes[node, _NEXT])
    nodes[_PLACE] = node
    while nodes[node, X] < right:
        following = int(nodes[node, _NEXT])
        low, high = max(left, nodes[node, X]), min(right, nodes[following, X])
        lead = height + slope * (low - left) - along(nodes, node, low)
        lead_there = height + slope * (high - left) - along(nodes, node, high)
        if max(lead, lead_there) > rounding(height):
            crossing = low + (high - low) * lead / (lead - lead_there)
            low, high = crossing if lead < 0 else low, crossing if lead_there < 0 else high
            if high < nodes[following, X]:
                _split(nodes, node, high)
            if low > nodes[node, X]:
                node = _split(nodes, node, low)
            if nodes[node, _PREVIOUS] == written:
                _link(nodes, written, int(nodes[node, _NEXT]))
            else:
                written = put(nodes, node, low, height + slope * (low - left), slope) - 1
        node = following
    return nodes


@kernel
def _link(nodes: Floats, node: int, following: int) -> None:
    nodes[node, _NEXT], nodes[following, _PREVIOUS] = following, node


@kernel
def _split(nodes: Floats, node: int, x: float) -> int:
    """Cut a piece in two at `x`, and return the right part."""
    part = int(nodes[_USED])
    nodes[_USED] = put(nodes, part, x, along(nodes, node, x), nodes[node, SLOPE])
    _link(nodes, part, int(nodes[node, _NEXT]))
    _link(nodes, node, part)
    return part


@kernel
def write(nodes: Floats, points: Floats, top: int, tolerance: float) -> int:
    """Write at least two rows from `top` on, and return their end, or -1 if they do not fit.

    Pieces in line are joined, and one no longer than `tolerance` becomes part of the one before.
    """
    node, first, right = int(nodes[_HEAD, _NEXT]), top, 0.0
    while node != _TAIL and top + 2 < len(points):
        following, x, height = int(nodes[node, _NEXT]), nodes[node, X], nodes[node, Y]
        if following != _TAIL and nodes[following, X] - x > tolerance:
            in_line = top > first and nodes[node, SLOPE] == points[top - 1, SLOPE]
            if in_line and height > -math.inf:
                in_line = abs(along(points, top - 1, x) - height) <= rounding(height)
            elif in_line:
                in_line = points[top - 1, Y] == height
            top = top if in_line else put(points, top, x, height, nodes[node, SLOPE])
        node, right = following, x
    if top + 2 >= len(points):
        return -1
    if top == first:
        top = put(points, top, right, -math.inf, 0.0)
    return put(points, top, right, along(points, top - 1, right), 0.0)
