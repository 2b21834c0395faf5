import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy.optimize import linprog

from firmpoint.controllers.schema import InvalidInput
from tests.builders import BATTERY
from tests.studies.helpers import run

JIANG = {
    "annual_benefit": 193_343,
    "capital_cost": 2e6,
    "years": 30,
    "discount_rate": 0.055,
    "escalation_rate": 0.02,
}
LOSSLESS = {"min_soc": 0, "max_soc": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


def economics(**changes):
    return run({"kind": "economics"} | JIANG | changes)


def deferral(load_mw, plant=None, start=None, **battery):
    size = {"capacity_mwh": 2, "max_charge_mw": 2, "max_discharge_mw": 2}
    feeder = {"feeder_rating_mw": 12, "growth_rate": 0.04, "upgrade_cost": 1e6, "discount_rate": 0.055}
    plant = {"battery": size | LOSSLESS | battery} | (plant or {})
    series = {"load_mw": load_mw, "step_minutes": 60, "start": start}
    return run({"kind": "deferral", "plant": plant} | series | feeder)


def test_the_worked_figures_of_jiang():
    result = economics()
    assert result.present_worth_factor == approx(18.5512, abs=5e-5)
    assert result.net_present_value + 2e6 == approx(3.587e6, abs=500)
    assert result.payback_years == approx(12.995, abs=5e-4)
    assert result.verdict == "The battery pays back after 13.0 of its 30 years."


def test_the_cash_flow_adds_up_and_turns_positive_at_payback():
    result = economics()
    flow = result.cash_flow
    assert (flow[0].amount, flow[2].amount) == approx((-2e6, 193_343 * 1.02**2))
    assert flow[12].cumulative_present_value < 0 < flow[13].cumulative_present_value
    assert flow[30].cumulative_present_value == approx(result.net_present_value)


def test_equal_rates_leave_money_as_it_is():
    result = economics(escalation_rate=0.055, annual_benefit=300_000, annual_upkeep=50_000)
    assert (result.present_worth_factor, result.payback_years) == approx((30, 8))
    assert economics(escalation_rate=0.055 + 1e-13, annual_benefit=250_000).payback_years == approx(8)


@pytest.mark.parametrize(("benefit", "rate"), [(110, 0.1), (50, -0.5)])
def test_the_rate_of_return_of_one_year(benefit, rate):
    result = economics(capital_cost=100, annual_benefit=benefit, years=1, escalation_rate=0)
    assert result.internal_rate_of_return == approx(rate)


def test_nothing_is_gained_at_the_rate_of_return():
    assert economics(discount_rate=economics().internal_rate_of_return).net_present_value == approx(
        0, abs=0.01
    )


@pytest.mark.parametrize(
    "changes", [{"annual_benefit": 60_000}, {"annual_benefit": -5}, {"annual_upkeep": 193_343}]
)
def test_a_battery_that_never_pays_back_says_so(changes):
    result = economics(**changes)
    assert result.payback_years is None
    assert "never pays back" in result.verdict


def test_a_payback_after_the_projects_life_is_not_called_one():
    assert "does not pay back in its 10 years: it would need 13.0" in economics(years=10).verdict


def test_the_cost_model_pays_for_capacity_losses_and_power():
    costs = {"cost_per_mwh": 300_000, "cost_per_mw": 100_000, "fixed_cost": 7}
    result = economics(capital_cost=None, costs=costs, battery=BATTERY | {"max_charge_mw": 3})
    assert result.capital_cost == approx(300_000 * 10 / (0.9 * 0.9) + 100_000 * 5 + 7)


@given(
    annual_benefit=st.floats(-1e12, 1e12),
    capital_cost=st.floats(0, 1e12),
    years=st.integers(1, 200),
    discount_rate=st.floats(0, 1),
    escalation_rate=st.floats(-0.5, 1),
)
def test_every_valid_request_has_a_finite_answer(**fields):
    result = economics(**fields)
    assert math.isfinite(result.net_present_value + (result.internal_rate_of_return or 0))
    assert (result.payback_years or 0) >= 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"replay_id": "a"}, "exactly one of annual_benefit"),
        ({"costs": {}}, "exactly one of capital_cost"),
        ({"costs": {}, "capital_cost": None}, "is required with costs"),
        ({"battery": BATTERY}, "only used with costs"),
        ({"discount_rate": 5.5}, "write 0.055"),
    ],
)
def test_economics_with_a_missing_or_doubled_input_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        economics(**changes)


