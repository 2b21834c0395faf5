"""The strategies that act step by step, and the ranked limits that they all pass through."""

import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.strategies.firm import Firm
from tests.builders import decide, request

SHAVE = {"kind": "peak_shave", "discharge_above_mw": 10, "charge_below_mw": 6}


def amounts(decision):
    return [(violation.code, violation.step, approx(violation.amount)) for violation in decision.violations]


def test_firm_stops_at_the_floor_and_says_so():
    decision = decide("firm", {"target_mw": [4]}, soc=0.2)
    assert decision.setpoint.battery_mw == approx(1 * 0.9)
    assert decision.setpoint.soc_end == 0.1
    assert decision.limited_by == ["min_soc"]
    assert decision.reason == (
        "Discharging at 0.9 MW: generation is 4 MW below the target of 4 MW. "
        "Limited by the bottom of the SOC band."
    )


def test_self_discharge_compounds_by_the_day():
    decision = decide("firm", {"target_mw": [0] * 24}, battery={"self_discharge_per_day": 0.02})
    assert decision.plan.soc[-1] == approx(0.5 * 0.98)


def test_a_derating_only_tightens():
    forecast = {"target_mw": [-9]}
    assert decide("firm", forecast, 0.1, state={"available_charge_mw": 7}).limited_by == ["max_charge_mw"]
    assert decide("firm", forecast, 0.1, state={"available_charge_mw": 2}).limited_by == [
        "available_charge_mw"
    ]


def test_the_battery_comes_before_curtailment():
    forecast = {"generation_mw": [28], "target_mw": [28]}
    setpoint = decide("firm", forecast, 0.1, grid={"export_limit_mw": 20}, curtailable=True).setpoint
    assert (setpoint.battery_mw, setpoint.curtailment_mw, setpoint.generation_cap_mw) == approx((-5, 3, 25))


def test_the_import_limit_holds_back_charging_and_then_calls_for_discharge():
    decision = decide("firm", {"load_mw": [1, 9], "target_mw": [-20, -20]}, grid={"import_limit_mw": 3})
    assert decision.plan.battery_mw == approx([-2, 5])
    assert amounts(decision) == [("import_limit", 1, 9 - 5 - 3)]


def test_the_export_limit_outranks_the_ramp_limit():
    forecast = {"generation_mw": [20], "target_mw": [20], "export_limit_mw": [17]}
    decision = decide(
        "firm", forecast, grid={"ramp_limit_mw_per_min": 0.2}, state={"grid_mw": 20}, step_minutes=5
    )
    assert decision.setpoint.grid_mw == approx(17)
    assert amounts(decision) == [("ramp_limit", 0, 20 - 17 - 1)]


def test_a_ramp_without_the_last_grid_power_leaves_the_first_step_free():
    decision = decide("firm", {"target_mw": [4, 0]}, grid={"ramp_limit_mw_per_min": 0.2}, step_minutes=5)
    assert decision.plan.grid_mw == approx([4, 3])
    assert [warning.code for warning in decision.warnings] == ["ramp_start_unknown"]


