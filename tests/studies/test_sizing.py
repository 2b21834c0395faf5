import math
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.inputs import Series
from tests.builders import decide
from tests.real_data import real_file
from tests.studies.helpers import run

BAND = {"min_soc": 0.2, "max_soc": 1.0}


def sizing(generation_mw, series=None, **fields):
    request = {"kind": "sizing", "generation_mw": generation_mw, "step_minutes": 30, "interval_minutes": 60}
    return run(request | BAND | fields, series)


def units(**fields):
    return run({"kind": "unit_sizing", "min_soc": 0.1, "max_soc": 0.9} | fields)


def test_a_range_of_048_mwh_needs_12_mwh():
    """Nguyen and Lee (2016): 0.96 MW above the mean for half an hour."""
    result = sizing([2.96, 1.04])
    assert (result.power_mw, result.capacity_mwh) == approx((0.96, 1.2))
    assert result.forecast_error_capacity_mwh is None


def test_the_range_spans_both_sides_of_zero_and_no_two_intervals():
    result = sizing([3, 0, 3, 9, 9, 9], step_minutes=20)
    assert (result.power_mw, result.capacity_mwh) == approx((2, 2 * (1 / 3 + 1 / 3) / 0.8))


@pytest.mark.parametrize(
    ("mean", "std", "capacity_mwh"), [(0.05, 0.03, 1.05), (0, 0.02, 0.45), (0.10, 0.05, 1.875)]
)
def test_the_forecast_error_bounds_of_nguyen_and_lee(mean, std, capacity_mwh):
    result = sizing([1, 1], rated_mw=3, error_mean=mean, error_std=std, sigmas=3)
    assert result.forecast_error_capacity_mwh == approx(capacity_mwh)


def test_coverage_leaves_out_the_hardest_intervals():
    result = sizing([0, 2, 0, 4, 0, 200], coverage=0.5)
    assert (result.power_mw, result.capacity_mwh) == approx((2, 2 * 1 / 0.8))
    assert result.rules[0].by_coverage[-1].power_mw == approx(100)


def test_a_short_last_interval_counts():
    result = sizing([5, 5, 5, 0, 6], step_minutes=20)
    assert (result.power_mw, result.intervals) == (approx(3), 2)
    assert "only 2 of its 3 steps" in result.notes[-1]


def test_low_pass_stores_what_a_step_up_leaves_behind():
    """With a gain of a half, a step of 8 MW leaves 4, 2 and 1 MW."""
    result = sizing([0, 8, 8, 8], rule="low_pass", time_constant_minutes=30 / math.log(2))
    assert (result.power_mw, result.capacity_mwh) == approx((4, (4 + 2 + 1) * 0.5 / 0.8))


def test_ramp_limit_needs_the_range_of_the_whole_record():
    """At 3 MW a step the dispatch is 0, 3, 6, 3, 0, -3."""
    result = sizing([0, 8, 8, -5, -5, -5], rule="ramp_limit", ramp_limit_mw_per_min=0.1)
    assert (result.power_mw, result.capacity_mwh) == approx((8, (8 + 5 + 2) * 0.5 / 0.8))


def test_min_max_can_always_hold_one_of_its_two_levels():
    intervals = np.random.default_rng(3).uniform(0, 10, (200, 4))
    result = sizing(intervals.ravel().tolist(), step_minutes=15, rule="min_max")
    assert result.power_mw == approx(np.ptp(intervals, axis=1).max())
    usable_mwh = result.capacity_mwh * 0.8
    assert usable_mwh == approx(result.power_mw * 1)
    for stored_mwh in np.linspace(0, usable_mwh, 50):
        can_charge = stored_mwh + intervals.mean(axis=1) - intervals.min(axis=1) <= usable_mwh + 1e-9
        can_discharge = stored_mwh + intervals.mean(axis=1) - intervals.max(axis=1) >= -1e-9
        assert (can_charge | can_discharge).all()


def test_a_still_farm_needs_no_battery_under_any_rule():
    assert {(size.power_mw, size.capacity_mwh) for size in sizing([0, 0, 0]).rules} == {(0, 0)}


def test_gaps_are_refused_unless_the_request_says_what_they_mean():
    series = {"wind": Series(datetime(2026, 1, 1, tzinfo=UTC), 30, np.array([4, np.nan, 2, 2]))}
    with pytest.raises(InvalidInput, match="set gaps to hold or zero"):
        sizing({"series_id": "wind"}, series)
    assert sizing({"series_id": "wind"}, series, gaps="hold").power_mw == 0
    zeroed = sizing({"series_id": "wind"}, series, gaps="zero")
    assert zeroed.power_mw == approx(2)
    assert "lacks 1 of its values" in zeroed.notes[0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"error_std": 0.03}, "is a fraction of it"), ({"min_soc": 1}, "must be below max_soc")],
)
def test_a_sizing_that_makes_no_sense_is_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        sizing([1, 2], **fields)


def test_a_battery_sized_by_average_holds_every_interval_of_snowtowns_year():
    wind_mw = pd.read_csv(real_file("snowtown/snowtown_2015-16.csv.gz"))["measured_mw"].to_numpy()
    size = sizing(wind_mw.tolist(), step_minutes=5)
    battery = BAND | {
        "capacity_mwh": size.capacity_mwh,
        "max_charge_mw": size.power_mw,
        "max_discharge_mw": size.power_mw,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    }
    # Each hour ends where it began, so every one starts at mid-band. A decision takes 10,000 steps at most.
    for month_mw in np.split(wind_mw, 12):
        target_mw = month_mw.reshape(-1, 12).mean(axis=1).repeat(12)
        forecast = {"generation_mw": month_mw.tolist(), "target_mw": target_mw.tolist()}
        plan = decide("firm", forecast, soc=0.6, battery=battery, step_minutes=5).plan
        assert np.abs(plan.grid_mw - target_mw).max() < 1e-6
        assert np.abs(np.array(plan.soc[11::12]) - 0.6).max() < 1e-9


def test_the_unit_sizes_of_zareifard():
    result = units(swing_mwh=67.6)
    assert [option.unit_count for option in result.options] == [4, 6, 8, 10]
    assert [option.total_capacity_mwh for option in result.options] == approx(
        [338, 253.5, 225.3, 211.25], abs=0.04
    )
    assert result.options[0].unit_capacity_mwh == approx(338 / 4)
    assert result.single_battery_capacity_mwh == approx(2 * 67.6 / 0.8)


def test_the_swing_is_the_98th_percentile_of_the_running_energy():
    """The running energy is 0, -1, ... -100 MWh."""
    assert units(battery_mw=[0] + [-2] * 100, step_minutes=30).swing_mwh == approx(98)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"swing_mwh": 1, "battery_mw": [1]},
        {"swing_mwh": 1, "unit_counts": [2]},
        {"swing_mwh": 1, "unit_counts": [5]},
    ],
)
def test_a_unit_sizing_needs_one_swing_and_pairs_of_units(fields):
    with pytest.raises(ValidationError, match=r"exactly one|even and at least 4"):
        units(**fields)