def test_two_mw_on_a_feeder_of_twelve_gain_393_years():
    result = deferral([5, 10, 5])
    assert result.years_deferred == result.years_deferred_by_power_alone == approx(3.93, abs=0.005)
    assert result.limited_by == "power"
    assert result.benefit_per_year == approx(55_000)
    assert result.present_value == approx(1e6 * (1 - 1.055**-result.years_deferred))
    assert result.years_until_overload == approx(math.log(1.2) / math.log(1.04))


def test_a_long_peak_runs_the_battery_out_of_energy():
    result = deferral([5, 10, 10, 10, 10, 5], discharge_efficiency=0.9)
    assert (result.limited_by, result.peak_load_held_mw) == ("energy", approx(12 + 2 * 0.9 / 4))
    assert result.years_deferred == approx(math.log(12.45 / 12) / math.log(1.04))
    assert result.hardest_period.feeder_mw[1:5] == approx([12] * 4)
    assert result.hardest_period.soc[4] == approx(0, abs=1e-6)


def test_the_battery_recharges_only_under_the_rating():
    """At a peak p, two hours take 2 (p - 12), and the hour between gives back 12 - 0.9 p."""
    assert deferral([10, 9, 10]).peak_load_held_mw == approx((2 + 24 + 12) / 2.9)


@pytest.mark.parametrize("seed", range(3))
def test_no_other_way_to_run_the_battery_holds_more(seed):
    """Against a linear programme over the scale and each hour's discharge."""
    load_mw = np.random.default_rng(seed).uniform(8, 10, 48)
    running = np.c_[np.zeros(48), np.tri(48)]
    rows = np.r_[np.c_[load_mw, -np.eye(48)], running, -running]
    best = linprog([-1] + [0] * 48, rows, [12] * 48 + [2] * 48 + [0] * 48, bounds=(-2, 2))
    assert deferral(load_mw.tolist()).peak_load_held_mw == approx(best.x[0] * load_mw.max())


@pytest.mark.parametrize(
    ("fields", "held_mw"),
    [
        ({}, 14),
        ({"auxiliary_mw": 0.1}, 13.9),
        ({"max_cycles_per_day": 1.5}, 12 + 3 / 2),
        ({"max_cycles_per_day": 0.8, "start": "2026-01-05T22:00:00+10:00"}, 12 + 1.6),
        (
            {"max_cycles_per_day": 0.8, "start": "2026-01-05T22:00:00+10:00", "plant": {"timezone": "UTC"}},
            12.8,
        ),
        ({"discharge_taper": [{"soc": 0, "value": 0.25}, {"soc": 1, "value": 0.25}]}, 12.5),
        ({"min_power_mw": 1.5, "capacity_mwh": 1}, 12),
        ({"plant": {"inverter_limit_mw": 1.2}}, 13.2),
        ({"plant": {"grid": {"charge_from_grid": False}}}, 12 + 2 / 2),
    ],
)
def test_a_deferral_keeps_to_how_the_plant_is_operated(fields, held_mw):
    assert deferral([10, 2, 2, 10], **fields).peak_load_held_mw == approx(held_mw)


def test_an_auxiliary_load_that_fills_the_feeder_is_refused():
    with pytest.raises(InvalidInput, match="above the battery's auxiliary_mw"):
        deferral([10], auxiliary_mw=12)


def test_a_load_that_is_never_positive_is_refused():
    with pytest.raises(InvalidInput, match="never above zero"):
        deferral([0, -1])
