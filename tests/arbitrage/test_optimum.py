"""Every exact solver against the independent MILP, and the rest against brute force."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.arbitrage.cases import CURVES, broken_limits, missed_mwh, random_request, worth
from tests.arbitrage.contract import Contract
from tests.arbitrage.oracle import best_plan
from tests.builders import request

FAMILIES = {
    "value_function": ({}, 120),
    "ramp": ({"ramp": True, "most_steps": 8}, 30),
    "reserves": ({"reserves": True, "most_steps": 6}, 30),
    "ramp_and_reserves": ({"ramp": True, "reserves": True, "most_steps": 5}, 15),
    "levels": ({"levels": True, "limits": False, "most_steps": 7}, 30),
    "levels_and_reserves": ({"levels": True, "reserves": True, "limits": False, "most_steps": 4}, 10),
}


def assert_optimal(asked):
    answer = decide_setpoint(asked)
    least_miss_mwh, most_money = best_plan(Contract(asked.model_dump(mode="json")), broken_limits(answer))
    assert (answer.status, answer.solver.proved_optimal) == ("ok", True)
    assert missed_mwh(answer) == approx(least_miss_mwh, abs=1e-5)
    assert worth(asked, answer) == approx(most_money, abs=0.01)
    assert all(violation.amount > 1e-6 for violation in answer.violations)
    return answer


@pytest.mark.parametrize(
    ("family", "seed"), [(family, seed) for family, (_, count) in FAMILIES.items() for seed in range(count)]
)
def test_it_earns_what_the_milp_does_to_a_cent(family, seed):
    answer = assert_optimal(random_request(seed, **FAMILIES[family][0]))
    free_mw = np.delete(answer.plan.battery_mw, [violation.step for violation in answer.violations])
    assert not free_mw[np.abs(free_mw) < 1e-7].any()


@pytest.mark.parametrize("seed", [2050, 2062, 2065, 2098])
def test_a_battery_with_no_power_still_curtails_for_the_most_money(seed):
    battery = {"max_charge_mw": 0, "max_discharge_mw": 0}
    assert_optimal(random_request(seed, ramp=True, reserves=True, battery=battery))


@pytest.mark.parametrize("battery", [{}, {"self_discharge_per_day": 0.3}])
def test_a_long_run_of_negative_prices_is_exact(battery):
    prices = np.random.default_rng(0).uniform(-200, 10, 30).tolist()
    assert_optimal(request("arbitrage", {"price_per_mwh": prices}, 0.8, battery=battery, step_minutes=15))


@pytest.mark.parametrize("seed", range(25))
def test_the_milp_and_the_value_function_break_the_same_limits(seed):
    asked = random_request(seed, battery={"self_discharge_per_day": 0})
    slack_ramp = asked.model_dump()
    slack_ramp["plant"]["grid"]["ramp_limit_mw_per_min"] = 100
    one, other = decide_setpoint(asked), decide_setpoint(SetpointRequest.model_validate(slack_ramp))
    assert (one.solver.name, other.solver.name) == ("value_function", "milp")
    assert broken_limits(one) == approx(broken_limits(other), abs=1e-6)
    assert worth(asked, one) == approx(worth(asked, other), abs=0.01)


@pytest.mark.parametrize(
    ("power_scale", "time_scale"), [(2e-4, 1), (1000, 1), (1e-3, 1 / 3600), (1000, 1 / 3600)]
)
@pytest.mark.parametrize("ramp_mw", [None, 2])
def test_the_plan_scales_from_kilowatts_to_gigawatts_and_seconds(power_scale, time_scale, ramp_mw):
    prices = np.random.default_rng(1).uniform(-100, 200, 10).tolist()

    def battery_mw(power, time):
        battery = {
            "capacity_mwh": 10 * power * time,
            "max_charge_mw": 5 * power,
            "max_discharge_mw": 5 * power,
        }
        grid = {"ramp_limit_mw_per_min": ramp_mw and ramp_mw * power / (60 * time)}
        asked = request(
            "arbitrage", {"price_per_mwh": prices}, battery=battery, grid=grid, step_minutes=60 * time
        )
        return np.array(decide_setpoint(asked).plan.battery_mw) / power

    assert battery_mw(power_scale, time_scale) == approx(battery_mw(1, 1), abs=1e-6)


def brute_force(prices, soc, powers_mw, ramp_mw=np.inf):
    """The most that any hourly sequence of these powers earns, on the reference plant with curves."""
    plans = np.array(list(product(powers_mw, repeat=len(prices))))
    stored, possible = np.full(len(plans), 10.0 * soc), (np.abs(np.diff(plans)) <= ramp_mw + 1e-9).all(axis=1)
    for power in plans.T:
        charge, discharge, leak = (
            np.interp(stored / 10, [point["soc"] for point in curve], [point["value"] for point in curve])
            for curve in CURVES.values()
        )
        stored = stored * (1 - leak) ** (1 / 24) - np.where(power > 0, power / discharge, power * charge)
        possible &= ((power <= 0) | (stored >= 1)) & ((power >= 0) | (stored <= 9))
    return (plans[possible] @ prices).max()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("ramp_mw", "solver"), [(None, "dynamic_programming"), (3, "milp")])
def test_with_curves_no_plan_on_a_fine_grid_of_powers_does_better(seed, ramp_mw, solver):
    rng = np.random.default_rng(seed)
    prices, soc = rng.uniform(-80, 200, 3), rng.uniform(0.1, 0.9)
    grid = {"ramp_limit_mw_per_min": ramp_mw and ramp_mw / 60}
    answer = decide_setpoint(
        request("arbitrage", {"price_per_mwh": prices.tolist()}, soc, battery=CURVES, grid=grid)
    )
    best = brute_force(prices, soc, np.arange(-20, 21) / 4, ramp_mw or np.inf)
    assert (answer.solver.name, answer.solver.proved_optimal, answer.violations) == (solver, False, [])
    assert answer.plan.revenue >= best - 0.002 * abs(best)


@pytest.mark.parametrize("seed", range(6))
def test_levels_with_curves_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices, soc, levels_mw = rng.uniform(-80, 200, 6), rng.uniform(0, 1), [-4, -1.5, 3]
    strategy = {"kind": "arbitrage", "power_levels_mw": levels_mw}
    answer = decide_setpoint(request(strategy, {"price_per_mwh": prices.tolist()}, soc, battery=CURVES))
    assert answer.plan.revenue == approx(brute_force(prices, soc, [0, *levels_mw]))
    assert answer.solver.proved_optimal


@pytest.mark.parametrize("seed", range(30))
def test_the_grid_comes_near_the_exact_answer_when_a_curve_is_all_but_flat(seed):
    curve = [{"soc": 0, "value": 0.9}, {"soc": 1, "value": 0.9 + 1e-12}]
    flat, curved = (random_request(seed, battery={"charge_efficiency": each}) for each in (0.9, curve))
    exact, gridded = decide_setpoint(flat), decide_setpoint(curved)
    assert broken_limits(gridded) == approx(broken_limits(exact), abs=1e-6)
    assert missed_mwh(gridded) == approx(missed_mwh(exact), abs=1e-6)
    assert worth(curved, gridded) == approx(worth(flat, exact), rel=1e-3, abs=0.5)
