"""The exact value of stored energy with tapers or a least power, which give it jumps and gaps.

Its rows are those of `piecewise`, but each piece has its own height, which is minus infinity where no plan
goes on. A best move ends at an end of a piece of the later value, at a kink of the reward, or at a taper's
limit. Each such choice is a line over the starting energy, and the earlier value is their upper envelope.
"""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.physics import CHARGE, DISCHARGE, SOC, Losses, Storage, clip, power_limits_mw
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage import envelope
from firmpoint.controllers.solvers.dp.arbitrage.moves import snapped, write_move
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, Rows, X, Y, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    REWARD_ROWS,
    Stage,
    powers_in_direction,
    stage_at,
    with_powers,
    write_reward,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    LOWER_MW,
    RAISE_MW,
    SocBand,
    band_of,
    constant_losses,
)

MARGIN_TOLERANCES = 3.0
"""Each bound on stored energy is widened by so many tolerances, so that rounding loses no single point."""

Line = tuple[float, float]
"""The energy after a step over the energy before it: its intercept and slope."""


@kernel
def fill_segments(
    storage: Storage, table: Floats, last: int, points: Floats, spans: Rows, thresholds: Floats
) -> int:
    """Add earlier values as `fill_exact` does."""
    band, tapers, reward = band_of(storage), storage.tapers, np.empty((REWARD_ROWS, 3))
    margin_mwh, nodes = MARGIN_TOLERANCES * band.tolerance_mwh, envelope.allocate(256)
    for back in range(len(thresholds)):
        step, start, end = last - 1 - back, spans[back, 0], spans[back, 1]
        losses = constant_losses(band, table, step)
        stage, value = stage_at(table, step), points[start:end]
        envelope.clear(nodes)
        for direction in (0.0, 1.0, -1.0):
            lowest_mw, highest_mw = powers_in_direction(stage, direction, storage.min_power_mw)
            if lowest_mw > highest_mw:
                continue
            count = write_reward(reward, 0, with_powers(stage, lowest_mw, highest_mw), losses)
            ends_mwh = _ends_mwh(band, direction, margin_mwh)
            mwh_per_mw = _mwh_per_mw(stage, losses, direction)
            for knot in range(max(tapers.shape[1] - 1, 1)):
                starts_mwh = table[step, LOW_MWH] - margin_mwh, table[step, HIGH_MWH] + margin_mwh
                least, most = (-math.inf, 0.0), (math.inf, 0.0)
                if tapers.size:
                    starts_mwh = _taper_span_mwh(storage, knot, starts_mwh)
                    least = _taper_line(storage, knot, DISCHARGE, table[step, RAISE_MW], -mwh_per_mw, losses)
                    most = _taper_line(storage, knot, CHARGE, table[step, LOWER_MW], mwh_per_mw, losses)
                for piece in range(count - 1 if starts_mwh[0] < starts_mwh[1] else 0):
                    moves = reward[piece : piece + 2]
                    nodes = _add_moves(
                        nodes, value, moves, losses.retention, starts_mwh, ends_mwh, least, most
                    )
        top = envelope.write(nodes, points[: len(points) - REWARD_ROWS], end, band.tolerance_mwh / 4)
        if top < 0:
            return back
        spans[back + 1, 0], spans[back + 1, 1] = end, top
    return len(thresholds)


@kernel
def _ends_mwh(band: SocBand, direction: float, margin_mwh: float) -> tuple[float, float]:
    """The energies at which a step may end. Discharging stops at the floor, and charging at the ceiling."""
    return (
        band.floor_mwh - margin_mwh if direction > 0 else -math.inf,
        band.ceiling_mwh + margin_mwh if direction < 0 else math.inf,
    )


@kernel
def _mwh_per_mw(stage: Stage, losses: Losses, direction: float) -> float:
    return (
        stage.hours / losses.discharge_efficiency if direction > 0 else stage.hours * losses.charge_efficiency
    )


