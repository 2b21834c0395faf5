"""The energy balance, linearised for each step around one plan."""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.physics import losses_at, stored_after
from firmpoint.controllers.schema import Floats


class Dynamics(NamedTuple):
    """A step takes e MWh to carry × e + drift, plus what the battery's power adds. A value a step."""

    charge_efficiency: Floats
    """This and the next have one more value, for the end."""
    discharge_efficiency: Floats
    carry: Floats
    drift_mwh: Floats


def dynamics_along(horizon: Horizon, stored_mwh: Floats, battery_mw: Floats) -> Dynamics:
    table = _table(horizon, np.append(horizon.stored_mwh, stored_mwh), np.append(battery_mw, 0.0))
    return Dynamics(table[0], table[1], table[2, :-1], table[3, :-1])


@kernel
def _table(horizon: Horizon, starts_mwh: Floats, battery_mw: Floats) -> Floats:
    table, probe_mwh = np.empty((4, len(starts_mwh))), 1e-6 * horizon.storage.capacity_mwh
    for step, start_mwh in enumerate(starts_mwh):
        storage = storage_at(horizon.storage, horizon.steps[min(step, len(horizon.steps) - 1)])
        losses = losses_at(storage, start_mwh)
        carry = losses.retention
        if storage.curves.size:
            above_mwh = stored_after(storage, start_mwh + probe_mwh, battery_mw[step])
            below_mwh = stored_after(storage, start_mwh - probe_mwh, battery_mw[step])
            carry = (above_mwh - below_mwh) / (2 * probe_mwh)
        table[0, step], table[1, step] = losses.charge_efficiency, losses.discharge_efficiency
        table[2, step], table[3, step] = carry, (losses.retention - carry) * start_mwh
    return table
