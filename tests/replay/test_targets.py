from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from firmpoint.service.analysis.inputs import Series, Timeline
from firmpoint.service.analysis.replay.targets import DailyProfileTarget
from tests.real_data import real_file
from tests.replay.builders import LOSSLESS, PERSISTENCE, ref, replay, weather


def profile_mw(start, step_minutes, steps, seasons, timezone="UTC"):
    target = DailyProfileTarget(kind="daily_profile", mean_mw=10, timezone=timezone, seasons=seasons)
    return target.values_mw(Timeline(datetime.fromisoformat(start), step_minutes, steps))


def test_each_season_is_scaled_to_the_mean():
    seasons = [{"months": [1], "shape": [1, 3]}, {"months": list(range(2, 13)), "shape": [80, 20]}]
    assert profile_mw("2026-01-31T00:00Z", 720, 4, seasons) == approx([5, 15, 16, 4])


def test_a_step_gets_the_mean_of_the_parts_that_it_covers():
    assert profile_mw("2026-01-01T21:00Z", 720, 1, [{"shape": [1, 3]}]) == approx([(15 + 3 * 5) / 4])


def test_a_profile_follows_the_local_clock_as_it_changes():
    hours = profile_mw("2026-03-29T00:00+01:00", 60, 3, [{"shape": list(range(24))}], "Europe/Berlin")
    assert hours == approx(np.array([0, 1, 3]) * 10 / 11.5)


def test_an_order_is_the_mean_forecast_as_its_interval_begins():
    target = {"kind": "interval_mean", "interval_minutes": 120}
    actuals = {"generation_mw": [1, 3, 4, 6, 9]}
    assert replay("firm", actuals, target=target)[1]["target_mw"].tolist() == [2, 2, 5, 5, 9]

    result, steps = replay("firm", actuals, PERSISTENCE, target=target, horizon_steps=3, replan_steps=3)
    assert steps["target_mw"] == approx([np.nan, np.nan, 3, 3, 6], nan_ok=True)
    assert steps["grid_mw"][:3] == approx([1, 3, 3])
    assert (result.idle_steps, result.target_met_steps, result.target_met_fraction) == (2, 3, 1)


@pytest.mark.parametrize(
    ("pick", "level_mw"), [("max", 10 + 6 / 2), ("min", 10 - 2 / 2), ("recommended", 10 + 2 / 2)]
)
def test_a_capability_order_is_picked_from_the_window(pick, level_mw):
    target = {"kind": "capability", "interval_minutes": 120, "pick": pick}
    actuals = {"generation_mw": [12, 12], "load_mw": [2, 2]}
    _, steps = replay("firm", actuals, target=target, battery=LOSSLESS, initial_soc=0.7)
    assert (steps["window_min_mw"][0], steps["window_max_mw"][0]) == approx((9, 13))
    assert steps["target_mw"] == approx([level_mw] * 2)


def test_any_order_in_a_guaranteed_window_is_held():
    def run(seed):
        target = {"kind": "capability", "interval_minutes": 30, "pick": "random", "seed": seed}
        return replay(
            "firm",
            {"generation_mw": weather(240, 0)["generation_mw"].tolist()},
            target=target,
            step_minutes=10,
        )[1]

    steps = run(seed=1)
    is_open = steps["window_min_mw"] <= steps["window_max_mw"]
    assert is_open.mean() > 0.8
    assert steps["grid_mw"][is_open] == approx(steps["target_mw"][is_open], abs=1e-6)
    assert np.array_equal(steps["target_mw"], run(seed=1)["target_mw"])
    assert not np.array_equal(steps["target_mw"], run(seed=2)["target_mw"])


@pytest.mark.parametrize(("capacity_mwh", "mean_mw"), [(25, 15), (100, 40)])
def test_tarcas_published_counts_come_from_the_daily_shapes(capacity_mwh, mean_mw):
    year = pd.read_csv(real_file("snowtown/snowtown_2015-16.csv.gz"))
    shapes = pd.read_csv(real_file("snowtown/daily_shape.csv"))
    counts = pd.read_csv(
        real_file("snowtown/published_counts.csv"), index_col=["capacity_mwh", "mean_target_mw"]
    )
    published = counts.loc[capacity_mwh, mean_mw]
    seasons = [
        {"months": [10, 11, 12, 1, 2, 3], "shape": shapes["october_to_march"].tolist()},
        {"months": [4, 5, 6, 7, 8, 9], "shape": shapes["april_to_september"].tolist()},
    ]
    target = {
        "kind": "daily_profile",
        "mean_mw": mean_mw,
        "timezone": "Australia/Brisbane",
        "seasons": seasons,
    }
    battery = {"capacity_mwh": capacity_mwh, "min_soc": 0.125, "max_soc": 0.875}
    battery |= dict.fromkeys(("max_charge_mw", "max_discharge_mw"), float(published["power_mw"]))
    battery |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), 0.92)
    wind = Series(datetime.fromisoformat(year["interval_start"][0]), 5, year["available_mw"].to_numpy())

    result, steps = replay(
        "firm",
        {"generation_mw": ref("wind")},
        series={"wind": wind},
        battery=battery,
        target=target | {"season_change_hour": 4},
        start=None,
        step_minutes=None,
    )
    assert np.abs(steps["target_mw"] / mean_mw - year["target_shape"]).max() < 1e-6
    assert result.target_met_steps == approx(published["steps_met"], abs=5)
    assert result.target_met_steps_without_battery == approx(published["steps_met_without_battery"], abs=5)
