"""A guide in a replay: what each decision sees of it, what is refused, and what the result says."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmpoint.controllers.forecasting.live import ForecastRequest
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.guides import as_issued, forecast_with_series
from firmpoint.service.analysis.inputs import Series, Timeline
from firmpoint.service.analysis.issues import Issues
from tests.forecasting.builders import wander
from tests.replay.builders import BEGINNING, ref, replay, stored

STEPS = 600
PRICES = 60 + 20 * wander(STEPS + 24, 0.7, seed=4)
ISSUED = {"kind": "auto", "guide": ref("guide")}
NAN = np.nan


def issued_series(rows, step_minutes=60, after_minutes=0):
    """From rows of the minutes at issue, the step and the value."""
    minutes, steps, values = np.array(rows, dtype=float).T
    issues = Issues(minutes.copy(), steps.astype(np.int64), values.copy())
    start = BEGINNING + timedelta(minutes=after_minutes)
    return Series(start, step_minutes, issues.latest(int(steps.max()) + 1), issues)


def predispatch(hours=range(0, STEPS, 2), spoilt_after=np.inf):
    """A minute before each of the `hours`, the next 12 prices with a small error."""
    errors = np.random.default_rng(5).normal(0, 3, (STEPS, 12))
    rows = [
        (60 * hour - 1, hour + i, PRICES[hour + i] + errors[hour, i]) for hour in hours for i in range(12)
    ]
    return issued_series([(at, step, -value if at > spoilt_after else value) for at, step, value in rows])


def trade(forecaster, guide=None, **fields):
    series = {"price": stored(PRICES[:STEPS]), "guide": guide}
    return replay("arbitrage", {"price_per_mwh": ref("price")}, forecaster, series=series, **fields)


def test_each_step_sees_the_last_issue_before_it_and_older_ones_fill_in():
    series = issued_series([(-10, 0, 1), (-10, 1, 2), (-10, 2, 3), (30, 1, 20), (61, 1, 200), (61, 3, 400)])
    guide = as_issued(series, Timeline(BEGINNING - timedelta(minutes=30), 30, 6), width=5)
    expected = [
        [NAN, NAN, NAN, NAN, NAN],  # At minute -30 nothing has been issued.
        [1, 1, 2, 2, 3],
        [1, 20, 20, 3, 3],  # An issue at the very start of a step counts.
        [20, 20, 3, 3, NAN],
        [200, 3, 3, 400, 400],
        [3, 3, 400, 400, NAN],
    ]
    assert_array_equal(guide.rows(0, 6, 5), expected)


def test_finer_issues_are_averaged():
    series = issued_series([(0, step, 10 * step) for step in range(7)], step_minutes=20)
    assert_array_equal(as_issued(series, Timeline(BEGINNING, 60, 1), 3).rows(0, 1, 3), [[10, 40, NAN]])


def test_changing_what_was_issued_after_a_moment_moves_no_decision_before_it():
    hour = 401
    _, before = trade(ISSUED, predispatch())
    _, after = trade(ISSUED, predispatch(spoilt_after=60 * hour))
    for name in ("battery_mw", "forecast_price_per_mwh"):
        assert_array_equal(before[name][: hour + 1], after[name][: hour + 1])
    assert before["forecast_price_per_mwh"][hour + 1] != after["forecast_price_per_mwh"][hour + 1]


def test_a_guide_earns_more_than_none_and_an_array_equals_a_stored_series():
    ahead = {"kind": "auto", "guide_known_steps": 12}
    unguided, _ = trade({"kind": "auto"})
    from_array, _ = trade(ahead | {"guide": PRICES.tolist()})
    from_series, _ = trade(ahead | {"guide": ref("guide", scale=2)}, stored(PRICES / 2))
    assert from_array.battery_gain == from_series.battery_gain
    assert from_array.capture_ratio > unguided.capture_ratio + 0.3


def test_a_live_forecast_sees_the_same_issues():
    guide, hour = predispatch(), 455
    _, steps = trade(ISSUED, guide)
    request = {
        "history": PRICES[:hour].tolist(),
        "step_minutes": 60,
        "horizon_steps": 24,
        "quantity": "price",
    }
    request |= {"forecaster": ISSUED, "start": BEGINNING + timedelta(hours=hour)}
    answer = forecast_with_series(ForecastRequest.model_validate(request), {"guide": guide})
    assert answer.values[0] == steps["forecast_price_per_mwh"][hour]


def test_the_result_says_how_often_an_issue_was_missing():
    # With none at hours 100 and 102, the issue of 97:59 is over three hours old from 101:00 to 103:00.
    result, _ = trade(ISSUED, predispatch(hour for hour in range(4, STEPS, 2) if hour not in (100, 102)))
    assert any(note.startswith("In 3 of 600 steps an issue of forecasters.price") for note in result.notes)
    assert any("had no value as 4 of 600 steps began" in note for note in result.notes)


@pytest.mark.parametrize(
    ("forecaster", "guide", "field", "words"),
    [
        ({"guide": [1.0] * 599, "guide_known_steps": 2}, None, "guide", "do not cover the replay's 600"),
        ({"guide": ref("guide"), "guide_known_steps": 2}, stored([1] * 599), "guide", "does not cover"),
        ({"guide": ref("guide"), "guide_known_steps": 2}, stored([1, NAN] * 300), "guide", "gaps in 300"),
        ({"guide": ref("guide", 1e12), "guide_known_steps": 2}, stored([1] * 600), "guide", "its scale"),
        ({"guide": ref("guide")}, predispatch(range(300)), "guide", "does not cover"),
        (
            {"guide": ref("guide")},
            issued_series([(0, 599, 1)], after_minutes=1440),
            "guide",
            "does not cover",
        ),
        ({"guide": ref("guide")}, stored([1] * 600), "guide_known_steps", "without issue times"),
        ({"guide": ref("absent")}, None, "guide", "there is no series"),
    ],
)
def test_a_guide_that_cannot_serve_is_refused(forecaster, guide, field, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        trade({"kind": "auto"} | forecaster, guide)
    assert refusal.value.loc[:3] == ("forecasters", "price_per_mwh", field)
