"""The reachable set under a ramp limit, and from it a plan whose violations are least, earliest first.

After each step, the grid powers that can be reached form an interval. At each of them the stored energy
lies between a fullest and an emptiest value, and both fall as the grid power rises. The fullest comes of
keeping the grid low for as long as the ramp limit allows, and the emptiest of keeping it high. A forward
sweep finds the intervals, relaxing a limit only where one would be empty, and a walk back picks a plan.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import inlined_kernel, kernel, scalar_kernel
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at
from firmpoint.controllers.model.physics import (
    Storage,
    clip,
    losses_at,
    narrow,
    power_for_change_mw,
    power_range_mw,
    stored_after,
    stored_before,
    tapered_mw,
)
from firmpoint.controllers.model.tolerances import rounding_mw
from firmpoint.controllers.schema import Floats

# The sweep's table is indexed by step (0 is the present), side and field.
# A side's sign points from its edge inwards.
_FULLEST, _EMPTIEST = 0, 1
_EDGE_MW = 0  # The lowest grid power that can be reached, or the highest.
_EDGE_MWH = 1  # The energy stored there.
_RAMP_MW = 2  # The most that the grid may rise into the step, or fall.
_BOUND_MWH = 3  # The ceiling or the floor, unless idling stays outside the band.
_NET_MW = 4  # Generation less load, with the least curtailment or the most.
_LIMIT_MWH = 5  # The step's own `max_mwh` or `min_mwh`, relaxed to what can be reached.

# Tracing a slow ramp back takes many steps. This bounds their total, and so the time, without a clock.
_MAX_TRACED_STEPS = 20_000_000
_MANY_STEPS = 2**15


class _Sweep(NamedTuple):
    storage: Storage
    steps: Steps
    table: Floats
    traced: Floats
    """One number: the steps traced back so far."""


@kernel
def prepared_plan(
    horizon: Horizon, curtail_early: bool, in_band: bool, end_mwh: float, effort: float
) -> tuple[Floats, Floats]:
    """The battery's power and the curtailment of a plan that ends near `end_mwh`.

    Generation is curtailed only when the battery cannot take it, or with `curtail_early` whenever that
    helps. The arrays stop short of the horizon if it is thousands of steps long and the ramp is slow,
    and the sooner the further `effort` is below 1.

    Only idling can keep the energy outside the band, which breaks the order that the sweep relies on. It
    takes that energy as open to every plan, which is exact without a ramp limit; or with `in_band`, to none.
    """
    steps = len(horizon.steps)
    sweep = _Sweep(horizon.storage, horizon.steps, np.zeros((steps + 1, 2, 6)), np.zeros(1))
    for side in (_FULLEST, _EMPTIEST):
        sweep.table[0, side, _EDGE_MW] = 0.0 if math.isnan(horizon.last_grid_mw) else horizon.last_grid_mw
        sweep.table[0, side, _EDGE_MWH] = horizon.stored_mwh
    swept = 0
    while (
        swept < min(steps, effort * max(steps, _MANY_STEPS)) and sweep.traced[0] < effort * _MAX_TRACED_STEPS
    ):
        swept += 1
        _sweep_step(horizon, sweep, swept, curtail_early, in_band)
    return _walk_back(sweep, swept, end_mwh)


@scalar_kernel
def _sweep_step(horizon: Horizon, sweep: _Sweep, step: int, curtail_early: bool, in_band: bool) -> None:
    storage, before, now = _storage(sweep, step), sweep.table[step - 1], sweep.table[step]
    row = sweep.steps[step - 1]
    free = step == 1 and math.isnan(horizon.last_grid_mw)
    ramp_mw = math.inf if free else horizon.ramp_mw
    low_mw, high_mw = row.grid_min_mw, row.grid_max_mw
    most_charge_mw = power_range_mw(storage, before[_EMPTIEST, _EDGE_MWH])[0]
    most_discharge_mw = power_range_mw(storage, before[_FULLEST, _EDGE_MWH])[1]

    net_mw, curtailment_mw = row.net_mw, row.max_curtailment_mw
    if not curtail_early:
        allowed_mw = clip(before[_EMPTIEST, _EDGE_MW] + ramp_mw, low_mw, high_mw)
        curtailment_mw = clip(net_mw + most_charge_mw - allowed_mw, 0.0, curtailment_mw)
    now[_EMPTIEST, _NET_MW] = net_mw - curtailment_mw
    now[_FULLEST, _NET_MW] = net_mw if curtail_early else net_mw - curtailment_mw

    high_mw = max(high_mw, now[_EMPTIEST, _NET_MW] + most_charge_mw)
    low_mw = min(low_mw, now[_FULLEST, _NET_MW] + most_discharge_mw)
    for side in (_FULLEST, _EMPTIEST):
        now[side, _RAMP_MW] = ramp_mw
        if ramp_mw < math.inf:
            limit_mw = low_mw if side == _FULLEST else high_mw
            now[side, _RAMP_MW] = max(ramp_mw, _least_ramp_mw(sweep, step, side, limit_mw))
    now[_EMPTIEST, _EDGE_MW] = min(high_mw, _farthest_mw(sweep, step, _FULLEST))
    now[_FULLEST, _EDGE_MW] = max(low_mw, _farthest_mw(sweep, step, _EMPTIEST))
    if row.raise_mw or row.lower_mw:
        edges_mw = now[_FULLEST, _EDGE_MW], now[_EMPTIEST, _EDGE_MW]
        now[_FULLEST, _EDGE_MW], now[_EMPTIEST, _EDGE_MW] = narrow(
            narrow(edges_mw, row.grid_min_mw + row.lower_mw, row.grid_max_mw - row.raise_mw),
            now[_EMPTIEST, _NET_MW] - row.max_charge_mw + row.lower_mw,
            now[_FULLEST, _NET_MW] + row.max_discharge_mw - row.raise_mw,
        )

    for side in (_FULLEST, _EMPTIEST):
        sign, edge_mwh = _sign(side), before[side, _EDGE_MWH]
        band_mwh = storage.ceiling_mwh if side == _FULLEST else storage.floor_mwh
        may_idle = sign * now[1 - side, _EDGE_MW] >= sign * now[1 - side, _NET_MW]
        idle_mwh = stored_after(storage, edge_mwh, 0.0) if may_idle and not in_band else band_mwh
        now[side, _BOUND_MWH], now[side, _LIMIT_MWH] = (
            sign * max(sign * band_mwh, sign * idle_mwh),
            sign * math.inf,
        )
        from_mw = now[side, _EDGE_MW] - sign * now[side, _RAMP_MW]
        from_mwh = _extreme_mwh(sweep, step - 1, side, from_mw)
        now[side, _EDGE_MWH] = _step_to(sweep, step, side, from_mwh, now[side, _EDGE_MW])
    _keep_soc_limit(sweep, step, _EMPTIEST, row.min_mwh)
    _keep_soc_limit(sweep, step, _FULLEST, row.max_mwh)


@scalar_kernel
def _keep_soc_limit(sweep: _Sweep, step: int, side: int, limit_mwh: float) -> None:
    """Cut a side off at an SOC limit, and drop the grid powers at which the other side cannot reach that."""
    sign, now = _sign(side), sweep.table[step]
    if sign * now[side, _EDGE_MWH] <= sign * limit_mwh:
        return
    limit_mwh = sign * max(sign * limit_mwh, sign * now[1 - side, _EDGE_MWH])
    good_mw, wanted_mw = now[1 - side, _EDGE_MW], now[side, _EDGE_MW]
    edge_mw = _approach_mw(sweep, step, 1 - side, good_mw, wanted_mw, limit_mwh, 0.0, 0.0)
    now[side, _EDGE_MWH] = sign * min(sign * _extreme_mwh(sweep, step, side, edge_mw), sign * limit_mwh)
    now[side, _EDGE_MW], now[side, _LIMIT_MWH] = edge_mw, limit_mwh


@scalar_kernel
def _least_ramp_mw(sweep: _Sweep, step: int, side: int, limit_mw: float) -> float:
    """The least rise (or fall) into `step`, from the nearest grid power that lets it keep `limit_mw`."""
    sign, before = _sign(side), sweep.table[step - 1]
    needed_mw = limit_mw - sweep.table[step, side, _NET_MW]
    good_mw, wanted_mw = before[side, _EDGE_MW], before[1 - side, _EDGE_MW]
    from_mw = _approach_mw(sweep, step - 1, side, good_mw, wanted_mw, math.nan, needed_mw, 0.0)
    from_mwh = _extreme_mwh(sweep, step - 1, 1 - side, from_mw)
    nearest_mw = sweep.table[step, 1 - side, _NET_MW] + power_range_mw(_storage(sweep, step), from_mwh)[side]
    return max(sign * nearest_mw, sign * limit_mw) - sign * from_mw


@scalar_kernel
def _farthest_mw(sweep: _Sweep, step: int, side: int) -> float:
    """The highest grid power that the fullest side can give in `step`, or the lowest of the emptiest."""
    sign, before = _sign(side), sweep.table[step - 1]
    net_mw, ramp_mw = sweep.table[step, side, _NET_MW], sign * float(sweep.table[step, side, _RAMP_MW])
    good_mw, wanted_mw = before[side, _EDGE_MW], before[1 - side, _EDGE_MW]
    by_energy_mw = net_mw + power_range_mw(_storage(sweep, step), before[side, _EDGE_MWH])[1 - side]
    if sign * by_energy_mw <= sign * (good_mw + ramp_mw):
        return float(by_energy_mw)
    needed_mw = ramp_mw - net_mw
    return ramp_mw + _approach_mw(sweep, step - 1, side, good_mw, wanted_mw, math.nan, needed_mw, 1.0)


@scalar_kernel
def _approach_mw(
    sweep: _Sweep,
    step: int,
    side: int,
    good_mw: float,
    wanted_mw: float,
    needed_mwh: float,
    needed_mw: float,
    needed_share: float,
) -> float:
    """The grid power in `step` nearest `wanted_mw`, coming from `good_mw`, with enough energy or room left.

    Enough is `needed_mwh`; or if that is NaN, what the battery needs to follow with `needed_mw` and
    `needed_share` of that grid power.
    """
    sign, tolerance_mw = _sign(side), rounding_mw(sweep.storage, 0.0, 0.0) / 100
    trial_mw, bad_mw, enough_mw = wanted_mw, wanted_mw, -tolerance_mw
    for attempt in range(64):
        stored_mwh = _extreme_mwh(sweep, step, side, trial_mw)
        if math.isnan(needed_mwh):
            next_mw = power_range_mw(_storage(sweep, step + 1), stored_mwh)[1 - side]
            slack_mw = next_mw - needed_mw - needed_share * trial_mw
        else:
            slack_mw = (stored_mwh - needed_mwh) / sweep.storage.hours
        if attempt == 1:
            # Bisecting to the tolerance's edge would use it up, and leave none for the next step.
            enough_mw = min(sign * slack_mw, 0.0) - tolerance_mw / 100
        if sign * slack_mw >= enough_mw:
            good_mw = trial_mw
        else:
            bad_mw = trial_mw
        if abs(bad_mw - good_mw) <= tolerance_mw / 100:
            break
        trial_mw = (good_mw + bad_mw) / 2 if attempt else good_mw
    return good_mw


@scalar_kernel
def _extreme_mwh(sweep: _Sweep, step: int, side: int, grid_mw: float) -> float:
    """The most (or least) that can be stored after `step` at `grid_mw`: ramp there from the edge, late."""
    sign = _sign(side)
    on_edge, ramping_mw = step, grid_mw
    while on_edge > 0 and sign * (grid_mw - sweep.table[on_edge, side, _EDGE_MW]) > 0:
        ramping_mw = grid_mw
        grid_mw -= sign * sweep.table[on_edge, side, _RAMP_MW]
        on_edge -= 1
    sweep.traced[0] += step - on_edge
    stored_mwh = sweep.table[on_edge, side, _EDGE_MWH]
    for later in range(on_edge + 1, step + 1):
        if later > on_edge + 1:
            ramping_mw += sign * sweep.table[later, side, _RAMP_MW]
        stored_mwh = _step_to(sweep, later, side, stored_mwh, ramping_mw)
    return float(stored_mwh)


@scalar_kernel
def _step_to(sweep: _Sweep, step: int, side: int, stored_mwh: float, grid_mw: float) -> float:
    storage = _storage(sweep, step)
    sign, battery_mw = _sign(side), _battery_mw(storage, sweep.table[step, side, _NET_MW], grid_mw)
    after_mwh = stored_after(storage, stored_mwh, tapered_mw(storage, stored_mwh, battery_mw))
    passes_bound = sign * battery_mw < 0 and sign * after_mwh > sign * sweep.table[step, side, _BOUND_MWH]
    after_mwh = sweep.table[step, side, _BOUND_MWH] if passes_bound else after_mwh
    return sign * min(sign * after_mwh, sign * float(sweep.table[step, side, _LIMIT_MWH]))


@kernel
def _walk_back(sweep: _Sweep, steps: int, end_mwh: float) -> tuple[Floats, Floats]:
    """From the end, keep each step as near to idling as the later ones allow."""
    battery_mw, curtailment_mw = np.zeros(steps), np.zeros(steps)
    grid_mw, stored_mwh = _pick(sweep, steps, -math.inf, math.inf, math.nan, math.nan)
    stored_mwh = clip(end_mwh, stored_mwh, _extreme_mwh(sweep, steps, _FULLEST, grid_mw))
    for step in range(steps, 0, -1):
        storage, row, now = _storage(sweep, step), sweep.steps[step - 1], sweep.table[step]
        least_mw = _battery_mw(storage, now[_FULLEST, _NET_MW], grid_mw)
        most_mw = _battery_mw(storage, now[_EMPTIEST, _NET_MW], grid_mw)
        least_mwh = stored_before(storage, stored_mwh, least_mw)
        most_mwh = stored_before(storage, stored_mwh, most_mw)
        low_mw, high_mw = grid_mw - now[_FULLEST, _RAMP_MW], grid_mw + now[_EMPTIEST, _RAMP_MW]
        before_mw, before_mwh = _pick(sweep, step - 1, low_mw, high_mw, least_mwh, most_mwh)
        before_mwh = clip(before_mwh, least_mwh, most_mwh)

        losses = losses_at(storage, before_mwh)
        moved_mw = power_for_change_mw(losses, storage.hours, stored_mwh - before_mwh * losses.retention)
        battery_mw[step - 1] = least_mw if before_mwh == least_mwh else clip(moved_mw, least_mw, most_mw)
        spare_mw = row.net_mw + battery_mw[step - 1] - grid_mw
        curtailment_mw[step - 1] = spare_mw if spare_mw > row.tolerance_mw else 0.0
        grid_mw, stored_mwh = before_mw, before_mwh
    return battery_mw, curtailment_mw


@scalar_kernel
def _pick(
    sweep: _Sweep, step: int, low_mw: float, high_mw: float, least_mwh: float, most_mwh: float
) -> tuple[float, float]:
    """A grid power in `step` where the energy can lie in a range (if not NaN), and the least there."""
    low_mw = max(low_mw, sweep.table[step, _FULLEST, _EDGE_MW])
    high_mw = min(high_mw, sweep.table[step, _EMPTIEST, _EDGE_MW])
    grid_mw = clip(sweep.table[step, _FULLEST, _NET_MW], low_mw, high_mw)
    if not math.isnan(least_mwh):
        grid_mw = _approach_mw(sweep, step, _EMPTIEST, high_mw, grid_mw, most_mwh, 0.0, 0.0)
        grid_mw = _approach_mw(sweep, step, _FULLEST, low_mw, grid_mw, least_mwh, 0.0, 0.0)
    return grid_mw, _extreme_mwh(sweep, step, _EMPTIEST, grid_mw)


@scalar_kernel
def _battery_mw(storage: Storage, net_mw: float, grid_mw: float) -> float:
    return clip(grid_mw - net_mw, -storage.max_charge_mw, storage.max_discharge_mw)


@inlined_kernel
def _storage(sweep: _Sweep, step: int) -> Storage:
    return storage_at(sweep.storage, sweep.steps[step - 1])


@scalar_kernel
def _sign(side: int) -> float:
    return 1.0 if side == _FULLEST else -1.0
