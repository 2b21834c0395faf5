"""Changing the future changes no earlier decision."""

from typing import get_args

import numpy as np
import pytest

from firmpoint.controllers.forecasting import Forecaster
from tests.replay.builders import ref, replay, stored, weather

KINDS = [get_args(each.model_fields["kind"].annotation)[0] for each in get_args(get_args(Forecaster)[0])]
HISTORY, STEPS, CHANGED_FROM = 24 * 20, 90, 45
ORDERS = {"interval_minutes": 180}
CASES = {
    "arbitrage": {"strategy": "arbitrage", "grid": {"export_limit_mw": 6}},
    "interval_mean": {"strategy": "track", "target": {"kind": "interval_mean"} | ORDERS},
    "capability": {"strategy": "firm", "target": {"kind": "capability", "pick": "max"} | ORDERS},
}


def decisions(inputs, kind, known_steps, case):
    forecasters = {
        name: {
            "kind": "auto" if kind == "wind_vector" and name != "generation_mw" else kind,
            "known_steps": known_steps,
        }
        for name in ("generation_mw", "load_mw", "price_per_mwh")
    }
    series = {name: stored(values, after_minutes=-60 * HISTORY) for name, values in inputs.items()}
    actuals = {name: ref(name) for name in inputs}
    return replay(actuals=actuals, series=series, forecasters=forecasters, perfect_foresight=False, **case)[1]


@pytest.mark.parametrize("known_steps", [0, 2])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_future_changes_no_earlier_decision(kind, case, known_steps):
    inputs, other = weather(HISTORY + STEPS, seed=1), weather(HISTORY + STEPS, seed=2)
    cut = HISTORY + CHANGED_FROM + known_steps
    changed = {name: np.concatenate([inputs[name][:cut], 1.5 * other[name][cut:]]) for name in inputs}
    before, after = (decisions(each, kind, known_steps, CASES[case]) for each in (inputs, changed))

    for name in before:
        # What is settled as a step begins cannot depend on that step either.
        settled = CHANGED_FROM + name.startswith(("target", "window", "forecast"))
        assert np.array_equal(before[name][:settled], after[name][:settled], equal_nan=True), name
    assert np.any(before["battery_mw"][:CHANGED_FROM])
    assert not np.array_equal(before["battery_mw"], after["battery_mw"])
