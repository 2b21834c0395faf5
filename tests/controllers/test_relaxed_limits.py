"""Strategies that look ahead break the limits as little as any plan can, earliest first."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits
from tests.builders import request


def prepared(forecast, soc, **kwargs):
    horizon = request(
        "firm", forecast | {"target_mw": [0] * len(forecast["generation_mw"])}, soc, **kwargs
    ).horizon()
    found = relaxed_limits(horizon)
    return horizon, limits.enforce(horizon, found.battery_mw, found.curtailment_mw)


def test_room_is_made_for_a_surplus_that_is_coming():
    _, plan = prepared({"generation_mw": [10, 24]}, 0.9, grid={"export_limit_mw": 20}, curtailable=True)
    assert plan[limits.BATTERY_MW] == approx([4 * 0.9 * 0.9, -4])
    assert plan[limits.CURTAILMENT_MW] == approx([0, 0])


def test_a_full_battery_curtails_to_start_down_before_a_drop():
    _, plan = prepared(
        {"generation_mw": [20, 13]},
        0.9,
        grid={"ramp_limit_mw_per_min": 0.2},
        curtailable=True,
        state={"grid_mw": 20},
        step_minutes=5,
    )
    assert plan[limits.GRID_MW] == approx([19, 18])
    assert plan[limits.CURTAILMENT_MW] == approx([1, 0])


def least_violations(horizon):
    """One MILP for each limit of each step, holding the earlier ones at their least."""
    storage, steps = horizon.storage, len(horizon.generation_mw)
    charge, discharge, curtailment, stored, charging, discharging, over, steep = np.eye(8 * steps).reshape(
        8, steps, -1
    )
    net, grid = horizon.generation_mw - horizon.load_mw, discharge - charge - curtailment
    first, earlier, size = np.eye(steps)[0], np.eye(steps, k=-1), storage.capacity_mwh
    flow = storage.hours * (storage.charge_efficiency * charge - discharge / storage.discharge_efficiency)
    kept = first * storage.retention * horizon.stored_mwh
    change, net_change = grid - earlier @ grid, np.diff(net, prepend=horizon.last_grid_mw)
    rules = [
        LinearConstraint(stored - storage.retention * earlier @ stored - flow, kept, kept),
        LinearConstraint(charge - storage.max_charge_mw * charging, ub=0),
        LinearConstraint(discharge - storage.max_discharge_mw * discharging, ub=0),
        LinearConstraint(charging + discharging, ub=1),
        LinearConstraint(stored + size * charging, ub=storage.ceiling_mwh + size),
        LinearConstraint(stored - size * discharging, lb=storage.floor_mwh - size),
        LinearConstraint(curtailment, ub=horizon.generation_mw * horizon.curtailable),
        LinearConstraint(grid - over, ub=horizon.export_limit_mw - net),
        LinearConstraint(grid + over, lb=-horizon.import_limit_mw - net),
        LinearConstraint(change - steep, ub=horizon.ramp_mw - net_change),
        LinearConstraint(change + steep, lb=-horizon.ramp_mw - net_change),
    ]
    binary = (charging + discharging).sum(axis=0)
    upper = np.where(binary, 1, np.inf)
    least = np.zeros((2, steps))
    for step in range(steps):
        for rank, cost in enumerate([over[step], steep[step]]):
            options = {"mip_rel_gap": 0, "time_limit": 20, "presolve": False}
            found = milp(
                cost, constraints=rules, integrality=binary, bounds=Bounds(0, upper), options=options
            )
            least[rank, step] = found.fun
            upper[cost.argmax()] = found.fun + 2e-6
    return least


@pytest.mark.parametrize("seed", range(16))
def test_violations_equal_those_of_a_sequence_of_milps(seed):
    random = np.random.default_rng(seed)
    ramps = seed % 3 > 0
    horizon, plan = prepared(
        {"generation_mw": random.uniform(0, 12, 5).tolist(), "load_mw": random.uniform(0, 8, 5).tolist()},
        random.choice([0.02, 0.1, 0.5, 0.9, 0.98]),
        battery={"capacity_mwh": random.uniform(2, 15), "self_discharge_per_day": 0.1 * (seed % 2)},
        grid={
            "export_limit_mw": random.uniform(1, 8),
            "import_limit_mw": random.uniform(0, 3),
            "ramp_limit_mw_per_min": random.uniform(0, 2) / 60 if ramps else None,
        },
        curtailable=seed % 4 == 0,
        state={"grid_mw": random.uniform(-2, 6)},
    )
    found = np.abs(plan[[limits.GRID_EXCESS_MW, limits.RAMP_EXCESS_MW]])
    assert found == approx(least_violations(horizon), abs=1e-3)


def test_a_battery_that_leaks_below_its_floor_still_makes_room_later():
    forecast = {"generation_mw": [0, 4.2, 9.7, 1.9, 5.4], "export_limit_mw": [3, 6, 6, 13, 4]}
    battery = {"min_soc": 0.3, "max_soc": 0.7, "max_charge_mw": 30, "self_discharge_per_day": 0.5}
    _, plan = prepared(forecast, 0.03, battery=battery, step_minutes=240)
    room_mwh = 7 - 3 * 0.5 ** (4 / 24)
    assert plan[limits.GRID_EXCESS_MW, 4] == approx(5.4 - 4 - room_mwh / (0.9 * 4))
