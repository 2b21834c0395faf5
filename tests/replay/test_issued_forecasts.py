"""A forecast with issue times as `provided` values: each decision sees only what had been issued."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmpoint.controllers.schema import InvalidInput
from tests.replay.builders import LOSSLESS, ref, replay, stored
from tests.replay.test_guides import PRICES, issued_series, predispatch

PROVIDED = {"kind": "provided", "values": ref("issued")}


def trade(prices, issued, forecaster=PROVIDED, **fields):
    series = {"price": stored(prices), "issued": issued}
    return replay("arbitrage", {"price_per_mwh": ref("price")}, forecaster, series=series, **fields)


def test_a_decision_follows_the_issue_of_its_time_and_not_the_last():
    # The first issue expects a rise, so the battery charges. The second, too late for that, expects a fall.
    issued = issued_series([(-5, 0, 50), (-5, 1, 200), (30, 0, 50), (30, 1, 10)])
    result, steps = trade([50, 10], issued, battery=LOSSLESS, initial_soc=0.1)
    assert steps["battery_mw"].tolist() == [-5, 5]
    assert steps["forecast_price_per_mwh"].tolist() == [50, 10]
    assert not result.looked_ahead


@pytest.mark.parametrize("known_steps", [0, 1])
def test_changing_what_was_issued_after_a_moment_moves_no_decision_before_it(known_steps):
    hour, forecaster = 41, PROVIDED | {"known_steps": known_steps}
    before, after = (
        trade(PRICES[:80], predispatch(range(0, 80, 2), spoilt_after=moment), forecaster)[1]["battery_mw"]
        for moment in (np.inf, 60 * hour)
    )
    assert_array_equal(before[: hour + 1], after[: hour + 1])
    assert before[: hour + 1].any()
    assert not np.array_equal(before, after)


def test_an_order_is_placed_on_the_issue_of_its_time():
    rows = [(-1, step, 2 * step) for step in range(6)] + [(170, step, 100) for step in range(2, 6)]
    target = {"kind": "interval_mean", "interval_minutes": 180}
    forecaster = {"kind": "provided", "values": ref("issued", scale=0.5)}
    series = {"issued": issued_series(rows)}
    _, steps = replay("firm", {"generation_mw": [1] * 6}, forecaster, target=target, series=series)
    assert steps["target_mw"].tolist() == [(0 + 1 + 2) / 3] * 3 + [50] * 3


def test_a_missing_issue_falls_back_on_the_one_before_and_is_counted():
    rows = [(60 * hour, step, 10 * hour + step) for hour in (0, 1, 2, 5) for step in range(hour, 6)]
    result, steps = trade([0] * 6, issued_series(rows))
    assert steps["forecast_price_per_mwh"].tolist() == [0, 11, 22, 23, 24, 55]
    # The issue of hour 2 is overdue from 3:30 on, so only the step at 4:00 begins with one missing.
    assert "In 1 of 6 steps an issue of forecasters.price_per_mwh.values was missing" in " ".join(
        result.notes
    )


def test_steps_that_no_issue_covers_repeat_the_value_before():
    result, steps = trade([7, 8, 9, 10], issued_series([(30, 0, 1), (30, 1, 2), (170, 3, 4)]))
    assert_array_equal(steps["forecast_price_per_mwh"], [np.nan, 2, 8, 4])
    assert result.idle_steps == 1
    assert "had no value as 2 of 4 steps began" in " ".join(result.notes)
    assert "In 1 step the issues of forecasters.price_per_mwh.values ended early" in " ".join(result.notes)


def test_an_issue_out_of_range_is_refused_though_a_later_one_replaced_it():
    with pytest.raises(InvalidInput, match="check its unit and its scale") as refusal:
        trade([1, 1], issued_series([(-5, 0, 1), (-5, 1, 1e12), (30, 1, 1)]))
    assert refusal.value.loc == ("forecasters", "price_per_mwh", "values")
