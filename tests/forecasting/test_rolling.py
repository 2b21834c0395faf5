"""What holds for every forecaster: no look-ahead, and one answer however it is asked for."""

from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmpoint.controllers.forecasting import Forecaster
from tests.forecasting.builders import FROM_THE_PAST, START, hours_on, live, part, rolling, weather

every_forecaster = pytest.mark.parametrize(("kind", "quantity"), FROM_THE_PAST)


def everything(forecast, first, last):
    return np.array([forecast.values(first, last), *forecast.bands(first, last)])


def test_every_kind_is_tested():
    kinds = {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(get_args(Forecaster)[0])}
    assert kinds == {kind for kind, _ in FROM_THE_PAST}


@every_forecaster
@pytest.mark.parametrize(("known_steps", "step_minutes"), [(0, 60), (2, 15)])
def test_changing_the_future_changes_no_earlier_forecast(kind, quantity, known_steps, step_minutes):
    def forecasts(values, wind):
        forecaster = {"kind": kind, "known_steps": known_steps}
        forecast = rolling(forecaster, values, 200, step_minutes, quantity=quantity, start=START, **wind)
        return everything(forecast, 0, 420)

    (values, wind), (other_values, other_wind) = weather(420), weather(420, seed=9)
    before = forecasts(values, wind)
    for changed in (7, 98, 389):
        spliced = {name: np.r_[wind[name][:changed], other_wind[name][changed:]] for name in wind}
        after = forecasts(np.r_[values[:changed], 3 * other_values[changed:]], spliced)
        blind = changed - known_steps + 1
        assert_array_equal(after[:, :blind], before[:, :blind])
        assert not np.array_equal(after[:, blind], before[:, blind])


@every_forecaster
def test_a_live_request_gets_the_row_of_a_replay_to_the_last_bit(kind, quantity):
    values, wind = weather(1500)
    forecaster = {"kind": kind, "known_steps": 1}
    rows = everything(rolling(forecaster, values, 30, quantity=quantity, start=START, **wind), 0, 1500)
    for origin in (0, 1, 24, 111, 336, 1343, 1499):
        known = {"known_values": values[origin : origin + 1]} | part(wind, slice(origin + 1))
        answer = live(kind, values[:origin], 30, quantity=quantity, start=hours_on(origin), **known)
        assert_array_equal([answer.values, answer.lower, answer.upper], rows[:, origin])


@every_forecaster
def test_a_gateway_need_keep_only_recent_history(kind, quantity):
    values, wind = weather(3000)
    kept = 2016 + 14 + 15 * 24 if kind in ("ar", "wind_vector") else 78 * 24
    rows = everything(rolling(kind, values, 4, quantity=quantity, start=START, **wind), 2800, 3000)
    for origin in (2800, 2893, 2999):
        recent = slice(origin - kept, origin)
        answer = live(
            kind, values[recent], 4, quantity=quantity, start=hours_on(origin), **part(wind, recent)
        )
        assert_array_equal([answer.values, answer.lower, answer.upper], rows[:, origin - 2800])


@every_forecaster
def test_neither_blocks_nor_the_horizon_change_a_forecast(kind, quantity):
    values, wind = weather(300)
    far, near = (rolling(kind, values, steps, quantity=quantity, **wind) for steps in (50, 5))
    blocks = [everything(near, first, last) for first, last in ((0, 1), (1, 100), (100, 101), (101, 300))]
    assert_array_equal(np.concatenate(blocks, axis=1), everything(far, 0, 300)[:, :, :5])


@every_forecaster
@pytest.mark.parametrize("step_minutes", [1 / 60, 7, 1440])
def test_odd_histories_give_finite_ordered_bands(kind, quantity, step_minutes):
    calm_then_wild = np.r_[np.zeros(60), 1e9, -1e9, np.zeros(20), 1e-300, 1e9]
    for values in ([3], [3, -4], calm_then_wild, 1.2 ** np.arange(110), [0, 1e-9] * 50):
        _, wind = weather(len(values))
        forecast = rolling(kind, values, 400, step_minutes, quantity=quantity, **wind)
        middle, lower, upper = everything(forecast, 1, len(values) + 1)
        assert np.abs([lower, upper]).max() < 1e15
        assert (lower <= middle).all()
        assert (middle <= upper).all()


@every_forecaster
@pytest.mark.parametrize("level", [0, 42.5])
def test_a_constant_stays_constant(kind, quantity, level):
    answer = live(kind, [level] * 200, 30, quantity=quantity, **weather(200)[1])
    for edge in (answer.values, answer.lower, answer.upper):
        assert edge == pytest.approx([level] * 30, abs=1e-9)


def test_gaps_hold_the_last_value_and_there_is_no_forecast_before_the_first():
    forecast = rolling("persistence", [np.nan, np.nan, 3, np.nan, 5], 1)
    assert forecast.first_origin == 3
    assert_array_equal(forecast.values(0, 6)[:, 0], [np.nan, np.nan, np.nan, 3, 3, 5])
    assert np.isnan(everything(rolling("auto", [np.nan] * 3, 2), 0, 3)).all()


def test_known_steps_are_exact_and_the_rest_goes_on_from_them():
    forecast = rolling({"kind": "persistence", "known_steps": 2}, [1, 2, 30, 4], 4, upper_bound=10)
    assert forecast.values(0, 4).tolist() == [[1, 2, 2, 2], [2, 30, 10, 10], [30, 4, 4, 4], [4, 4, 4, 4]]


def test_perfect_has_no_band():
    assert (
        everything(rolling("perfect", np.arange(20), 2), 0, 15).tolist()
        == [[[step, step + 1] for step in range(15)]] * 3
    )


def test_provided_is_read_as_given_with_a_band_from_its_errors():
    forecast = rolling({"kind": "provided", "values": [0]}, [7] * 20, 2, provided=np.full(20, 5.0))
    assert everything(forecast, 15, 16)[:, 0].tolist() == [[5, 5], [5, 5], [7, 7]]
