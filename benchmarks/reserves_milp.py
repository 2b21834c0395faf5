"""The baseline for reserves and ramp limits: the textbook MILP, solved by SciPy's HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.milp import BATTERY
from firmpoint.controllers.schema import Floats

HOURS = 5 / 60


class Offered(NamedTuple):
    """A reserve with its prices."""

    raises: bool
    sustain_hours: float
    price_per_mw_hour: Floats


class Solved(NamedTuple):
    profit: float
    bound: float


def solve_milp(
    price_per_mwh: Floats, reserves: list[Offered], ramp_mw: float | None, time_limit_s: float
) -> Solved:
    """The best profit found from half full and idle, with a binary in each step, and HiGHS's bound on it."""
    steps, capacity_mwh, rating_mw = len(price_per_mwh), BATTERY.capacity_mwh, BATTERY.max_charge_mw
    gain, draw = BATTERY.charge_efficiency, 1 / BATTERY.discharge_efficiency
    widths = [steps, steps, steps, steps + 1] + [steps] * len(reserves)
    picks = sparse.eye_array(sum(widths), format="csr")
    charge, discharge, charging, stored, *held = (
        picks[end - width : end] for end, width in zip(np.cumsum(widths), widths, strict=True)
    )
    power = discharge - charge
    rows = [
        LinearConstraint(stored[1:] - stored[:-1] - HOURS * (gain * charge - draw * discharge), 0, 0),
        LinearConstraint(stored[:1], capacity_mwh / 2, capacity_mwh / 2),
        LinearConstraint(charge - rating_mw * charging, ub=0),
        LinearConstraint(discharge + rating_mw * charging, ub=rating_mw),
    ]
    if ramp_mw is not None:
        rows.append(LinearConstraint(power - sparse.eye_array(steps, k=-1) @ power, -ramp_mw, ramp_mw))
    for raises in {reserve.raises for reserve in reserves}:
        ours = [pair for pair in zip(reserves, held, strict=True) if pair[0].raises == raises]
        need = sum(reserve.sustain_hours * mw for reserve, mw in ours)
        rows.append(LinearConstraint(sum(mw for _, mw in ours) + (power if raises else -power), ub=rating_mw))
        for end in (stored[:-1], stored[1:]):
            room = (draw * need - end, 0) if raises else (gain * need + end, capacity_mwh)
            rows.append(LinearConstraint(room[0], ub=room[1]))
    earned = price_per_mwh @ power - BATTERY.wear_cost_per_mwh * discharge.sum(axis=0)
    earned += sum(reserve.price_per_mw_hour @ mw for reserve, mw in zip(reserves, held, strict=True))
    highest = [rating_mw, rating_mw, 1, capacity_mwh] + [2 * rating_mw] * len(reserves)
    result = milp(
        -HOURS * earned,
        integrality=charging.sum(axis=0),
        bounds=Bounds(0, np.repeat(highest, widths)),
        constraints=rows,
        options={"time_limit": time_limit_s},
    )
    return Solved(-result.fun, -result.mip_dual_bound)
