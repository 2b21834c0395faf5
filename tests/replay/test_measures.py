import json

import numpy as np
import pytest
from pytest import approx

from tests.replay.builders import PERFECT, PERSISTENCE, constant, replay, weather


def test_firming_by_arithmetic():
    actuals = {"generation_mw": [7, 4, 0], "price_per_mwh": [10, 20, 30]}
    result, steps = replay("firm", actuals, target=constant(5), battery={"wear_cost_per_mwh": 2})

    last_mw = (5 + 2 * 0.9 - 1 / 0.9 - 1) * 0.9  # All that is left above the floor
    assert steps["grid_mw"] == approx([5, 5, last_mw])
    assert (result.steps, result.final_soc) == approx((3, 0.1))
    assert (result.charged_mwh, result.discharged_mwh) == approx((2, 1 + last_mw))
    assert result.revenue == approx(50 + 100 + 30 * last_mw)
    assert result.revenue_without_battery == 70 + 80
    assert result.wear_cost == approx(2 * (1 + last_mw))
    assert result.battery_gain == approx(30 * last_mw - 2 * (1 + last_mw))
    assert (result.target_met_fraction, result.target_met_fraction_without_battery) == approx((2 / 3, 1 / 3))
    miss_mw = 5 - last_mw
    assert dict(result.tracking_error_mw) == approx(
        {"mean": miss_mw / 3, "max": miss_mw, "std": miss_mw * 2**0.5 / 3}
    )
    assert result.tracking_error_mw_without_battery.mean == approx((2 + 1 + 5) / 3)
    assert result.equivalent_full_cycles == approx((1 + last_mw) / 0.9 / 10)


def test_measures_that_do_not_apply_are_null():
    strategy = {"kind": "peak_shave", "discharge_above_mw": 8, "charge_below_mw": 0}
    result, _ = replay(strategy, {"load_mw": [10, 3]})
    assert (result.peak_import_mw, result.peak_import_mw_without_battery) == (8, 10)
    for name in ("revenue", "capture_ratio", "target_met_fraction", "tracking_error_mw", "ramp_compliance"):
        assert getattr(result, name) is None
    json.dumps(result.model_dump(), allow_nan=False, default=str)


def test_imports_are_paid_at_their_own_price():
    actuals = {"load_mw": [2, -3], "price_per_mwh": [10, 10], "import_price_per_mwh": [100, 100]}
    result, _ = replay("firm", actuals, target=constant(-1))
    assert (result.revenue, result.revenue_without_battery) == approx((-2 * 100, -2 * 100 + 3 * 10))


def test_ramp_compliance_and_violations_are_counted_by_step():
    grid = {"ramp_limit_mw_per_min": 1 / 60, "export_limit_mw": 20}
    result, _ = replay("firm", {"generation_mw": [2, 4, 2, 40]}, target=constant(2), grid=grid)
    assert (result.ramp_compliance, result.ramp_compliance_without_battery) == (3 / 4, 1 / 4)
    assert result.grid_violation_steps == 1
    assert any("could not be kept in 1 step" in note for note in result.notes)


def test_the_plant_without_a_battery_keeps_its_export_limit():
    actuals = {"generation_mw": [20], "price_per_mwh": [10]}
    result, _ = replay("firm", actuals, target=constant(20), grid={"export_limit_mw": 8}, curtailable=True)
    assert result.revenue_without_battery == 80
    assert result.curtailed_mwh == approx(20 - 8 - 4 / 0.9)


def test_curtailing_at_negative_prices_is_not_credited_to_the_battery():
    actuals = {"generation_mw": [6, 6], "load_mw": [2, 2], "price_per_mwh": [-10, 30]}
    actuals["import_price_per_mwh"] = [50, 50]
    result, steps = replay(
        "arbitrage", actuals, curtailable=True, battery={"max_charge_mw": 0, "max_discharge_mw": 0}
    )
    assert steps["grid_without_battery_mw"].tolist() == [0, 4]
    assert (result.battery_gain, result.capture_ratio) == (0, None)


