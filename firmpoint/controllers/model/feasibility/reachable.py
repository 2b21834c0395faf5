"""The reachable set without a ramp limit: an interval of stored energy for each step."""

import math

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.dispatch import grid_window_mw, open_range_mw
from firmpoint.controllers.model.horizon import Step, Steps, storage_at
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    carry_out,
    clip,
    energy_change_mwh,
    narrow,
    power_for_change_mw,
    power_range_mw,
    retention_over,
)
from firmpoint.controllers.schema import Floats

# The first columns of a table with a row for each step, and a last row for the end.
LOW_MWH, HIGH_MWH = 0, 1  # The least and most energy that the step can begin with.
LOWEST_MW, HIGHEST_MW = 2, 3  # The battery powers that are open in it.


@scalar_kernel
def fill_reachable(storage: Storage, steps: Steps, stored_mwh: float, table: Floats, samples: int) -> None:
    """Fill in the energies of `table`, and narrow its powers to those that the battery can hold.

    Both are then narrowed for the steps' committed reserves and SOC limits. Of a range that is out of reach,
    the nearest point is left. On a steep curve or taper the extremes may follow from any energy between the
    extremes before, of which it tries `samples`.
    """
    if not (storage.curves.size or storage.tapers.size):
        _fill_for_constants(storage, steps, stored_mwh, table)
        return
    low_mwh = high_mwh = stored_mwh
    for index in range(len(steps)):
        step, row, span_mwh = steps[index], table[index], high_mwh - low_mwh
        battery = storage_at(storage, step)
        least_mw, most_mw = power_range_mw(battery, low_mwh)[0], power_range_mw(battery, high_mwh)[1]
        for sample in range(samples if storage.tapers.size else 0):
            range_mw = power_range_mw(battery, low_mwh + span_mwh * sample / (samples - 1))
            least_mw, most_mw = min(least_mw, range_mw[0]), max(most_mw, range_mw[1])
        wanted_mw = _with_headroom_mw(step, row[LOWEST_MW], row[HIGHEST_MW])
        lowest_mw, highest_mw = narrow((least_mw, most_mw), *wanted_mw)
        row[LOW_MWH], row[HIGH_MWH] = low_mwh, high_mwh
        low_mwh = carry_out(battery, low_mwh, highest_mw)
        high_mwh = carry_out(battery, high_mwh, lowest_mw)
        if lowest_mw > 0:
            low_mwh = max(low_mwh, storage.floor_mwh)
        if highest_mw < 0:
            high_mwh = min(high_mwh, storage.ceiling_mwh)
        for sample in range(samples):
            start_mwh = row[LOW_MWH] + span_mwh * sample / (samples - 1)
            low_mwh = min(low_mwh, carry_out(battery, start_mwh, wanted_mw[1]))
            high_mwh = max(high_mwh, carry_out(battery, start_mwh, wanted_mw[0]))
        row[LOWEST_MW], row[HIGHEST_MW] = lowest_mw, highest_mw
        low_mwh, high_mwh = narrow(
            (min(low_mwh, high_mwh), max(low_mwh, high_mwh)), step.min_mwh, step.max_mwh
        )
    table[len(steps), LOW_MWH], table[len(steps), HIGH_MWH] = low_mwh, high_mwh


@scalar_kernel
def _fill_for_constants(storage: Storage, steps: Steps, stored_mwh: float, table: Floats) -> None:
    """The same for constant losses and ratings, in plain numbers: a `Storage` a step would slow arbitrage."""
    floor_mwh, ceiling_mwh, low_mwh, high_mwh = storage.floor_mwh, storage.ceiling_mwh, stored_mwh, stored_mwh
    for index in range(len(steps)):
        step = steps[index]
        hours, retention = step.hours, retention_over(storage.retention, storage.hours, step.hours)
        losses = Losses(storage.charge_efficiency, storage.discharge_efficiency, retention)
        table[index, LOW_MWH], table[index, HIGH_MWH] = low_mwh, high_mwh
        low_mwh, high_mwh = low_mwh * retention, high_mwh * retention
        least_mw, most_mw = -step.max_charge_mw, step.max_discharge_mw
        if ceiling_mwh - low_mwh < -least_mw * hours:
            least_mw = max(least_mw, power_for_change_mw(losses, hours, max(ceiling_mwh - low_mwh, 0.0)))
        if (high_mwh - floor_mwh) * losses.discharge_efficiency < 2 * most_mw * hours:
            most_mw = min(most_mw, power_for_change_mw(losses, hours, min(floor_mwh - high_mwh, 0.0)))
        wanted_mw = _with_headroom_mw(step, table[index, LOWEST_MW], table[index, HIGHEST_MW])
        table[index, LOWEST_MW], table[index, HIGHEST_MW] = lowest_mw, highest_mw = narrow(
            (least_mw, most_mw), *wanted_mw
        )
        low_mwh = clip(
            low_mwh + energy_change_mwh(losses, hours, highest_mw),
            floor_mwh if lowest_mw > 0 else min(floor_mwh, low_mwh),
            max(ceiling_mwh, low_mwh),
        )
        high_mwh = clip(
            high_mwh + energy_change_mwh(losses, hours, lowest_mw),
            min(floor_mwh, high_mwh),
            ceiling_mwh if highest_mw < 0 else max(ceiling_mwh, high_mwh),
        )
        low_mwh, high_mwh = min(low_mwh, high_mwh), max(low_mwh, high_mwh)
        if step.min_mwh > low_mwh or step.max_mwh < high_mwh:
            low_mwh, high_mwh = narrow((low_mwh, high_mwh), step.min_mwh, step.max_mwh)
    table[len(steps), LOW_MWH], table[len(steps), HIGH_MWH] = low_mwh, high_mwh


@scalar_kernel
def _with_headroom_mw(step: Step, lowest_mw: float, highest_mw: float) -> tuple[float, float]:
    """The powers in a range that best leave the headroom of committed reserves."""
    if not (step.raise_mw or step.lower_mw):
        return lowest_mw, highest_mw
    limits_mw, window_mw = (
        (step.max_charge_mw, step.max_discharge_mw),
        grid_window_mw(step, math.inf, math.nan),
    )
    return open_range_mw(
        step, narrow((-limits_mw[0], limits_mw[1]), lowest_mw, highest_mw), limits_mw, window_mw
    )
