"""`auto` with a guide: it trusts one as far as the past warrants, and reads only what was known."""

import numpy as np
import pytest

from firmpoint.controllers.forecasting.guide import Guide
from tests.forecasting.builders import START, daily_wave, hours_on, live, rolling, wander

STEPS, HORIZON, FIRST = 1200, 24, 700
QUANTITIES = ["price", "generation", "load"]
VALUES = 60 + 10 * daily_wave(STEPS, 24) + 5 * wander(STEPS, 0.9, seed=1)
NOISE = np.random.default_rng(2).normal(size=STEPS)


def forecasts(quantity, guide, **forecaster):
    guide = None if guide is None else Guide.known_ahead(guide, 12, STEPS)
    options = {"quantity": quantity, "start": START, "guide": guide}
    return rolling({"kind": "auto"} | forecaster, VALUES, HORIZON, **options).values(FIRST, STEPS - HORIZON)


def error_at(lead, rows):
    return (rows[:, lead] - VALUES[FIRST + lead : STEPS - HORIZON + lead]).std()


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_good_guide_is_followed_as_far_as_it_is_known(quantity):
    # Ten steps on, the wandering part has a deviation of 5 √((1 - 0.9²⁰) / 0.19) = 10.7. The guide's is 1.
    guided, unguided = forecasts(quantity, VALUES + NOISE), forecasts(quantity, None)
    assert error_at(9, unguided) > 9
    assert error_at(9, guided) < 3
    assert (guided[:, 12:] == unguided[:, 12:]).all()


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_biased_guide_is_corrected(quantity):
    rows = forecasts(quantity, VALUES + 8 + NOISE)
    assert abs((rows[:, 9] - VALUES[FIRST + 9 : STEPS - HORIZON + 9]).mean()) < 2


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("guide", [60 + 10 * NOISE, np.full(STEPS, 60.0), np.full(STEPS, np.nan)])
def test_a_guide_without_skill_changes_nothing(quantity, guide):
    assert (forecasts(quantity, guide) == forecasts(quantity, None)).all()


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("known_steps", [0, 3])
def test_no_forecast_reads_the_guide_past_its_known_steps(quantity, known_steps):
    guide, moment = VALUES + NOISE, 900
    changed = np.where(np.arange(STEPS) >= moment + 12, -500.0, guide)
    before, after = (forecasts(quantity, each, known_steps=known_steps) for each in (guide, changed))
    assert (before[: moment + 1 - FIRST] == after[: moment + 1 - FIRST]).all()
    assert (before[moment + 1 - FIRST] != after[moment + 1 - FIRST]).any()


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("known_steps", [0, 2])
def test_a_live_forecast_equals_the_rolling_one(quantity, known_steps):
    guide, origin = VALUES + NOISE, 911
    answer = live(
        {"kind": "auto", "guide": guide[: origin + 12].tolist(), "guide_known_steps": 12},
        VALUES[:origin],
        HORIZON,
        known_values=VALUES[origin : origin + known_steps],
        quantity=quantity,
        start=hours_on(origin),
    )
    assert answer.values == forecasts(quantity, guide, known_steps=known_steps)[origin - FIRST].tolist()
