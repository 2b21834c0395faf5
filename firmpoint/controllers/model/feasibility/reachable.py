"""The reachable set without a ramp limit: an interval of stored energy for each step."""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.dispatch import grid_window_mw, open_range_mw
from firmpoint.controllers.model.horizon import Steps, storage_at
from firmpoint.controllers.model.physics import Storage, carry_out, narrow, power_range_mw
from firmpoint.controllers.schema import Floats

# The first columns of a table with a row for each step, and a last row for the end.
LOW_MWH, HIGH_MWH = 0, 1  # The least and most energy that the step can begin with.
LOWEST_MW, HIGHEST_MW = 2, 3  # The battery powers that are open in it.


@kernel
def fill_reachable(storage: Storage, steps: Steps, stored_mwh: float, table: Floats, samples: int) -> None:
    """Fill in the energies of `table`, and narrow its powers to those that the battery can hold.

    Both are then narrowed for the steps' committed reserves and SOC limits. Of a range that is out of reach,
    the nearest point is left. On a steep curve or taper the extremes may follow from any energy between the
    extremes before, of which it tries `samples`.
    """
    low_mwh = high_mwh = stored_mwh
    for index in range(len(steps)):
        step, row, span_mwh = steps[index], table[index], high_mwh - low_mwh
        battery = storage_at(storage, step)
        least_mw, most_mw = power_range_mw(battery, low_mwh)[0], power_range_mw(battery, high_mwh)[1]
        for sample in range(samples if storage.tapers.size else 0):
            range_mw = power_range_mw(battery, low_mwh + span_mwh * sample / (samples - 1))
            least_mw, most_mw = min(least_mw, range_mw[0]), max(most_mw, range_mw[1])
        if step.raise_mw or step.lower_mw:
            wanted_mw = narrow((-step.max_charge_mw, step.max_discharge_mw), row[LOWEST_MW], row[HIGHEST_MW])
            limits_mw, window_mw = (
                (step.max_charge_mw, step.max_discharge_mw),
                grid_window_mw(step, math.inf, math.nan),
            )
            row[LOWEST_MW], row[HIGHEST_MW] = open_range_mw(step, wanted_mw, limits_mw, window_mw)
        lowest_mw, highest_mw = narrow((least_mw, most_mw), row[LOWEST_MW], row[HIGHEST_MW])
        row[LOW_MWH], row[HIGH_MWH] = low_mwh, high_mwh
        low_mwh = carry_out(battery, low_mwh, highest_mw)
        high_mwh = carry_out(battery, high_mwh, lowest_mw)
        if lowest_mw > 0:
            low_mwh = max(low_mwh, storage.floor_mwh)
        if highest_mw < 0:
            high_mwh = min(high_mwh, storage.ceiling_mwh)
        for sample in range(samples):
            start_mwh = row[LOW_MWH] + span_mwh * sample / (samples - 1)
            low_mwh = min(low_mwh, carry_out(battery, start_mwh, row[HIGHEST_MW]))
            high_mwh = max(high_mwh, carry_out(battery, start_mwh, row[LOWEST_MW]))
        row[LOWEST_MW], row[HIGHEST_MW] = lowest_mw, highest_mw
        low_mwh, high_mwh = narrow(
            (min(low_mwh, high_mwh), max(low_mwh, high_mwh)), step.min_mwh, step.max_mwh
        )
    table[len(steps), LOW_MWH], table[len(steps), HIGH_MWH] = low_mwh, high_mwh
