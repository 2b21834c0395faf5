"""Capacity fade in an economics study and in a sweep."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx

from tests.studies.helpers import run
from tests.studies.test_economics import LOSSLESS, economics

UNDISCOUNTED = {"discount_rate": 0, "escalation_rate": 0, "years": 4, "capital_cost": 150}
# A day in which the first 5 MWh earn 100 each and the next 5 earn 20, in one cycle.
REPLAY = {
    "plant": {"battery": {"capacity_mwh": 10, "max_charge_mw": 10, "max_discharge_mw": 5} | LOSSLESS},
    "strategy": {"kind": "arbitrage"},
    "actuals": {"price_per_mwh": [0, 100, 20] + [0] * 21},
    "forecasters": {"price_per_mwh": {"kind": "perfect"}},
    "step_minutes": 60,
    "initial_soc": 0,
}
FADE = {"capacity_fade_per_year": 0.027, "capacity_fade_per_cycle": 0.0002}  # 0.1 a year, at a cycle a day


def test_age_and_use_add_up_and_each_year_earns_at_its_middle():
    result = economics(**UNDISCOUNTED, **FADE, annual_benefit=100, cycles_per_year=365)
    assert [flow.capacity_fraction for flow in result.cash_flow] == approx([1, 0.9, 0.8, 0.7, 0.6])
    assert [flow.amount for flow in result.cash_flow] == approx([-150, 95, 85, 75, 65])
    assert result.net_present_value == approx(95 + 85 + 75 + 65 - 150)
    assert result.payback_years == approx(1 + (150 - 95) / 85)
    assert result.final_capacity_fraction == approx(0.6)


def test_a_trace_of_fade_gives_the_figures_of_none():
    faded, new = economics(capacity_fade_per_year=1e-12), economics()
    for name in ("net_present_value", "payback_years", "internal_rate_of_return"):
        assert getattr(faded, name) == approx(getattr(new, name), rel=1e-8)


def test_a_battery_that_is_spent_before_it_is_repaid_never_pays_back():
    result = economics(**UNDISCOUNTED, annual_benefit=100, capacity_fade_per_year=0.5)
    assert [flow.amount for flow in result.cash_flow] == approx([-150, 75, 25, 0, 0])
    assert result.payback_years is None
    assert "gone before the project ends" in result.notes[0]


def test_of_two_rates_of_return_the_higher_is_given():
    """-100 + 230 x - 132 x² is zero at 10 % and at 20 %."""
    terms = {"capital_cost": 100, "years": 2, "escalation_rate": 0, "capacity_fade_per_year": 1}
    result = economics(**terms, annual_benefit=724, annual_upkeep=132)
    assert result.internal_rate_of_return == approx(0.2)


def test_a_replay_is_run_again_as_its_battery_fades():
    result = economics(**UNDISCOUNTED, **FADE, annual_benefit=None, replay=REPLAY)
    expected = [365 * (5 * 100 + (mwh - 5) * 20) for mwh in (9.5, 8.5, 7.5, 6.5)]
    assert [flow.amount for flow in result.cash_flow[1:]] == approx(expected)
    assert "The replay was run again at 80 % and 60 % of the capacity." in result.notes


def test_a_sweep_fades_each_variant_by_its_own_cycles():
    costs = {"years": 4, "discount_rate": 0} | FADE
    vary = {"plant.battery.max_charge_mw": [10, 5]}
    rows = run({"kind": "sweep", "replay": REPLAY, "vary": vary, "costs": costs}).rows
    assert [row.final_capacity_fraction for row in rows] == approx([0.6, 1 - 4 * (0.027 + 0.073 / 2)])
    assert rows[0].net_present_value == approx(365 * 600 * (0.95 + 0.85 + 0.75 + 0.65))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"capacity_fade_per_cycle": 1e-4}, "is required with capacity_fade_per_cycle"),
        ({"cycles_per_year": 300}, "only used with capacity_fade_per_cycle"),
        ({"cycles_per_year": 300, "annual_benefit": None, "replay_id": "a"}, "comes from the replay"),
        ({"capacity_fade_per_year": 2}, "write 0.02"),
    ],
)
def test_fade_with_a_missing_or_needless_input_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        economics(**changes)


@settings(max_examples=40)
@given(
    annual_benefit=st.floats(-1e12, 1e12),
    annual_upkeep=st.floats(0, 1e12),
    capital_cost=st.floats(0, 1e12),
    years=st.integers(1, 200),
    discount_rate=st.floats(0, 1),
    escalation_rate=st.floats(-0.5, 1),
    capacity_fade_per_year=st.floats(0, 1),
)
def test_every_valid_fade_has_a_finite_answer(**fields):
    result = economics(**fields)
    assert math.isfinite(result.net_present_value + (result.internal_rate_of_return or 0))
    assert 0 <= (result.payback_years or 0) < math.inf
