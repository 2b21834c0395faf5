"""Regulation that is called: its energy and money by arithmetic, and the same optimum from both solvers."""

import os

import numpy as np
from pytest import approx

from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.arbitrage.cases import random_request, worth

SEEDS = int(os.environ.get("FIRMPOINT_TEST_SEEDS", 25))


def called_request(seed, solver):
    body = random_request(seed, 6, reserves=True, limits=False).model_dump(mode="json", exclude_none=True)
    for reserve, share in zip(body["strategy"]["reserves"], (0.1, 0.3, 0), strict=False):
        reserve["called_share"] = share
    body["strategy"] |= {"solver": solver, "end_soc": None}
    return SetpointRequest.model_validate(body)


def check_energy_and_money(asked, plan):
    battery, forecast, hours = asked.plant.battery, asked.forecast, asked.step_minutes / 60
    called_mw, standing_by = {"raise": 0.0, "lower": 0.0}, 0.0
    for reserve in asked.strategy.reserves:
        held_mw = np.array(plan.reserves_mw[reserve.name])
        called_mw[reserve.direction] += reserve.called_share * held_mw
        standing_by += held_mw * forecast.reserve_price_per_mw_hour[reserve.name]
    out_mw = np.maximum(plan.battery_mw, 0) + called_mw["raise"]
    in_mw = -np.minimum(plan.battery_mw, 0) + called_mw["lower"]
    stored_mwh = np.array([asked.state.soc, *plan.soc]) * battery.capacity_mwh
    kept_mwh = stored_mwh[:-1] * (1 - battery.self_discharge_per_day) ** (hours / 24)
    added_mwh = hours * (in_mw * battery.charge_efficiency - out_mw / battery.discharge_efficiency)
    assert stored_mwh[1:] == approx(kept_mwh + added_mwh, abs=1e-5)
    assert plan.wear_cost == approx(battery.wear_cost_per_mwh * hours * out_mw.sum())
    buying = np.array(forecast.import_price_per_mwh or forecast.price_per_mwh)
    settled = called_mw["raise"] * np.array(forecast.price_per_mwh) - called_mw["lower"] * buying
    assert plan.reserve_revenue == approx(hours * (standing_by + settled).sum())


def test_called_energy_is_in_the_plan_and_both_solvers_earn_the_same(subtests):
    for seed in range(SEEDS):
        with subtests.test(seed=seed):
            worths = []
            for solver in ("auto", "milp"):
                answer = decide_setpoint(asked := called_request(seed, solver))
                check_energy_and_money(asked, answer.plan)
                worths.append(worth(asked, answer))
            # Outside the band, only the MILP offers a reserve whose calls would lead further out.
            battery = asked.plant.battery
            if battery.min_soc <= asked.state.soc <= battery.max_soc and not battery.self_discharge_per_day:
                assert worths[0] == approx(worths[1], abs=0.01, rel=1e-6)