@kernel
def _taper_span_mwh(storage: Storage, knot: int, within_mwh: tuple[float, float]) -> tuple[float, float]:
    """The part of a range that lies on one piece of the tapers. The outer pieces go on without end."""
    socs, (low_mwh, high_mwh) = storage.tapers[SOC], within_mwh
    low_mwh = max(low_mwh, socs[knot] * storage.capacity_mwh) if knot else low_mwh
    return low_mwh, min(high_mwh, socs[knot + 1] * storage.capacity_mwh) if knot < len(socs) - 2 else high_mwh


@kernel
def _taper_line(
    storage: Storage, knot: int, row: int, reserved_mw: float, mwh_per_mw: float, losses: Losses
) -> Line:
    """Where a step ends at a taper's limit, less the headroom of committed reserves."""
    socs, limits_mw = storage.tapers[SOC], storage.tapers[row]
    slope = (limits_mw[knot + 1] - limits_mw[knot]) / (socs[knot + 1] - socs[knot])
    at_empty_mw = limits_mw[knot] - slope * socs[knot] - reserved_mw
    return mwh_per_mw * at_empty_mw, losses.retention + mwh_per_mw * slope / storage.capacity_mwh


@kernel
def _add_moves(
    nodes: Floats,
    value: Floats,
    moves: Floats,
    retention: float,
    starts_mwh: tuple[float, float],
    ends_mwh: tuple[float, float],
    least: Line,
    most: Line,
) -> Floats:
    """The envelope, raised by the best of `moves`, one piece of the reward, into each piece of `value`."""
    price, rounding_mwh = moves[0, SLOPE], 1e-15 * starts_mwh[1]
    first_mwh = max(starts_mwh[0] * retention + moves[0, X], ends_mwh[0])
    last_mwh = min(starts_mwh[1] * retention + moves[1, X], ends_mwh[1])
    for row in range(locate(value, 0, len(value), first_mwh), len(value) - 1):
        low_mwh, high_mwh = max(value[row, X], first_mwh), min(value[row + 1, X], last_mwh)
        if low_mwh > high_mwh:
            break
        if value[row, Y] == -math.inf:
            continue
        lower = (low_mwh, 0.0), (moves[0, X], retention), least
        upper = (high_mwh, 0.0), (moves[1, X], retention), most
        gain = value[row, SLOPE] + price
        skips_end = moves[0, X] == moves[1, X] or _goes_on(value, row, price, first_mwh, last_mwh)
        for index in range(1 if skips_end else 0, 3 if most[0] < math.inf else 2):
            line, span_mwh = (upper if gain >= 0 else lower)[index], starts_mwh
            for bound in range(3):
                span_mwh = _where_above(
                    _where_above(span_mwh, line, lower[bound], rounding_mwh), upper[bound], line, rounding_mwh
                )
            if span_mwh[0] < span_mwh[1]:
                after_mwh = line[0] + line[1] * span_mwh[0]
                height = along(value, row, after_mwh) + along(moves, 0, after_mwh - span_mwh[0] * retention)
                slope = value[row, SLOPE] * line[1] + price * (line[1] - retention)
                nodes = envelope.add(nodes, span_mwh[0], span_mwh[1], height, slope)
    return nodes


@kernel
def _goes_on(value: Floats, row: int, price: float, first_mwh: float, last_mwh: float) -> bool:
    """Whether a move that gains up to the end of a piece gains on into the next, and so never stops."""
    rises = value[row, SLOPE] + price >= 0
    other, edge_mwh = (row + 1, value[row + 1, X]) if rises else (row - 1, value[row, X])
    if not (first_mwh < edge_mwh < last_mwh and 0 <= other < len(value) - 1):
        return False
    height = along(value, row, edge_mwh)
    return (value[other, SLOPE] + price >= 0) == rises and along(
        value, other, edge_mwh
    ) >= height - envelope.rounding(height)


@kernel
def _where_above(
    span_mwh: tuple[float, float], line: Line, other: Line, rounding_mwh: float
) -> tuple[float, float]:
    """The part of a span in which `line` is not below `other`."""
    lead, gain = line[0] - other[0], line[1] - other[1]
    if gain > 0:
        return max(span_mwh[0], -lead / gain), span_mwh[1]
    if gain < 0:
        return span_mwh[0], min(span_mwh[1], -lead / gain)
    return span_mwh if lead >= -rounding_mwh else (math.inf, -math.inf)