@pytest.mark.parametrize("failure", [SolverFailure, ZeroDivisionError])
def test_a_failing_solver_idles_within_the_limits(monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(Firm, "plan", fail)
    decision = decide("firm", {"generation_mw": [22, 10], "target_mw": [0, 0]}, grid={"export_limit_mw": 20})
    assert (decision.status, decision.setpoint.follow) == ("degraded", "battery")
    assert decision.plan.battery_mw == approx([-2, 0])


def test_price_thresholds_default_to_the_mean_and_are_echoed():
    decision = decide("price_threshold", {"price_per_mwh": [10, 40, 70]}, step_minutes=5)
    assert decision.plan.battery_mw == [-5, 0, 5]
    assert decision.strategy.charge_below_per_mwh == decision.strategy.discharge_above_per_mwh == 40


def test_flat_prices_cross_no_threshold():
    assert decide("price_threshold", {"price_per_mwh": [0.1] * 3}).plan.battery_mw == [0, 0, 0]


def test_look_ahead_levels_the_peak():
    decision = decide(SHAVE | {"look_ahead": True}, {"load_mw": [13, 14]}, soc=0.3)
    level_mw = (13 + 14 - 2 * 0.9) / 2
    assert decision.plan.grid_mw == approx([-level_mw] * 2)
    assert decision.setpoint.grid_min_mw == approx(-level_mw)


def test_look_ahead_does_not_ration_when_power_sets_the_peak():
    decision = decide(SHAVE | {"look_ahead": True}, {"load_mw": [11, 20]}, soc=0.9)
    assert decision.plan.battery_mw == approx([1, 5])


def schedule(*entries, timezone="Europe/Berlin"):
    rows = [{"days": [day], "start": start, "end": end} | amount for day, start, end, amount in entries]
    return {"kind": "schedule", "timezone": timezone, "entries": rows}


@pytest.mark.parametrize(
    ("start", "expected_mw"),
    [
        ("2026-03-29T00:00:00+01:00", [0, 1.5, 1.5, 0, 0, 0]),
        ("2026-10-25T00:00:00+02:00", [0, *[0.75] * 4, 0]),
    ],
)
def test_scheduled_energy_is_spread_over_the_real_hours_when_the_clocks_change(start, expected_mw):
    strategy = schedule(("sun", "01:00", "04:00", {"energy_mwh": 3}))
    assert decide(strategy, {}, 0.9, start=start, horizon_steps=6).plan.battery_mw == approx(expected_mw)


def test_entries_that_meet_in_a_skipped_hour_do_not_add_up():
    strategy = schedule(
        ("sun", "01:00", "02:30", {"power_mw": 1}), ("sun", "02:30", "04:00", {"power_mw": 2})
    )
    decision = decide(strategy, {}, 0.9, start="2026-03-29T01:00:00+01:00", horizon_steps=3)
    assert decision.plan.battery_mw == approx([1, 2, 0])


ONE_MW = {"power_mw": 1}


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        (
            schedule(("sun", "23:00", "01:00", ONE_MW), ("mon", "00:30", "02:00", ONE_MW)),
            "0 .* 1 .* overlap on mon",
        ),
        (schedule(timezone="Mars/Olympus"), "unknown time zone"),
        (schedule(timezone="Europe"), "unknown time zone"),
        (schedule(timezone="localtime"), "unknown time zone"),
        (schedule(("sun", "7:00", "09:00", ONE_MW)), "07:30"),
        (schedule(("sun", "07:00", "09:00", {})), "exactly one"),
        (SHAVE | {"charge_below_mw": 11}, "must not be above"),
        (
            {"kind": "price_threshold", "charge_below_per_mwh": 9, "discharge_above_per_mwh": 1},
            "must not be above",
        ),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(strategy, words):
    with pytest.raises(ValidationError, match=words):
        request(strategy, {"load_mw": [1], "price_per_mwh": [1]})


def test_an_unsorted_curve_is_refused():
    curve = [{"soc": 0.8, "value": 0.9}, {"soc": 0.2, "value": 0.9}]
    with pytest.raises(ValidationError, match="sorted by rising soc"):
        request("firm", {"target_mw": [1]}, battery={"charge_efficiency": curve})


def test_full_units_end_at_a_soc_that_can_be_sent_back():
    battery = {"capacity_mwh": 0.1, "max_soc": 1, "unit_count": 3}  # Three times 0.1 rounds upwards.
    decision = decide("firm", {"target_mw": [-5, -5]}, soc=1, battery=battery)
    assert (decision.setpoint.soc_end, decision.plan.soc) == (1, [1, 1])


def test_the_reason_says_when_a_grid_limit_overrules_a_rule():
    decision = decide("firm", {"target_mw": [8], "generation_mw": [7]}, grid={"export_limit_mw": 3})
    assert decision.reason == (
        "Charging at 4 MW for the export limit: that overrules the strategy, "
        "although generation is 1 MW below the target of 8 MW."
    )


def test_the_reason_does_not_blame_a_limit_that_an_idle_optimiser_only_touches():
    decision = decide("arbitrage", {"price_per_mwh": [50, 50]}, soc=0.9, battery={"wear_cost_per_mwh": 100})
    assert decision.reason.startswith("Idling:")
    assert decision.reason.endswith(". It is at the top of the SOC band.")


@pytest.mark.parametrize(("offset", "codes"), [("+10:00", []), ("Z", ["measured_after_start"])])
def test_a_reading_with_the_wrong_offset_draws_a_warning(offset, codes):
    decision = decide("firm", {"target_mw": [1]}, state={"measured_at": f"2026-01-05T17:00:30{offset}"})
    assert [warning.code for warning in decision.warnings] == codes
