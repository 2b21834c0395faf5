"""The energy that regulation delivered in a replay, which the SOC at the ends of a step does not show."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Steps
from firmpoint.controllers.model.limits import BATTERY_MW, STORED_MWH
from firmpoint.controllers.model.physics import Storage, energy_change_mwh, losses_at
from firmpoint.controllers.schema import Floats


@kernel
def settle_calls(storage: Storage, steps: Steps, stored_mwh: float, dispatch: Floats) -> Floats:
    """Cut the called power in `steps` to what was delivered before the edge of the SOC band stopped it.

    Returns the depth of the cycle within each step: the share of the capacity that went both out and in.
    """
    depths, edge_mwh = np.empty(len(steps)), 1e-9 * storage.capacity_mwh
    for index, step in enumerate(steps):
        losses, hours = losses_at(storage, stored_mwh), step.hours
        own_mwh = energy_change_mwh(losses, hours, dispatch[BATTERY_MW, index])
        drawn_mwh = -energy_change_mwh(losses, hours, step.called_raise_mw)
        added_mwh = energy_change_mwh(losses, hours, -step.called_lower_mw)
        asked_mwh = stored_mwh * losses.retention + own_mwh + added_mwh - drawn_mwh
        stored_mwh = dispatch[STORED_MWH, index]
        if drawn_mwh and asked_mwh + edge_mwh < stored_mwh <= storage.floor_mwh + edge_mwh:
            share = max(1 - (stored_mwh - asked_mwh) / drawn_mwh, 0.0)
            step.called_raise_mw, drawn_mwh = step.called_raise_mw * share, drawn_mwh * share
        if added_mwh and asked_mwh - edge_mwh > stored_mwh >= storage.ceiling_mwh - edge_mwh:
            share = max(1 - (asked_mwh - stored_mwh) / added_mwh, 0.0)
            step.called_lower_mw, added_mwh = step.called_lower_mw * share, added_mwh * share
        depths[index] = (
            min(drawn_mwh - min(own_mwh, 0.0), added_mwh + max(own_mwh, 0.0)) / storage.capacity_mwh
        )
    return depths
