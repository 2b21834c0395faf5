"""The cost to go, taken one step back exactly.

Charging and discharging are each a parabola in the energy drained. The best way through a step matches that
parabola's slope to the slope of the cost to go, which maps pieces to pieces. Where the cost to go is not
convex, and between charging and discharging, the images overlap. Their lower envelope is the optimum.
"""

import math

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.physics import clip
from firmpoint.controllers.model.tolerances import rounding_mwh
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.tracking.pieces import (
    LEFT,
    RIGHT,
    Piece,
    Resolution,
    append,
    lower_envelope,
    over,
    read,
    slope_at,
    value_at,
    write,
)
from firmpoint.controllers.solvers.tracking_cost import (
    DISCHARGE_PENALTY,
    HIGHEST_MW,
    LOWEST_MW,
    WANTED_MW,
    Tracking,
    storage_in,
)


@scalar_kernel
def through_step(tracking: Tracking, step: int, to_go: Floats, scratch: Floats) -> tuple[int, int]:
    """Write to `scratch[0]` the least cost from each energy kept. Returns its pieces, and the work done."""
    # The margin makes a state that the limits force a thin interval, and not a point.
    storage, margin_mwh = storage_in(tracking, step), rounding_mwh(tracking.storage)
    low_mw, high_mw = tracking.steps[LOWEST_MW, step], tracking.steps[HIGHEST_MW, step]
    wanted_mw, weight = tracking.steps[WANTED_MW, step], tracking.power_weight
    largest_mw = min(max(-low_mw, high_mw), storage.capacity_mwh / storage.hours)
    size = weight * largest_mw * (largest_mw + abs(wanted_mw))
    for row in range(len(to_go)):
        size = max(size, abs(value_at(read(to_go, row), to_go[row, RIGHT])))
    resolution = Resolution(margin_mwh / 4, 1e-13 * size)

    count, work, discharge_penalty = 0, 0, tracking.steps[DISCHARGE_PENALTY, step]
    charge_hours = storage.hours * storage.charge_efficiency
    discharge_hours = storage.hours / storage.discharge_efficiency
    for from_mw, to_mw, hours, floor_mwh, ceiling_mwh, penalty in (
        (low_mw, min(high_mw, 0.0), charge_hours, -math.inf, storage.ceiling_mwh + margin_mwh, 0.0),
        (
            max(low_mw, 0.0),
            high_mw,
            discharge_hours,
            storage.floor_mwh - margin_mwh,
            math.inf,
            discharge_penalty,
        ),
    ):
        if from_mw > to_mw:
            continue
        idling = Piece(0.0, 0.0, 0.0, (penalty - 2 * weight * wanted_mw) / hours, 2 * weight / hours**2)
        drain = over(
            idling,
            max(from_mw * hours, -2 * storage.capacity_mwh),
            min(to_mw * hours, 2 * storage.capacity_mwh),
        )
        row = 0
        while row < len(to_go):
            row, length = _map_run(to_go, row, floor_mwh, ceiling_mwh, drain, scratch[1], resolution)
            if 3 * (count + length) > scratch.shape[1]:
                return 0, work
            if length:
                count, effort = _lay_under(scratch[0], count, scratch[1][:length], scratch[2], resolution)
                work += effort
    return count, work


@scalar_kernel
def _map_run(
    to_go: Floats,
    row: int,
    floor_mwh: float,
    ceiling_mwh: float,
    drain: Piece,
    run: Floats,
    resolution: Resolution,
) -> tuple[int, int]:
    """Map pieces from `row` until the image folds back. Returns the next row, and the length of the run."""
    length, last_slope = 0, -math.inf
    while row < len(to_go):
        left, right = max(to_go[row, LEFT], floor_mwh), min(to_go[row, RIGHT], ceiling_mwh)
        if left < right:
            piece = over(read(to_go, row), left, right)
            if length and left + _drain_mwh(drain, piece.slope) < run[length - 1, RIGHT] - resolution.width:
                break
            if length or row == 0 or to_go[row, LEFT] <= floor_mwh:
                length = _map_corner(
                    left, piece.value, last_slope, piece.slope, drain, run, length, resolution
                )
            length = _map_piece(piece, drain, run, length, resolution)
            last_slope = slope_at(piece, right)
            if row == len(to_go) - 1 or right == ceiling_mwh:
                value = value_at(piece, right)
                length = _map_corner(right, value, last_slope, math.inf, drain, run, length, resolution)
        row += 1
    return row, length


@scalar_kernel
def _drain_mwh(drain: Piece, slope: float) -> float:
    """The energy drained at which a step's cost has this slope."""
    return clip(drain.left + (slope - drain.slope) / drain.curvature, drain.left, drain.right)


@scalar_kernel
def _map_corner(
    position: float,
    value: float,
    slope_before: float,
    slope_after: float,
    drain: Piece,
    run: Floats,
    length: int,
    resolution: Resolution,
) -> int:
    """A convex corner is where a whole range of starts should end, each with its own power."""
    part = over(drain, _drain_mwh(drain, slope_before), _drain_mwh(drain, slope_after))
    if part.right <= part.left:
        return length
    image = Piece(position + part.left, position + part.right, value + part.value, part.slope, part.curvature)
    return append(run, length, image, resolution)


@scalar_kernel
def _map_piece(piece: Piece, drain: Piece, run: Floats, length: int, resolution: Resolution) -> int:
    """Up to three images: the power at its lowest, between its limits, and at its highest."""
    left, shared = piece.left, piece.curvature * drain.curvature / (piece.curvature + drain.curvature)
    for until_slope, curvature in (
        (drain.slope, piece.curvature),
        (slope_at(drain, drain.right), shared),
        (math.inf, piece.curvature),
    ):
        if until_slope <= piece.slope:
            continue
        right = min(piece.left + (until_slope - piece.slope) / piece.curvature, piece.right)
        if left < right:
            slope = slope_at(piece, left)
            first_mwh, last_mwh = _drain_mwh(drain, slope), _drain_mwh(drain, slope_at(piece, right))
            value = value_at(piece, left) + value_at(drain, first_mwh)
            length = append(
                run, length, Piece(left + first_mwh, right + last_mwh, value, slope, curvature), resolution
            )
            left = right
    return length


@scalar_kernel
def _lay_under(
    envelope: Floats, count: int, run: Floats, spare: Floats, resolution: Resolution
) -> tuple[int, int]:
    """Lower `envelope` to `run` where that is cheaper. Returns its new count, and the work done."""
    kept, merged = count, run
    while kept and (kept == count or envelope[kept - 1, RIGHT] > run[0, LEFT]):
        kept -= 1
    if count:
        merged = spare[: lower_envelope(envelope[kept:count], run, spare, resolution)]
    for row in range(len(merged)):
        write(envelope, kept + row, read(merged, row))
    return kept + len(merged), len(merged) + len(run)
