"""SOC limits by step, committed reserves and the other limits that every strategy must keep."""

import pytest
from pytest import approx

from tests.builders import LOSSLESS, decide, plant

IDLE = {"kind": "schedule", "timezone": "UTC", "entries": []}


def test_a_rule_makes_for_a_ceiling_as_late_as_it_can_and_says_why():
    decision = decide(
        IDLE, {"max_soc": [1, 1, 0.2], "available_discharge_mw": [5, 0, 5]}, 0.9, battery=LOSSLESS
    )
    assert decision.plan.battery_mw == approx([2, 0, 5])
    assert decision.limited_by == ["max_soc"]
    assert decision.reason.startswith("Discharging at 2 MW for the SOC ceiling of 0.2 in step 2")


def test_a_rule_starts_sooner_where_the_import_limit_or_a_taper_slows_it():
    forecast = {"min_soc": [0, 0, 0.7], "load_mw": [0, 3, 1]}
    plan = decide(IDLE, forecast, 0.2, battery=LOSSLESS, grid={"import_limit_mw": 4}).plan
    assert plan.battery_mw == approx([-1, -1, -3])

    taper = [{"soc": 0.5, "value": 0.4}, {"soc": 1, "value": 0.2}]
    plan = decide(IDLE, {"min_soc": [0, 0.88]}, 0.6, battery=LOSSLESS | {"charge_taper": taper}).plan
    assert plan.soc == approx([(0.88 - 0.3) / 0.8, 0.88])  # As soc + (3 - 2 soc) / 10 = 0.88.


@pytest.mark.parametrize(
    "changes",
    [
        {"grid": {"ramp_limit_mw_per_min": 1 / 60}, "state": {"grid_mw": 0}},
        {"battery": {"unit_count": 4}},
        {"battery": {"min_power_mw": 2}},
    ],
)
def test_a_rule_meets_a_floor_although_it_cannot_use_its_full_power_at_will(changes):
    decision = decide(IDLE, {"min_soc": [0] * 7 + [0.8]}, 0.1, **changes)
    assert not decision.violations
    assert decision.plan.battery_mw[0] == 0


def test_the_import_limit_outranks_a_floor():
    decision = decide(IDLE, {"min_soc": [0.5], "load_mw": [3]}, battery=LOSSLESS, grid={"import_limit_mw": 2})
    assert [(each.code, each.amount, each.unit) for each in decision.violations] == [
        ("min_soc", approx(1), "MWh")
    ]
    assert "The SOC floor is missed by 1 MWh." in decision.reason


def test_a_floor_that_does_not_tighten_the_band_asks_for_nothing():
    decision = decide(IDLE, {"min_soc": [0.1, 0]}, 0.05)
    assert (decision.plan.battery_mw, decision.violations) == ([0, 0], [])


@pytest.mark.parametrize("kind", ["firm", "track"])
def test_a_committed_reserve_keeps_its_power_and_its_energy_and_outranks_a_ceiling(kind):
    strategy = {"kind": kind, "reserves": [{"name": "up", "direction": "raise", "sustain_minutes": 60}]}
    forecast = {"target_mw": [5, 5], "committed_reserves_mw": {"up": [0, 4]}, "max_soc": [1, 0.3]}
    decision = decide(strategy, forecast, 0.6, battery=LOSSLESS)
    assert decision.plan.soc[-1] == approx(0.4)
    assert (decision.plan.reserves_mw, decision.plan.reserve_revenue) == ({"up": [0, 4]}, 0)
    assert [(each.code, each.step, each.amount) for each in decision.violations] == [
        ("max_soc", 1, approx(1))
    ]


@pytest.mark.parametrize(
    ("target_mw", "grid", "battery_mw"),
    [(0.4, {}, 0), (0.6, {}, 1), (-0.6, {}, -1), (0.6, {"export_limit_mw": 0.8}, 0)],
)
def test_a_rule_takes_the_nearer_of_idling_and_the_least_power_unless_a_limit_decides(
    target_mw, grid, battery_mw
):
    decision = decide("firm", {"target_mw": [target_mw]}, battery={"min_power_mw": 1}, grid=grid)
    assert (decision.setpoint.battery_mw, decision.limited_by) == (battery_mw, ["min_power_mw"])


def test_an_inverter_that_cannot_carry_the_load_leaves_the_import_limit_broken():
    described = plant(grid={"import_limit_mw": 1}, inverter_limit_mw=2)
    decision = decide(IDLE, {"load_mw": [4, 0], "generation_mw": [0, 9]}, plant=described)
    assert decision.plan.battery_mw == approx([2, -5])
    found = [(each.code, each.step, each.amount) for each in decision.violations]
    assert found == [("import_limit", 0, approx(1)), ("inverter_limit", 1, approx(2))]


def test_a_schedule_covers_only_the_part_of_the_first_step_that_is_left():
    entry = {"days": ["mon"], "start": "17:00", "end": "17:45", "power_mw": 2}
    strategy = {"kind": "schedule", "timezone": "Australia/Brisbane", "entries": [entry]}
    plan = decide(strategy, {}, battery=LOSSLESS, elapsed_minutes=30).plan
    assert (plan.battery_mw, plan.soc) == ([approx(1)], [approx(0.45)])


def test_peak_shaving_charges_ahead_only_as_far_as_the_peak_needs():
    strategy = {"kind": "peak_shave", "discharge_above_mw": 5, "charge_below_mw": 0, "look_ahead": True}
    decision = decide(strategy | {"charge_ahead": True}, {"load_mw": [1, 1, 9, 1]}, 0, battery=LOSSLESS)
    assert decision.plan.grid_mw == approx([-3, -3, -5, -1])
    assert (decision.setpoint.grid_min_mw, decision.setpoint.grid_max_mw) == approx((-5, -3))
