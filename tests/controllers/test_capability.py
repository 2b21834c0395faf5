"""The window that a plant can promise."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.builders import LOSSLESS, START, plant
from tests.controllers.random_plants import random_plant, random_state

BAND = {"generation_lower_mw": [8, 8], "generation_upper_mw": [12, 12]}
UP = {"name": "up", "direction": "raise", "sustain_minutes": 15}
SPEED = {"rated_speed_m_per_s": 10, "error_mean": 0.04, "error_std": 0.02}  # A band of ± 1 m/s.


def capability(forecast, soc=0.5, **parts):
    body = {"plant": plant(**parts), "state": {"soc": soc}, "step_minutes": 30, "forecast": forecast}
    return decide_capability(CapabilityRequest.model_validate(body))


def wind_range(decision):
    return decision.bounds.power_max_mw - 5, decision.bounds.power_min_mw + 5


def test_the_load_comes_off_and_the_export_limit_caps():
    decision = capability(BAND | {"load_mw": [2, 2]}, grid={"export_limit_mw": 9})
    assert (decision.min_mw, decision.max_mw) == approx((12 - 2 - 4 / 0.9, 9))
    assert "export limit" in decision.reason


def test_a_curtailable_plant_can_promise_zero():
    assert capability(BAND, curtailable=True).min_mw == 0


def test_a_ramp_limit_draws_a_warning():
    warnings = capability(BAND, grid={"ramp_limit_mw_per_min": 1}).warnings
    assert [warning.code for warning in warnings] == ["ramp_limit_ignored"]


def test_the_recommendation_steers_to_mid_band():
    assert capability(BAND, soc=0.6).recommended_mw == approx(10 + 1 * 0.9)


def test_curves_count_at_their_worst_for_each_edge():
    curve = [{"soc": 0, "value": 0.8}, {"soc": 1, "value": 0.95}]
    decision = capability(BAND, battery={"charge_efficiency": curve, "discharge_efficiency": curve})
    assert (decision.min_mw, decision.max_mw) == approx((12 - 4 / 0.95, 8 + 4 * 0.8))


def test_a_peak_of_the_power_curve_inside_the_band_counts():
    curve = [{"speed_m_per_s": speed, "power_mw": power} for speed, power in [(3, 0), (12, 3), (16, 1)]]
    decision = capability(SPEED | {"wind_speed_m_per_s": [12], "power_curve": curve})
    assert wind_range(decision) == approx((2.5, 3))


def test_a_rotor_follows_the_cube_of_the_speed_up_to_rated():
    rotor = {"radius_m": 50, "power_coefficient": 0.4}
    decision = capability(SPEED | {"wind_speed_m_per_s": [9.5], "rotor": rotor})
    assert wind_range(decision) == approx(
        [0.5 * 0.4 * 1.225 * math.pi * 50**2 * v**3 / 1e6 for v in (8.5, 10)]
    )


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        ({}, "generation_lower_mw is missing"),
        (BAND | {"sigmas": 2}, "not both"),
        (BAND | {"generation_lower_mw": [8, 13]}, "must not be above"),
        (BAND | {"load_mw": [1]}, "load_mw has 1 values"),
        (SPEED | {"wind_speed_m_per_s": [5]}, "power_curve"),
    ],
)
def test_bad_forecasts_are_refused_with_their_cause(forecast, words):
    with pytest.raises(ValidationError, match=words):
        capability(forecast)


@pytest.mark.parametrize("method", ["guaranteed", "interval_energy"])
@pytest.mark.parametrize(
    ("changes", "max_mw", "words"),
    [
        ({"forecast": {"min_soc": [0.45, 0]}}, 8 + 0.5 / 0.5, "SOC floors"),
        ({"forecast": {"min_soc": [0, 0.6]}}, 8 - 1, "SOC floors"),
        ({"forecast": {"export_limit_mw": [20, 9]}}, 9, "export limit"),
        ({"battery": {"max_cycles_per_day": 1}, "state": {"cycles_today": 0.8}}, 8 + 2, "cycle limit"),
        ({"battery": {"auxiliary_mw": 0.5}}, 8 + 5 - 0.5, "discharge power"),
        ({"plant": {"inverter_limit_mw": 10}, "forecast": {"load_mw": [1, 0]}}, 9, "shared inverter"),
        ({"plant": {"grid": {"discharge_to_grid": False}}}, 8, "ban on discharging"),
        ({"state": {"soc": 0.3}, "request": {"elapsed_minutes": 15}}, 8 + 3 / 0.75, "45 minutes"),
        (
            {"forecast": {"committed_reserves_mw": {"up": [4, 0]}}, "request": {"reserves": [UP]}},
            9,
            "reserves",
        ),
    ],
)
def test_the_window_keeps_the_limits_of_an_operated_plant(method, changes, max_mw, words):
    body = {
        "plant": plant(LOSSLESS | changes.get("battery", {}), curtailable=True) | changes.get("plant", {}),
        "state": {"soc": 0.5} | changes.get("state", {}),
        "start": START,
        "step_minutes": 30,
        "forecast": BAND | changes.get("forecast", {}),
        "method": method,
    }
    decision = decide_capability(CapabilityRequest.model_validate(body | changes.get("request", {})))
    assert decision.max_mw == approx(max_mw)
    assert words in decision.reason


def operated(random, described, state, steps, rating_mw):
    """Adds limits to the plant and the state, and returns those of the forecast and its reserves."""
    battery = described["battery"]
    taper = [{"soc": 0.2, "value": 0.4}, {"soc": 0.6, "value": 1}, {"soc": 1, "value": 0.5}]
    battery |= {"auxiliary_mw": rating_mw / 50, "max_cycles_per_day": random.uniform(0, 0.5)}
    battery |= {"charge_taper": taper, "discharge_taper": taper} if random.random() < 0.3 else {}
    state["soc"] = random.uniform(0.4, 0.6)
    forecast = {
        "available_discharge_mw": (rating_mw * random.uniform(0.1, 1, steps)).tolist(),
        "min_soc": random.choice([0, 0.35, 0.45], steps).tolist(),
        "max_soc": random.choice([1, 0.65], steps).tolist(),
        "committed_reserves_mw": {"up": (rating_mw * random.uniform(0, 0.1, steps)).tolist()},
    }
    return forecast, [UP | {"sustain_minutes": 0}]


def test_any_path_in_the_band_holds_any_level_in_the_window_and_the_window_is_the_widest():
    windows = 0
    for seed in range(400):
        random = np.random.default_rng(seed)
        curves, units = seed % 4 == 1, seed % 4 == 2
        described, rating_mw, step_minutes = random_plant(random, curves=curves, units=units)
        described["generator"]["curtailable"] = False
        lower = rating_mw * random.uniform(1.5, 2, random.integers(1, 9))
        upper = lower + rating_mw * random.uniform(0, 0.3, len(lower))
        state = random_state(random, described["battery"])
        limits, reserves = (
            operated(random, described, state, len(lower), rating_mw) if seed % 4 == 3 else ({}, [])
        )
        shared = {"plant": described, "state": state, "start": START, "step_minutes": step_minutes}
        band = {"generation_lower_mw": lower.tolist(), "generation_upper_mw": upper.tolist()}
        window = decide_capability(
            CapabilityRequest.model_validate(shared | {"forecast": band | limits, "reserves": reserves})
        )
        if not window.feasible:
            continue
        windows += 1

        def misses(path, level_mw, shared=shared, rating_mw=rating_mw, limits=limits, reserves=reserves):
            forecast = {"generation_mw": path.tolist(), "target_mw": [level_mw] * len(path)}
            request = SetpointRequest.model_validate(
                shared | {"forecast": forecast | limits, "strategy": {"kind": "firm", "reserves": reserves}}
            )
            decision = decide_setpoint(request)
            return (
                decision.violations
                or np.abs(np.subtract(decision.plan.grid_mw, level_mw)).max() > 1e-8 * rating_mw
            )

        jumping = np.where(random.random(len(lower)) < 0.5, lower, upper)
        for path in (lower, upper, jumping, random.uniform(lower, upper)):
            for level_mw in (window.min_mw, window.max_mw, window.recommended_mw):
                assert not misses(path, level_mw), seed
        if not (curves or units or "charge_taper" in described["battery"]):
            assert misses(lower, window.max_mw + 1e-5 * rating_mw), seed
            assert misses(upper, window.min_mw - 1e-5 * rating_mw), seed
    assert windows > 100
