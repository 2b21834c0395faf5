"""The reachable set without a ramp limit: an interval of stored energy for each step."""

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Steps, storage_at
from firmpoint.controllers.model.physics import Storage, carry_out, clip, power_range_mw
from firmpoint.controllers.schema import Floats

# The first columns of a table with a row for each step, and a last row for the end.
LOW_MWH, HIGH_MWH = 0, 1  # The least and most energy that the step can begin with.
LOWEST_MW, HIGHEST_MW = 2, 3  # The battery powers that are open in it.


@kernel
def fill_reachable(storage: Storage, steps: Steps, stored_mwh: float, table: Floats, samples: int) -> None:
    """Fill in the energies of `table`, and narrow its powers to those that the battery can hold.

    Where it can hold none of them, the one that comes nearest is left. On a steep curve the extremes may
    follow from any energy between the extremes before, of which it tries `samples`.
    """
    low_mwh = high_mwh = stored_mwh
    for index in range(len(steps)):
        battery, row = storage_at(storage, steps[index]), table[index]
        most_mw, span_mwh = power_range_mw(battery, high_mwh)[1], high_mwh - low_mwh
        lowest_mw = clip(row[LOWEST_MW], power_range_mw(battery, low_mwh)[0], most_mw)
        highest_mw = clip(row[HIGHEST_MW], lowest_mw, most_mw)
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
        low_mwh, high_mwh = min(low_mwh, high_mwh), max(low_mwh, high_mwh)
    table[len(steps), LOW_MWH], table[len(steps), HIGH_MWH] = low_mwh, high_mwh
