"""Between the relaxation, whose steps may both charge and discharge, and the modes of a physical plan."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.qp.relaxation import (
    CHARGE,
    CHARGING,
    DISCHARGE,
    DISCHARGING,
    ENERGY,
    THROUGHPUT,
    Relaxation,
)
from firmpoint.controllers.solvers.tracking_cost import Tracking, settle, stored_along


@kernel
def extract_solution(
    tracking: Tracking, relaxation: Relaxation, modes: Floats, values: Floats, solved: bool
) -> tuple[Floats, int]:
    """The relaxation's battery power, and the step with no mode yet that is least physical, or -1."""
    storage, relaxed_mw = tracking.storage, np.empty(len(modes))
    unit_mwh = relaxation.unit_mw * storage.hours
    worst_step, worst = -1, 1e-12 if solved else -math.inf
    for step in range(len(modes)):
        charge, discharge = values[CHARGE, step], values[DISCHARGE, step]
        relaxed_mw[step] = (
            (discharge - charge) * relaxation.unit_mw if abs(discharge - charge) < math.inf else 0.0
        )
        stored_mwh = relaxation.idle_mwh[step] + values[ENERGY, step] * unit_mwh
        below = min(discharge, (storage.floor_mwh - stored_mwh) / unit_mwh)
        above = min(charge, (stored_mwh - storage.ceiling_mwh) / unit_mwh)
        overlap = max(min(charge, discharge), below, above)
        if modes[step] == 0 and overlap > worst:
            worst_step, worst = step, overlap
    return relaxed_mw, worst_step


@kernel
def modes_of(tracking: Tracking, wished_mw: Floats, idle_mode: float) -> Floats:
    """The modes of the nearest physical plan. Where it idles, those wished for, as far as the band allows."""
    battery_mw = settle(tracking, wished_mw)[0]
    modes, stored_mwh = np.empty(len(battery_mw)), stored_along(tracking, battery_mw)
    for step in range(len(modes)):
        discharges = (battery_mw[step] or wished_mw[step] or idle_mode) > 0
        if not tracking.storage.floor_mwh <= stored_mwh[step] <= tracking.storage.ceiling_mwh:
            discharges = stored_mwh[step] > tracking.storage.ceiling_mwh
        modes[step] = DISCHARGING if discharges else CHARGING
    return modes


@kernel
def taking_turns(relaxation: Relaxation, values: Floats) -> Floats:
    """Where the relaxation does both at once, charge and discharge in turn, in the same proportion."""
    battery_mw, owed = np.empty(values.shape[1]), 0.0
    for step in range(len(battery_mw)):
        throughput = values[THROUGHPUT, step]
        owed += values[DISCHARGE, step] / throughput if throughput > 1e-9 else 0.0
        discharges = throughput > 1e-9 and owed >= 0.5
        owed -= discharges
        battery_mw[step] = (throughput if discharges else -throughput) * relaxation.unit_mw
    return battery_mw
