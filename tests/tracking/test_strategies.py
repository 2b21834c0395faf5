"""`track`, `smooth` and `hot_price`, where the answer is plain arithmetic."""

import math

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from tests.builders import decide

SOLVERS = ("auto", "dynamic_programming", "interior_point", "osqp")
RAMP = {"ramp_limit_mw_per_min": 0.2}
FORECAST = {"generation_mw": [20, 22, 18], "target_mw": [21, 21, 21]}


def track(solver, **weights):
    return {"kind": "track", "solver": solver} | weights


@pytest.mark.parametrize("solver", SOLVERS)
class TestEverySolver:
    def test_the_weights_share_out_the_gap(self, solver):
        made = decide(track(solver, tracking_weight=0.8, effort_weight=0.2), FORECAST, step_minutes=5)
        assert made.plan.battery_mw == approx([0.8, -0.8, 2.4], abs=1e-9)
        assert made.setpoint.grid_min_mw == made.setpoint.grid_max_mw == approx(20.8)

    @pytest.mark.parametrize(
        ("soc", "target_mw"), [(0.5, 23), (0.15, 23), (0.85, 10), (0.05, 23), (0.95, 10)]
    )
    def test_one_step_of_tracking_alone_is_firm(self, solver, soc, target_mw):
        forecast = {"generation_mw": [20], "target_mw": [target_mw]}
        assert decide(track(solver), forecast, soc).plan.battery_mw == approx(
            decide("firm", forecast, soc).plan.battery_mw
        )

    def test_with_no_weights_the_battery_idles(self, solver):
        assert decide(track(solver, tracking_weight=0), FORECAST).plan.battery_mw == [0, 0, 0]

    def test_a_battery_with_no_power_idles(self, solver):
        made = decide(track(solver), FORECAST, battery={"max_charge_mw": 0, "max_discharge_mw": 0})
        assert (made.plan.battery_mw, made.solver.proved_optimal) == ([0, 0, 0], True)

    def test_the_soc_weight_alone_goes_to_its_target_and_stays(self, solver):
        made = decide(track(solver, tracking_weight=0, soc_weight=1, soc_target=0.8), FORECAST)
        assert made.plan.soc == approx([0.8] * 3, abs=1e-7)

    def test_self_discharge_at_the_floor_needs_no_charging(self, solver):
        forecast = {"generation_mw": [20] * 4, "target_mw": [22] * 4}
        made = decide(track(solver), forecast, 0.1, battery={"self_discharge_per_day": 0.2})
        assert (made.plan.battery_mw, made.solver.proved_optimal) == ([0] * 4, True)
        assert made.plan.soc[-1] == approx(0.1 * 0.8 ** (4 / 24))

    def test_energy_below_the_floor_stays_there(self, solver):
        forecast = {"generation_mw": [25, 0], "target_mw": [20, 5]}
        made = decide(track(solver), forecast, 0.0)
        assert made.plan.battery_mw == approx([-5, (5 * 0.9 - 1) * 0.9])

    def test_it_makes_room_for_an_export_limit_ahead(self, solver):
        forecast = {"generation_mw": [10, 22], "target_mw": [10, 20]}
        made = decide(track(solver), forecast, 0.9, grid={"export_limit_mw": 20})
        assert made.plan.battery_mw == approx([2 * 0.9 * 0.9, -2])
        assert not made.violations

    def test_a_huge_battery_meets_a_tiny_task(self, solver):
        battery = {"capacity_mwh": 20_000, "max_charge_mw": 5000, "max_discharge_mw": 5000}
        forecast = {"generation_mw": [0.001, 0], "target_mw": [0, 0.001]}
        made = decide(track(solver), forecast, 0.1, battery=battery)
        charge_mw = 0.001 * (1 + 0.81) / (1 + 0.81**2)
        assert made.plan.battery_mw == approx([-charge_mw, 0.81 * charge_mw], rel=1e-4)


@pytest.mark.parametrize(
    ("weights", "grid", "name"),
    [
        ({}, {}, "dynamic_programming"),
        ({"move_weight": 1}, {}, "interior_point"),
        ({}, RAMP, "interior_point"),
    ],
)
def test_auto_names_the_solver_that_ran(weights, grid, name):
    assert decide(track("auto", **weights), FORECAST, grid=grid).solver.name == name


