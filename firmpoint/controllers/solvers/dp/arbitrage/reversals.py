"""Of plans that earn the same, find one that reverses less between charging and discharging.

The usual plan acts early. Where it reverses at a tie, a second plan keeps its direction for as long as that
costs nothing. It is followed until the two meet again, and taken only if it has reversed less by then.
With several units no two plans are sure to earn the same, as units drop out, so callers leave those alone.
"""

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.limits import BATTERY_MW, STORED_MWH
from firmpoint.controllers.model.physics import Losses, Storage
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.moves import MAY_TIE, best_move, snapped, write_move
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows, X
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    REWARD_ROWS,
    Stage,
    powers_in_direction,
    stage_at,
    with_powers,
    write_reward,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, constant_losses


@scalar_kernel
def reduce_reversals(
    storage: Storage,
    table: Floats,
    first: int,
    points: Floats,
    spans: Rows,
    thresholds: Floats,
    stored_mwh: float,
    last_battery_mw: float,
    plan: Floats,
) -> None:
    """Revise `plan` in the steps of one `Block` of exact values, which `follow_values` has filled in."""
    last, direction = first + len(thresholds), np.sign(last_battery_mw)
    first_move, tried_until = -1, first
    for step in range(first, last):
        if (
            plan[BATTERY_MW, step] * direction < 0
            and thresholds[last - 1 - step, MAY_TIE]
            and step >= tried_until
        ):
            before_mwh = plan[STORED_MWH, step - 1] if step > first else stored_mwh
            tried_until = _try_direction(
                storage, table, points, spans, step, last, before_mwh, direction, direction, plan
            )
        if plan[BATTERY_MW, step]:
            first_move = step if direction == 0 else first_move
            direction = np.sign(plan[BATTERY_MW, step])
    # A battery that was idle may as well begin the other way.
    if first_move >= 0 and thresholds[last - 1 - first_move, MAY_TIE]:
        before_mwh = plan[STORED_MWH, first_move - 1] if first_move > first else stored_mwh
        direction = -np.sign(plan[BATTERY_MW, first_move])
        _try_direction(
            storage, table, points, spans, first_move, last, before_mwh, direction, -direction, plan
        )


@kernel
def _try_direction(
    storage: Storage,
    table: Floats,
    points: Floats,
    spans: Rows,
    first: int,
    last: int,
    stored_mwh: float,
    direction: float,
    old_direction: float,
    plan: Floats,
) -> int:
    """Keep to `direction` from step `first` if that saves a reversal. Returns where the two plans meet."""
    band, saved = band_of(storage), 0
    moves, step = np.empty((last - first, 2)), first
    while step < last:
        losses = constant_losses(band, table, step)
        stage, kept_mwh = stage_at(table, step), stored_mwh * losses.retention
        start, end = spans[last - 1 - step, 0], spans[last - 1 - step, 1]
        change_mwh = _move_in_direction(points, start, end, band, stage, losses, kept_mwh, direction)
        battery_mw, change_mwh = snapped(band, stage, losses, change_mwh)
        stored_mwh = kept_mwh + change_mwh
        moves[step - first, 0], moves[step - first, 1] = battery_mw, stored_mwh
        if plan[BATTERY_MW, step] * old_direction < 0:
            old_direction, saved = -old_direction, saved + 1
        if battery_mw * direction < 0:
            direction, saved = -direction, saved - 1
        step += 1
        if (
            direction == old_direction
            and abs(stored_mwh - plan[STORED_MWH, step - 1]) <= 4 * band.tolerance_mwh
        ):
            break
    for taken in range(first, step if saved > 0 else first):
        write_move(plan, taken, stage_at(table, taken), moves[taken - first, 0], moves[taken - first, 1])
    return step


@scalar_kernel
def _move_in_direction(
    points: Floats,
    start: int,
    end: int,
    band: SocBand,
    stage: Stage,
    losses: Losses,
    kept_mwh: float,
    direction: float,
) -> float:
    """The change in stored energy of a best move, and of one that does not reverse if there is one."""
    top = len(points) - REWARD_ROWS
    best_mwh, best = best_move(
        points, start, end, top, write_reward(points, top, stage, losses), band, kept_mwh
    )
    lowest_mw, highest_mw = powers_in_direction(stage, direction, 0.0)
    if best_mwh * direction <= 0 or lowest_mw > highest_mw:
        return best_mwh
    reward_end = write_reward(points, top, with_powers(stage, lowest_mw, highest_mw), losses)
    change_mwh, value = best_move(points, start, end, top, reward_end, band, kept_mwh)
    outside_mwh = max(points[start, X] - kept_mwh - change_mwh, kept_mwh + change_mwh - points[end - 1, X])
    tolerance = 0.1 * stage.tie_break_per_mwh * abs(best_mwh - change_mwh) + 1e-14 * abs(best)
    return change_mwh if outside_mwh <= band.tolerance_mwh and value >= best - tolerance else best_mwh