@kernel
def follow_segments(
    storage: Storage,
    table: Floats,
    first: int,
    points: Floats,
    spans: Rows,
    thresholds: Floats,
    stored_mwh: float,
    direction: float,
    plan: Floats,
) -> None:
    """Fill in `plan` as `follow_values` does, with NaN for the energy from a step that has no move.

    At a tie it takes the largest move. With a `direction` other than 0, it first avoids reversing.
    """
    band, reward = band_of(storage), np.empty((REWARD_ROWS, 3))
    slack_mwh = 2 * MARGIN_TOLERANCES * band.tolerance_mwh
    for ahead in range(len(thresholds)):
        step, back = first + ahead, len(thresholds) - 1 - ahead
        losses = constant_losses(band, table, step)
        stage, value = stage_at(table, step), points[spans[back, 0] : spans[back, 1]]
        kept_mwh, best_mwh, best = stored_mwh * losses.retention, math.nan, -math.inf
        charge_mw, discharge_mw = power_limits_mw(storage, stored_mwh)
        for way in (0.0, 1.0, -1.0):
            lowest_mw, highest_mw = powers_in_direction(stage, way, storage.min_power_mw)
            if storage.tapers.size:
                lowest_mw = max(lowest_mw, table[step, LOWER_MW] - charge_mw)
                highest_mw = min(highest_mw, discharge_mw - table[step, RAISE_MW])
            if not (lowest_mw - highest_mw) * stage.hours <= slack_mwh:
                continue
            powers_mw = (lowest_mw, max(lowest_mw, highest_mw)) if way else (0.0, 0.0)
            floor_mwh, ceiling_mwh = _ends_mwh(band, way, 0.0)
            for piece in range(write_reward(reward, 0, with_powers(stage, *powers_mw), losses) - 1):
                least_mwh, most_mwh = reward[piece, X], reward[piece + 1, X]
                for row in range(
                    locate(value, 0, len(value), kept_mwh + least_mwh - slack_mwh), len(value) - 1
                ):
                    low_mwh = max(value[row, X], floor_mwh) - kept_mwh
                    high_mwh = min(value[row + 1, X], ceiling_mwh) - kept_mwh
                    if low_mwh > most_mwh + slack_mwh:
                        break
                    if high_mwh < max(low_mwh, least_mwh) - slack_mwh or value[row, Y] == -math.inf:
                        continue
                    gain = value[row, SLOPE] + reward[piece, SLOPE]
                    rises = gain > 0 if abs(gain) > 1e-3 * stage.tie_break_per_mwh else way < 0
                    change_mwh = clip(high_mwh if rises else low_mwh, least_mwh, most_mwh)
                    worth = along(value, row, kept_mwh + change_mwh) + along(reward, piece, change_mwh)
                    if _is_preferred(stage, change_mwh, worth, best_mwh, best, direction):
                        best_mwh, best = change_mwh, worth
        battery_mw, change_mwh = (
            snapped(band, stage, losses, best_mwh) if best > -math.inf else (0.0, math.nan)
        )
        if 0 < abs(battery_mw) < storage.min_power_mw:
            battery_mw = math.copysign(storage.min_power_mw, battery_mw)
        stored_mwh, direction = (
            kept_mwh + change_mwh,
            np.sign(battery_mw) if direction and battery_mw else direction,
        )
        write_move(plan, step, stage, battery_mw, stored_mwh)


@kernel
def _is_preferred(
    stage: Stage, change_mwh: float, worth: float, best_mwh: float, best: float, direction: float
) -> bool:
    if best == -math.inf:
        return True
    if abs(worth - best) > 0.1 * stage.tie_break_per_mwh * abs(change_mwh - best_mwh) + envelope.rounding(
        best
    ):
        return worth > best
    reverses, best_reverses = change_mwh * direction > 0, best_mwh * direction > 0
    return best_reverses if reverses != best_reverses else abs(change_mwh) > abs(best_mwh)
