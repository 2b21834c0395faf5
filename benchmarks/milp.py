"""The baseline for speed: arbitrage on prices alone, as the textbook MILP, solved by SciPy's HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Floats

BATTERY = Battery(
    capacity_mwh=20,
    max_charge_mw=10,
    max_discharge_mw=10,
    min_soc=0,
    max_soc=1,
    charge_efficiency=0.92,
    discharge_efficiency=0.92,
    wear_cost_per_mwh=10,
)


class Baseline(NamedTuple):
    profit: float
    """Revenue less wear."""
    battery_mw: Floats
    proved: bool
    """False if the time limit stopped it."""


def solve_milp(
    price_per_mwh: Floats,
    battery: Battery = BATTERY,
    soc: float = 0.5,
    step_minutes: float = 5,
    time_limit_s: float = 10,
) -> Baseline:
    """Build and solve, with a binary in each step. HiGHS stops at its default gap of 0.01 %."""
    steps, hours = len(price_per_mwh), step_minutes / 60
    one, ones, zeros = sparse.eye_array(steps), np.ones(steps), np.zeros(steps)
    gain = one - sparse.eye_array(steps, k=-1)
    # The columns are charge, discharge, stored energy, and whether the step may charge.
    rows = sparse.block_array(
        [
            [
                -hours * battery.charge_efficiency * one,
                hours / battery.discharge_efficiency * one,
                gain,
                None,
            ],
            [one, None, None, -battery.max_charge_mw * one],
            [None, one, None, battery.max_discharge_mw * one],
        ]
    )
    start_mwh = np.r_[soc * battery.capacity_mwh, zeros[1:]]
    lowest = [0, 0, battery.min_soc * battery.capacity_mwh, 0]
    highest = [battery.max_charge_mw, battery.max_discharge_mw, battery.max_soc * battery.capacity_mwh, 1]
    result = milp(
        hours * np.r_[price_per_mwh, battery.wear_cost_per_mwh - price_per_mwh, zeros, zeros],
        integrality=np.repeat([0, 0, 0, 1], steps),
        bounds=Bounds(np.repeat(lowest, steps), np.repeat(highest, steps)),
        constraints=LinearConstraint(
            rows,
            np.r_[start_mwh, -np.inf * ones, -np.inf * ones],
            np.r_[start_mwh, zeros, battery.max_discharge_mw * ones],
        ),
        options={"time_limit": time_limit_s},
    )
    if result.x is None:
        return Baseline(0.0, zeros, False)
    return Baseline(-result.fun, result.x[steps : 2 * steps] - result.x[:steps], result.status == 0)
