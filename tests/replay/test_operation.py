"""The plant as it is operated, in a replay: limits by step, cycles, commitments, positions and tariffs."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from tests.builders import LOSSLESS
from tests.replay.builders import constant, ref, replay, stored

UP = {"name": "up", "direction": "raise", "sustain_minutes": 60}
FLAT = {"energy": [{"import_price_per_mwh": 50}], "demand": [{"name": "any", "price_per_mw": 1000}]}
MONTH_END = "2026-01-31T22:00:00+10:00"


def firm(actuals, target_mw=0, battery=None, **fields):
    strategy = {"kind": "firm", "reserves": fields.pop("reserves", [])}
    return replay(strategy, actuals, target=constant(target_mw), battery=LOSSLESS | (battery or {}), **fields)


def violations(result):
    return {each.code: (each.steps, each.first_step, approx(each.max_amount)) for each in result.violations}


def test_a_rule_sees_a_floor_coming_and_charges_as_late_as_it_can():
    outage = {"available_charge_mw": [5, 5, 5, 0, 0, 5], "min_soc": [0, 0, 0, 0, 0.9, 0]}
    result, steps = firm(outage, initial_soc=0.2)
    assert steps["battery_mw"] == approx([0, -2, -5, 0, 0, 0])
    assert (result.horizon_steps, result.violations) == (24, [])


def test_a_slow_battery_looks_further_than_a_day():
    result, steps = firm({"min_soc": [0] * 39 + [1]}, battery={"max_charge_mw": 0.3}, initial_soc=0)
    assert steps["soc"][-1] == approx(1)
    assert result.horizon_steps == round(2 * 10 / 0.3)


def test_a_floor_out_of_reach_is_a_violation_with_a_note():
    result, _ = firm({"min_soc": [0.9, 0.9, 0.9]}, battery={"max_charge_mw": 3}, initial_soc=0.1)
    assert violations(result) == {"min_soc": (2, 0, 5)}
    assert "min_soc was missed in 2 steps, by up to 5 MWh." in result.notes
    assert result.grid_violation_steps == 0


def test_the_inverter_and_the_import_limit_hold_on_the_actual_values():
    actuals = {"generation_mw": [14, 0], "load_mw": [0, 9], "import_limit_mw": [9, 2]}
    result, steps = firm(actuals, 14, inverter_limit_mw=8)
    assert steps["battery_mw"] == approx([-5, 5])
    assert violations(result) == {"import_limit": (1, 1, 2), "inverter_limit": (1, 0, 1)}
    assert result.grid_violation_steps == 2


@pytest.mark.parametrize("replan_steps", [1, 3])
def test_the_cycle_limit_counts_from_what_was_given_and_starts_afresh_at_local_midnight(replan_steps):
    fields = {"start": "2026-01-05T21:00:00Z", "timezone": "Europe/Berlin", "replan_steps": replan_steps}
    limit = {"max_cycles_per_day": 0.5}
    _, steps = firm({"load_mw": [2] * 6}, battery=limit, initial_soc=1, initial_cycles_today=0.2, **fields)
    assert steps["battery_mw"] == approx([2, 1, 2, 2, 1, 0])
    assert steps["cycles_today"] == approx([0.4, 0.5, 0.2, 0.4, 0.5, 0.5])


def test_the_fast_loop_keeps_the_cycle_limit_when_the_load_was_not_forecast():
    unforeseen = {"load_mw": {"kind": "provided", "values": [0, 0]}}
    _, steps = firm({"load_mw": [2, 2]}, battery={"max_cycles_per_day": 0.3}, forecasters=unforeseen)
    assert steps["battery_mw"] == approx([2, 1])


def test_a_committed_reserve_is_held_by_a_rule_and_earns_nothing():
    actuals = {"committed_reserves_mw": {"up": [0, 4, 0]}, "price_per_mwh": [100, 100, 100]}
    result, steps = firm(actuals, 5, reserves=[UP], initial_soc=0.6)
    assert steps["battery_mw"] == approx([2, 0, 4])
    assert steps["reserve_up_mw"].tolist() == [0, 4, 0]
    assert (result.reserve_revenue, result.violations) == (None, [])


def test_a_committed_reserve_that_cannot_be_backed_is_a_violation():
    result, _ = firm({"committed_reserves_mw": {"up": [0, 7]}}, reserves=[UP], initial_soc=1)
    assert violations(result) == {"committed_reserve": (1, 1, 2)}


def test_only_the_difference_from_a_position_is_settled():
    actuals = {"position_mw": [3, 1], "price_per_mwh": [100, 100], "import_price_per_mwh": [150, 150]}
    result, _ = firm(actuals, 2)
    assert result.revenue == approx(-150 + 100)
    assert result.revenue_without_battery == approx(-4 * 150)


def test_a_plant_without_the_battery_draws_no_auxiliary_load():
    result, steps = firm({"price_per_mwh": [100]}, battery={"auxiliary_mw": 0.1}, initial_soc=0)
    assert (steps["grid_mw"].tolist(), steps["grid_without_battery_mw"].tolist()) == ([-0.1], [0])
    assert result.battery_gain == approx(-10)


def test_each_month_has_its_bill_and_the_gain_counts_the_demand_charge():
    fields = {"tariff": FLAT, "start": MONTH_END, "initial_peak_import_mw": {"any": 5}}
    result, steps = firm({"load_mw": [6, 7, 5, 4]}, -4, initial_soc=1, **fields)
    january, february = result.monthly_bills
    assert (january.month, january.days, february.month) == ("2026-01", 1, "2026-02")
    before = {"energy_cost": 13 * 50, "demand_cost": (7 - 5) * 1000, "total_cost": 2650, "peak_import_mw": 7}
    assert january.without_battery.model_dump() == approx(before)
    assert (january.with_battery.total_cost, february.with_battery.total_cost) == approx((400, 400 + 4000))
    assert (result.demand_cost, result.demand_cost_without_battery) == approx((4000, 2000 + 5000))
    assert result.battery_gain == approx(6 * 50 + 3000)
    assert steps["demand_cost_without_battery"] == approx([1000, 1000, 5000, 0])


def test_perfect_foresight_is_not_beaten_where_a_least_power_cannot_hold_the_best_caps():
    charges = [{"name": f"{hour}", "start": f"{hour}:00", "price_per_mw": 1000} for hour in (17, 18, 19, 20)]
    for seed in range(4):
        load_mw = np.random.default_rng(seed).uniform(2, 8, 6 + 8 * (seed % 2)).tolist()
        fields = {"battery": {"min_power_mw": 1.5}, "tariff": {"demand": charges}}
        result, _ = replay("arbitrage", {"load_mw": load_mw}, **fields)
        assert 0 < result.capture_ratio <= 1 + 1e-6


def test_a_stored_series_of_soc_limits_may_be_averaged_at_the_edge_of_the_band():
    series = {"floor": stored([0.9] * 24, step_minutes=5)}
    _, steps = replay("firm", {"min_soc": ref("floor")}, target=constant(5), series=series)
    assert steps["soc"] == approx([0.9, 0.9])


@pytest.mark.parametrize(
    ("actuals", "fields", "loc", "words"),
    [
        ({"min_soc": [0, 0.8], "max_soc": [1, 0.4]}, {}, ("actuals", "min_soc", 1), "in step 1"),
        ({"max_soc": ref("percent")}, {}, ("actuals", "max_soc"), "holds 80 in step 2, outside 0 to 1"),
        ({"import_limit_mw": ref("percent", -1)}, {}, ("actuals", "import_limit_mw"), "holds -1 in step 0"),
        ({"load_mw": [1, 1], "position_mw": [1]}, {}, ("actuals", "position_mw"), "its length is 1"),
        ({"load_mw": [1]}, {"tariff": FLAT, "start": None}, ("start",), "a tariff follows the clock"),
        (
            {"load_mw": [1]},
            {"tariff": FLAT, "initial_peak_import_mw": {"peak": 1}},
            ("initial_peak_import_mw", "peak"),
            "no demand charge named 'peak'",
        ),
        (
            {"load_mw": [1, 1, 1]},
            {"tariff": {"energy": [{"end": "19:00", "import_price_per_mwh": 1}]}},
            ("plant", "tariff", "energy"),
            "prices step 2",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_step(actuals, fields, loc, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        firm(actuals, series={"percent": stored([1, 1, 80])}, **fields)
    assert refusal.value.loc == loc


@pytest.mark.parametrize(
    ("actuals", "reserves", "words"),
    [
        ({"committed_reserves_mw": {"down": [1]}}, [UP], "has no reserve named 'down'"),
        ({"load_mw": [1]}, [UP], "needs its commitment here"),
    ],
)
def test_a_commitment_and_its_reserve_come_together(actuals, reserves, words):
    with pytest.raises(ValidationError, match=words):
        firm(actuals, reserves=reserves)


def test_unused_inputs_are_noted():
    result, _ = firm({"position_mw": [1, 1]}, initial_cycles_today=1)
    assert sum("was not used" in note for note in result.notes) == 2