def test_the_plant_without_a_battery_curtails_on_the_same_forecasts():
    actuals = {"generation_mw": [6, 6, 6], "price_per_mwh": [30, -10, 30]}
    powerless = {"max_charge_mw": 0, "max_discharge_mw": 0}
    result, _ = replay("arbitrage", actuals, PERSISTENCE, curtailable=True, battery=powerless)
    assert (result.revenue_without_battery, result.battery_gain) == (6 * 30 - 6 * 10, 0)

    actuals = {name: values.tolist() for name, values in weather(200, seed=1).items()}
    limit = {"export_limit_mw": 5}
    result, _ = replay("arbitrage", actuals, PERSISTENCE, curtailable=True, battery=powerless, grid=limit)
    assert result.curtailed_mwh > 0
    assert result.battery_gain == approx(0, abs=1e-6)


def test_perfect_foresight_and_the_share_of_it_that_was_captured():
    fields = {"initial_soc": 0.1, "battery": {"wear_cost_per_mwh": 5}}
    best = 5 * 0.9 * 0.9 * (200 - 5) - 5 * 10
    result, _ = replay("arbitrage", {"price_per_mwh": [10, 200]}, **fields)
    assert (result.perfect_foresight_revenue, result.capture_ratio) == approx((best, 1))

    rule = {"kind": "price_threshold", "charge_below_per_mwh": 20, "discharge_above_per_mwh": 50}
    result, _ = replay(rule, {"price_per_mwh": [10, 60, 200]}, **fields)
    assert result.capture_ratio == approx((5 * 0.9 * 0.9 * (60 - 5) - 50) / result.perfect_foresight_revenue)
    assert replay(rule, {"price_per_mwh": [10]}, perfect_foresight=False)[0].perfect_foresight_revenue is None


@pytest.mark.parametrize("seed", range(3))
def test_perfect_foresight_bounds_a_plant_with_curves_and_a_ramp_limit(seed):
    prices = np.random.default_rng(seed).uniform(0, 200, 30).tolist()
    battery = {"charge_efficiency": [{"soc": 0, "value": 0.95}, {"soc": 1, "value": 0.7}]}
    result, _ = replay(
        "price_threshold", {"price_per_mwh": prices}, battery=battery, grid={"ramp_limit_mw_per_min": 0.05}
    )
    at_best, _ = replay(
        "arbitrage", {"price_per_mwh": prices}, battery={"charge_efficiency": 0.95}, horizon_steps=30
    )
    assert result.perfect_foresight_revenue == approx(at_best.revenue)
    assert result.revenue < result.perfect_foresight_revenue


def test_reserves_are_paid_at_their_actual_prices():
    strategy = {
        "kind": "arbitrage",
        "reserves": [{"name": "up", "direction": "raise", "sustain_minutes": 6, "max_mw": 2}],
    }
    actuals = {"price_per_mwh": [0, 0, 0], "reserve_price_per_mw_hour": {"up": [10, 20, 40]}}
    result, steps = replay(strategy, actuals, PERSISTENCE, replan_steps=2)
    assert steps["reserve_up_mw"] == approx([0, 2, 2])
    assert (result.reserve_revenue, result.battery_gain) == approx((2 * 20 + 2 * 40,) * 2)
    assert result.perfect_foresight_revenue is None


def test_a_reserve_is_not_paid_where_unforeseen_wind_took_its_room():
    strategy = {
        "kind": "arbitrage",
        "reserves": [{"name": "up", "direction": "raise", "sustain_minutes": 6, "max_mw": 2}],
    }
    actuals = {"price_per_mwh": [0], "generation_mw": [9.5], "reserve_price_per_mw_hour": {"up": [10]}}
    forecasters = {
        "price_per_mwh": PERFECT,
        "reserve_price_per_mw_hour": {"up": PERFECT},
        "generation_mw": {"kind": "provided", "values": [0]},
    }
    result, _ = replay(
        strategy,
        actuals,
        forecasters=forecasters,
        grid={"export_limit_mw": 10},
        initial_soc=0.9,
        battery={"wear_cost_per_mwh": 1},
    )
    assert result.reserve_revenue == approx((10 - 9.5) * 10)


def test_the_plant_without_a_battery_keeps_its_ramp_limit_from_block_to_block(monkeypatch):
    monkeypatch.setattr("firmpoint.service.analysis.replay.baselines._BLOCK_STEPS", 2)
    _, steps = replay(
        "arbitrage",
        {"generation_mw": [9] * 5, "price_per_mwh": [50, 50, 50, 50, -50]},
        grid={"ramp_limit_mw_per_min": 2 / 60},
        curtailable=True,
        initial_grid_mw=0,
    )
    assert steps["grid_without_battery_mw"] == approx([2, 4, 6, 8, 6])
