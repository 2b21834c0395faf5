"""Each forecaster on a series whose future is known from its equation."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import norm

from tests.forecasting.builders import daily_wave, live, rolling, wander


def test_seasonal_averages_the_same_time_of_recent_days():
    history = [100, 100, 100, 1, 2, 3, 5, 8, 11]
    assert live({"kind": "seasonal", "days": 2}, history, 4, 480).values == [3, 5, 7, 3]
    assert live({"kind": "seasonal", "days": 1}, history, 4, 480).values == [5, 8, 11, 5]


def test_seasonal_repeats_the_last_value_for_a_time_not_yet_seen():
    assert live("seasonal", [1, 2], 4, 360).values == [2, 2, 1, 2]


def test_ar_equals_an_independent_least_squares_fit():
    values = 40 + wander(200, 0.8, seed=1)
    lagged = np.column_stack([np.ones(98), values[101:-1], values[100:-2]])
    constant, one_back, two_back = np.linalg.lstsq(lagged, values[102:])[0]
    first = constant + one_back * values[-1] + two_back * values[-2]
    second = constant + one_back * first + two_back * values[-1]
    assert live({"kind": "ar", "order": 2, "window_steps": 100}, values, 2).values == approx([first, second])


def test_ar_continues_a_wave():
    wave = 50 + 20 * daily_wave(130, 17)
    assert live("ar", wave[:100], 30).values == approx(wave[100:])


@pytest.mark.parametrize(("differences", "series"), [(1, 3.0 * np.arange(156)), (2, np.arange(156.0) ** 2)])
def test_arima_continues_a_polynomial(differences, series):
    assert live({"kind": "arima", "d": differences}, series[:150], 6).values == approx(series[150:])


def test_arima_recovers_a_known_process():
    shocks = np.random.default_rng(2).normal(size=20_000)
    changes = lfilter([1, 0.4], [1, -0.6], shocks)
    answer = live({"kind": "arima", "p": 1, "q": 1, "window_steps": 20_000}, changes.cumsum(), 3)
    next_change = 0.6 * changes[-1] + 0.4 * shocks[-1]
    assert answer.values == approx(changes.sum() + next_change * np.cumsum([1, 0.6, 0.36]), abs=0.1)


def test_wind_vector_follows_a_turning_wind_into_a_wake():
    def wind_and_power(steps):
        direction = 10.0 * steps % 360
        return direction, np.where((direction >= 165) & (direction < 255), 1.0, 3.0)

    direction, power = wind_and_power(np.arange(36 * 100))
    wind = {"wind_speed_m_per_s": [9.2] * len(power), "wind_direction_deg": direction}
    answer = live("wind_vector", power, 36, 10, **wind)
    assert answer.values == approx(wind_and_power(np.arange(36))[1], abs=0.11)


def test_wind_vector_reads_the_fitted_curve():
    speed = 8 + 3 * daily_wave(1012, 50)
    wind = {"wind_speed_m_per_s": speed[:1000], "wind_direction_deg": [359] * 1000}
    answer = live("wind_vector", speed[:1000] ** 3 / 100, 12, **wind)
    assert answer.values == approx(speed[1000:] ** 3 / 100, rel=0.05)


@pytest.mark.parametrize("quantity", ["price", "load", "generation", None])
@pytest.mark.parametrize(("days", "step_minutes"), [(3, 60), (10, 30), (7, 5)])
def test_auto_learns_a_daily_shape(quantity, days, step_minutes):
    day = 1440 // step_minutes
    wave = 50 + 30 * daily_wave((days + 2) * day, day)
    answer = live("auto", wave[: days * day], 2 * day, step_minutes, quantity=quantity)
    assert answer.values == approx(wave[days * day :], abs=3)


def test_auto_learns_that_load_is_lower_at_weekends():
    load = (20 + 5 * daily_wave(43 * 24, 24)) * np.where(np.arange(43 * 24) // 24 % 7 < 5, 1, 0.6)
    saturday = slice(40 * 24, 41 * 24)
    assert live("auto", load[: 40 * 24], 24, quantity="load").values == approx(load[saturday], abs=1)


def test_auto_forecasts_the_mean_price_and_not_the_median():
    prices = np.random.default_rng(3).lognormal(4, 1, 56 * 48)
    mean, median = np.exp(4.5), np.exp(4)
    assert np.mean(live("auto", prices, 48, 30, quantity="price").values) == approx(
        mean, abs=(mean - median) / 4
    )


def test_auto_expects_a_spike_to_fade_and_not_to_grow():
    history = 60 + 5 * wander(14 * 288, 0.97, seed=4)
    values = live("auto", history, 288, 5, quantity="price", known_values=[15_000]).values
    assert 15_000 > values[1] > values[12] > history.max() > values[-1]


def test_auto_keeps_to_persistence_on_a_random_walk():
    walk = wander(20_000, 1, seed=5)
    errors = rolling("auto", walk, 1, 5, quantity="generation").values(1, 20_000)[:, 0] - walk[1:]
    assert np.abs(errors).mean() == approx(np.abs(np.diff(walk)).mean(), rel=0.002)


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_a_band_has_its_coverage_and_widens_as_a_random_walk_does(coverage):
    walk = wander(20_009, 1, seed=6)
    lower, upper = rolling("persistence", walk, 9, 5).bands(2000, 20_000, coverage)
    outcomes = np.lib.stride_tricks.sliding_window_view(walk, 9)[2000:20_000]
    assert ((lower <= outcomes) & (outcomes <= upper)).mean(axis=0) == approx([coverage] * 9, abs=0.02)
    width = 2 * norm.ppf(0.5 + coverage / 2) * np.sqrt(np.arange(1, 10))
    assert (upper - lower).mean(axis=0) == approx(width, rel=0.1)


def test_a_band_narrows_in_a_calm():
    gusty = wander(2000, 1, seed=7)
    widths = [
        answer.upper[0] - answer.lower[0]
        for answer in (live("persistence", history, 1) for history in (gusty, np.r_[gusty, [gusty[-1]] * 20]))
    ]
    assert widths[1] < widths[0] / 3
