import numpy as np
import pytest
from pydantic import ValidationError

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.replay import check_replay
from tests.replay.builders import PERFECT, constant, ref, request, stored

SERIES = {
    "wind": stored([1, 2, 3]),
    "gappy": stored([np.nan, 2, 3]),
    "later": stored([1, 2], after_minutes=600),
}
WIND = {"generation_mw": ref("wind")}
AT_WIND = ("actuals", "generation_mw")


def profile(*seasons):
    return {"kind": "daily_profile", "mean_mw": 1, "timezone": "UTC", "seasons": list(seasons)}


def refusal(actuals, fields):
    try:
        check_replay(request("firm", actuals, **{"target": constant(1)} | fields), SERIES, max_steps=100)
    except ValidationError as invalid:
        return invalid.errors()[0]["ctx"]["error"]
    except InvalidInput as invalid:
        return invalid
    pytest.fail("it was accepted")


@pytest.mark.parametrize(
    ("actuals", "fields", "loc", "cause"),
    [
        ({"generation_mw": ref("lost")}, {}, (*AT_WIND, "series_id"), "no series 'lost'"),
        (
            {"generation_mw": ref("gappy")},
            {},
            AT_WIND,
            "gaps in 1 of 3 steps, from 2026-01-05T17:00:00+10:00",
        ),
        ({"generation_mw": ref("gappy")}, {"gaps": "hold"}, AT_WIND, "nothing to hold"),
        ({"generation_mw": ref("wind", 1e12)}, {}, AT_WIND, "check its unit and its scale"),
        ({"export_limit_mw": ref("wind", -1)}, {}, ("actuals", "export_limit_mw"), "holds -1"),
        (WIND | {"load_mw": ref("later")}, {}, ("actuals", "load_mw"), "must overlap"),
        (WIND | {"load_mw": [1] * 4}, {}, AT_WIND, "does not cover"),
        (WIND, {"start": "2026-01-05T16:00:00+10:00"}, AT_WIND, "does not cover"),
        (WIND, {"start": "2026-01-06T16:00:00+10:00"}, AT_WIND, "does not cover"),
        (WIND, {"end": "2026-01-05T17:30:00+10:00"}, ("end",), "at least one step"),
        ({"generation_mw": [1]}, {"start": None, "end": "2026-01-05T18:00:00Z"}, ("start",), "give start"),
        (WIND, {"step_minutes": 0.001}, ("step_minutes",), "180,000 steps are more than the limit of 100"),
        ({"generation_mw": [1, 2], "load_mw": [1]}, {}, ("actuals", "load_mw"), "length is 1"),
        ({"generation_mw": [1]}, {"step_minutes": None}, ("step_minutes",), "give step_minutes"),
        ({"generation_mw": [1]}, {"end": "2026-01-06T17:00:00+10:00"}, ("end",), "the arrays hold 1"),
        ({"generation_mw": [1] * 9}, {"start": "2999-12-31T20:00:00Z"}, ("step_minutes",), "year 3000"),
        ({}, {}, ("end",), "give start and end"),
        (WIND, {"target": None}, ("target",), "firm needs a target"),
        (WIND | {"target_mw": [1] * 3}, {}, ("target",), "not both"),
        ({"load_mw": [1]}, {"target": {"kind": "capability"}}, AT_WIND, "needs actuals.generation_mw"),
        (WIND, {"target": {"kind": "interval_mean"}}, ("target", "interval_minutes"), "whole number"),
        (WIND, {"target": profile({"months": [1], "shape": [1]})}, ("seasons",), "month 2 is listed 0 times"),
        (WIND, {"target": profile({"shape": [0, 0]})}, ("shape",), "above zero"),
        ({"load_mw": [1]}, {"target": profile({"shape": [1]}), "start": None}, ("start",), "give start"),
        (WIND, {"forecasters": {"load_mw": PERFECT}}, ("forecasters", "load_mw"), "no actuals.load_mw"),
        (
            {"generation_mw": [1, 2]},
            {"forecaster": {"kind": "provided", "values": [1]}},
            ("forecasters", "generation_mw", "values"),
            "one value a step",
        ),
        (WIND, {"forecaster": {"kind": "wind_vector"}}, ("forecasters", "generation_mw"), "wind_speed"),
        ({"import_price_per_mwh": [1]}, {}, ("actuals", "price_per_mwh"), "needs price_per_mwh"),
        (WIND, {"horizon_steps": 2, "replan_steps": 3}, ("replan_steps",), "must not exceed"),
        (WIND, {"initial_units": [{"soc": 0.5, "role": "charging"}]}, ("initial_units",), "is one unit"),
        (WIND, {"cycle_life": [{"depth": 1, "cycles": 9}] * 2}, (1, "depth"), "sorted"),
        (
            WIND,
            {"cycle_life": [{"depth": 0.5, "cycles": 9}, {"depth": 1, "cycles": 10}]},
            (1, "cycles"),
            "fewer",
        ),
    ],
)
def test_a_bad_request_is_refused_with_its_cause_before_any_work(actuals, fields, loc, cause):
    error = refusal(actuals, fields)
    assert error.loc == loc
    assert cause in str(error)


def test_an_input_is_an_array_or_a_series():
    with pytest.raises(ValidationError, match="an array with one value a step, or a stored series"):
        request("firm", {"generation_mw": 5}, target=constant(1))
