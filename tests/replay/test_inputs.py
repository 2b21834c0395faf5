from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from firmpoint.service.analysis.inputs import Series, Timeline, align, align_angles, series_ids
from tests.replay.builders import BEGINNING, PERSISTENCE, constant, ref, replay, request, stored

NAN = np.nan


@pytest.mark.parametrize(
    ("series", "step_minutes", "expected"),
    [
        (stored([1, 2], 30), 15, [1, 1, 2, 2]),
        (stored([1, 2, 3, 7], 15), 30, [1.5, 5]),
        (stored([0, 6, 12], 30, after_minutes=-10), 30, [6 / 3, 6 + 6 / 3]),
        (stored([3, 6, 9], 20), 30, [(2 * 3 + 6) / 3, (6 + 2 * 9) / 3]),
        (stored([1, NAN, 3, 5], 15), 30, [NAN, 4]),
        (stored([1, 2], 30, after_minutes=30), 30, [NAN, 1, 2, NAN]),
        (stored([0.1] * 120, 1 / 60), 1, [0.1, 0.1]),
    ],
)
def test_a_series_is_held_when_coarser_and_averaged_when_finer(series, step_minutes, expected):
    assert align(series, Timeline(BEGINNING, step_minutes, len(expected))) == approx(expected, nan_ok=True)


@given(
    st.lists(st.sampled_from([NAN, -3.0, 0.0, 1.0, 2.5, 7.0, 100.0]), min_size=1, max_size=30),
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(-40, 40),
)
def test_alignment_equals_a_mean_taken_minute_by_minute(values, own_minutes, step_minutes, after_minutes):
    by_minute = np.full(1000, NAN)
    by_minute[100 + after_minutes :][: len(values) * own_minutes] = np.repeat(values, own_minutes)
    expected = by_minute[100:][: 20 * step_minutes].reshape(20, -1).mean(axis=1)
    aligned = align(stored(values, own_minutes, after_minutes), Timeline(BEGINNING, step_minutes, 20))
    assert aligned == approx(expected, nan_ok=True, abs=1e-9)


def test_alignment_counts_real_time_across_a_clock_change():
    night = datetime(2024, 3, 31, 0, tzinfo=ZoneInfo("Europe/Berlin"))
    timeline = Timeline(night + timedelta(hours=4), 60, 1)  # 04:00 on the clock is three hours later.
    assert align(Series(night, 60, np.arange(6.0)), timeline) == [3]


def test_directions_are_averaged_round_the_compass():
    assert align_angles(stored([350, 30], 30), Timeline(BEGINNING, 60, 1)) == approx([10])


def test_every_series_in_a_request_is_found_once():
    actuals = {"price_per_mwh": ref("a"), "load_mw": ref("a"), "reserve_price_per_mw_hour": {"up": ref("b")}}
    forecasters = {"load_mw": {"kind": "provided", "values": ref("c")}}
    assert series_ids(request("arbitrage", actuals, forecasters=forecasters)) == ["a", "b", "c"]


def test_a_replay_spans_the_overlap_at_the_finest_step():
    series = {"wind": stored([1, 2, 3, 4, 5], 30), "price": stored([10, 20, 30], 60, after_minutes=60)}
    actuals = {"generation_mw": ref("wind", scale=2), "price_per_mwh": ref("price")}
    result, steps = replay("firm", actuals, series=series, target=constant(0), start=None, step_minutes=None)
    assert (result.start, result.step_minutes) == (BEGINNING + timedelta(hours=1), 30)
    assert steps["generation_mw"].tolist() == [6, 8, 10]
    assert steps["price_per_mwh"].tolist() == [10, 10, 20]
    assert any("price_per_mwh has steps of 60 minutes" in note for note in result.notes)


def test_values_before_the_start_are_history_and_may_have_gaps():
    series = {"wind": stored([7, NAN, 1, 2], after_minutes=-120)}
    result, steps = replay(
        "firm", {"generation_mw": ref("wind")}, PERSISTENCE, series=series, target=constant(0)
    )
    assert steps["forecast_generation_mw"].tolist() == [7, 1]
    assert result.idle_steps == 0


@pytest.mark.parametrize(("gaps", "expected"), [("hold", [4, 2]), ("zero", [2, 1])])
def test_gaps_are_filled_before_averaging_and_noted(gaps, expected):
    series = {"wind": stored([4, NAN, 2, NAN], 30)}
    result, steps = replay(
        "firm", {"generation_mw": ref("wind")}, series=series, target=constant(0), gaps=gaps
    )
    assert steps["generation_mw"].tolist() == expected
    assert any("gaps in 2 steps" in note for note in result.notes)
