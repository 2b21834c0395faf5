"""Continuous piecewise-linear functions, kept end to end in one table so that a step allocates nothing.

A function is the rows `start` to `end`: its breakpoints from left to right, each with the slope that
follows it. Slopes are copied and never recomputed, so equal prices stay exactly equal. An operation writes
its result from the row `top` on and returns the end, or `len(points)` if there may not be room.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.schema import Floats

X, Y, SLOPE = range(3)
Rows: TypeAlias = NDArray[np.int64]


@scalar_kernel
def put(points: Floats, row: int, x: float, y: float, slope: float) -> int:
    points[row, X], points[row, Y], points[row, SLOPE] = x, y, slope
    return row + 1


@scalar_kernel
def along(points: Floats, row: int, x: float) -> float:
    """The height at `x` of the line through a breakpoint."""
    return float(points[row, Y] + points[row, SLOPE] * (x - points[row, X]))


@scalar_kernel
def locate(points: Floats, start: int, end: int, x: float) -> int:
    """The row of the piece that holds `x`, or of the nearest piece."""
    count = end - 1 - start
    while count > 1:
        half = count >> 1
        start += half if points[start + half, X] <= x else 0
        count -= half
    return start


@scalar_kernel
def crop(
    points: Floats, start: int, end: int, top: int, low: float, high: float, stretch: float, tolerance: float
) -> int:
    """f(x × stretch) from `low` to `high`, or at the nearest x that f has. `top` may lie before `start`.

    Pieces in line are joined, and one no longer than `tolerance` becomes part of its neighbour.
    """
    if end == len(points) or top + end - start + 1 >= len(points):
        return len(points)
    low = min(max(low * stretch, points[start, X]), points[end - 1, X])
    high = min(max(high * stretch, low), points[end - 1, X])
    row = locate(points, start, end, low + tolerance)
    x, y, slope, shrink = low, along(points, row, low), points[row, SLOPE], 1.0 / stretch
    for later in range(row + 1, end - 1):
        next_x, next_slope = points[later, X], points[later, SLOPE]
        if next_x >= high - tolerance:
            break
        if next_slope != slope and points[later + 1, X] - next_x > tolerance:
            top = put(points, top, x * shrink, y, slope * stretch)
            x, y, slope = next_x, y + slope * (next_x - x), next_slope
    top = put(points, top, x * shrink, y, slope * stretch)
    return put(points, top, high * shrink, y + slope * (high - x), 0.0)


@scalar_kernel
def trim(points: Floats, start: int, end: int, low: float, high: float, tolerance: float) -> tuple[int, int]:
    """The rows from `low` to `high`, which must overlap the function. It moves the two end points."""
    low, high = max(low, points[start, X]), min(high, points[end - 1, X])
    while start < end - 2 and points[start + 1, X] <= low + tolerance:
        start += 1
    while end > start + 2 and points[end - 2, X] >= high - tolerance:
        end -= 1
    put(points, start, low, along(points, start, low), points[start, SLOPE])
    high = max(high, low)
    return start, put(points, end - 1, high, along(points, end - 2, high), 0.0)


@scalar_kernel
def sup_convolve(
    points: Floats, start: int, end: int, top: int, near: float, far: float, height: float, slope: float
) -> int:
    """The best of f(x + move) + height + slope × (move - near), over every move from `near` to `far`.

    Around each peak of f + slope × x, that is f with one new piece merged into its slopes.
    """
    if end == len(points) or top + 2 * (end - start) + 2 >= len(points):
        return len(points)
    far_height, first, row = height + slope * (far - near), top, start
    while True:
        peak_start = top
        while row < end - 1 and points[row, SLOPE] > -slope:
            top = put(points, top, points[row, X] - far, points[row, Y] + far_height, points[row, SLOPE])
            row += 1
        top = put(points, top, points[row, X] - far, points[row, Y] + far_height, -slope)
        while row < end - 1 and not points[row, SLOPE] > -slope:
            top = put(points, top, points[row, X] - near, points[row, Y] + height, points[row, SLOPE])
            row += 1
        top = put(points, top, points[row, X] - near, points[row, Y] + height, 0.0)
        if peak_start > first:
            top = _splice(points, first, peak_start, top)
        if row == end - 1:
            return top


@scalar_kernel
def _splice(points: Floats, start: int, middle: int, end: int) -> int:
    """Join two functions in place where the second, which overlaps the first's end, rises through it."""
    left, right, x = middle - 2, middle, points[middle, X]
    while left > start and points[left, X] > x:
        left -= 1
    while True:
        next_x = min(points[left + 1, X], points[right + 1, X])
        lead, lead_there = (
            along(points, left, x) - along(points, right, x),
            along(points, left, next_x) - along(points, right, next_x),
        )
        if lead <= 0 or lead_there <= 0:
            x += (next_x - x) * lead / (lead - lead_there) if lead > 0 else 0.0
            break
        x = next_x
        if points[left + 1, X] <= x and left < middle - 2:
            left += 1
        elif points[right + 1, X] <= x and right < end - 2:
            right += 1
        else:
            break
    top = put(points, left + 1, x, along(points, right, x), points[right, SLOPE])
    for row in range(right + 1, end):
        top = put(points, top, points[row, X], points[row, Y], points[row, SLOPE])
    return top


@scalar_kernel
def upper_envelope(points: Floats, start: int, end: int, other_start: int, other_end: int, top: int) -> int:
    """The greater of two functions, wherever either is defined."""
    if other_end == len(points) or top + 2 * (end - start + other_end - other_start) >= len(points):
        return len(points)
    x = min(points[start, X], points[other_start, X])
    stop = max(points[end - 1, X], points[other_end - 1, X])
    one, other, leader = start - 1, other_start - 1, -1
    while x < stop:
        while one < end - 1 and points[one + 1, X] <= x:
            one += 1
        while other < other_end - 1 and points[other + 1, X] <= x:
            other += 1
        next_x = min(
            points[one + 1, X] if one < end - 1 else math.inf,
            points[other + 1, X] if other < other_end - 1 else math.inf,
        )
        has_one, has_other = start <= one < end - 1, other_start <= other < other_end - 1
        first = last = one if has_one else other if has_other else leader
        crossing = x
        if has_one and has_other:
            height = along(points, one, x)
            lead, gain = height - along(points, other, x), points[one, SLOPE] - points[other, SLOPE]
            lead = lead if abs(lead) > 1e-14 * abs(height) else 0.0
            lead_there = lead + gain * (next_x - x)
            first = last = one if lead > 0 or (lead == 0 and gain >= 0) else other
            if lead * lead_there < 0:
                last, crossing = one + other - first, min(x - lead / gain, next_x)
        if first != leader:
            top = put(points, top, x, along(points, first, x), points[first, SLOPE])
        if last != first:
            top = put(points, top, crossing, along(points, last, crossing), points[last, SLOPE])
        x, leader = next_x, last
    if leader < 0:
        height = max(points[start, Y], points[other_start, Y])
        return put(points, put(points, top, x, height, 0.0), x, height, 0.0)
    return put(points, top, stop, along(points, leader, stop), 0.0)