@pytest.mark.parametrize(
    ("strategy", "grid", "cause"),
    [
        ({"kind": "track", "move_weight": 1}, {}, "move_weight"),
        ({"kind": "track"}, RAMP, "ramp"),
        ({"kind": "smooth"}, RAMP, "ramp"),
    ],
)
def test_dynamic_programming_is_refused_a_second_state(strategy, grid, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        decide(strategy | {"solver": "dynamic_programming"}, FORECAST, grid=grid)
    assert refusal.value.loc == ("strategy", "solver")


def test_smooth_is_refused_without_a_ramp_limit():
    with pytest.raises(InvalidInput, match="ramp_limit_mw_per_min"):
        decide("smooth", {"generation_mw": [20]})


@pytest.mark.parametrize("solver", ["interior_point", "osqp"])
def test_a_zero_ramp_limit_holds_the_mean(solver):
    strategy, grid = {"kind": "smooth", "soc_weight": 0, "solver": solver}, {"ramp_limit_mw_per_min": 0}
    made = decide(strategy, {"generation_mw": [19, 23, 18]}, grid=grid, step_minutes=5)
    assert made.plan.grid_mw == approx([20] * 3)
    assert not made.violations


def test_smooth_steers_towards_mid_band_and_echoes_it():
    made = decide(
        {"kind": "smooth", "soc_weight": 1}, {"generation_mw": [20]}, 0.7, grid=RAMP, state={"grid_mw": 20}
    )
    assert made.setpoint.battery_mw == approx((2 / 0.9) / (1 + 1 / 0.9**2))
    assert made.strategy.soc_target == 0.5
    assert "SOC target" in made.reason


def smooth_by_default(size, generation_mw, strategy="smooth"):
    battery = {"capacity_mwh": 10 * size, "max_charge_mw": 5 * size, "max_discharge_mw": 5 * size}
    forecast, grid = {"generation_mw": [generation_mw * size] * 6}, {"ramp_limit_mw_per_min": 0.2 * size}
    return decide(strategy, forecast, battery=battery, grid=grid, step_minutes=5)


def test_smooth_keeps_more_energy_the_more_generation_there_is_to_lose():
    calm, windy = smooth_by_default(1, 0), smooth_by_default(1, 100)
    assert (calm.strategy.soc_target, windy.strategy.soc_target) == approx(
        (0.1 + 0.05 * 0.8, 0.9 - 0.05 * 0.8)
    )
    assert calm.setpoint.battery_mw > 0 > windy.setpoint.battery_mw


def test_the_defaults_of_smooth_scale_with_the_plant_and_are_echoed():
    small, large = smooth_by_default(0.001, 10), smooth_by_default(1000, 10)
    assert small.plan.soc == approx(large.plan.soc)
    assert smooth_by_default(1000, 10, large.strategy.model_dump()).plan == large.plan


def test_smooth_says_which_ramp_it_holds():
    made = decide("smooth", {"generation_mw": [16]}, grid=RAMP, state={"grid_mw": 20}, step_minutes=5)
    assert "would fall by 4 MW, and the ramp limit allows 1 MW" in made.reason


def test_hot_price_follows_its_sigmoid():
    strategy = {"kind": "hot_price", "hot_price_per_mwh": 50, "steepness": 0.2, "release_hours": 2}
    made = decide(strategy, {"price_per_mwh": [55, 50, 40], "generation_mw": [8] * 3}, 0.6, step_minutes=5)
    assert made.plan.battery_mw == approx([math.tanh(0.5) * 6 / 2, 0, -math.tanh(1) * 3 / 2])
    assert made.setpoint.follow == "battery"
    assert "above the hot price" in made.reason


def test_hot_price_releases_nothing_at_a_low_price_from_above_the_band():
    made = decide({"kind": "hot_price", "hot_price_per_mwh": 50}, {"price_per_mwh": [-100]}, 0.95)
    assert made.plan.battery_mw == [0]


def test_hot_price_keeps_a_ramp_limit():
    strategy = {"kind": "hot_price", "hot_price_per_mwh": 50}
    made = decide(strategy, {"price_per_mwh": [500] * 3}, grid=RAMP, state={"grid_mw": 0}, step_minutes=5)
    assert np.diff(made.plan.grid_mw, prepend=0) == approx([1, 1, 1])
