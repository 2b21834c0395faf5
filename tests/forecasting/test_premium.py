"""The premium on stored energy: its parts against arithmetic, and the whole on a market with spikes."""

from unittest.mock import Mock

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.forecasting.features import rolling_quantile
from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.forecasting.premium import forecast as premium_forecast
from firmpoint.controllers.forecasting.premium.cache import Cache
from firmpoint.controllers.forecasting.premium.cases import Cases, cases_in
from firmpoint.controllers.forecasting.premium.marginal_values import (
    SLICES,
    Trader,
    planned_values,
    realised_values,
)
from firmpoint.controllers.forecasting.premium.network import Network
from firmpoint.controllers.forecasting.premium.training import train
from firmpoint.controllers.forecasting.refits import Span
from tests.builders import plant
from tests.forecasting.builders import START, hours_on, live, rolling, spiky_prices

HALF_A_STEP = Trader(SLICES / 2, SLICES / 2, 0.8, 0.9, 10.0)
DAYS = 75
PRICES = spiky_prices(24 * DAYS)
GUIDE = PRICES + np.random.default_rng(9).normal(0, 40, len(PRICES))


def premiums(prices=PRICES, guide=GUIDE, known_steps=1):
    options = {"quantity": "price", "start": START, "guide": Guide.known_ahead(guide, 6, len(prices))}
    forecast = rolling({"kind": "auto", "known_steps": known_steps}, prices, 24, **options)
    return premium_forecast.PremiumForecast(forecast, HALF_A_STEP)


def test_planned_values_are_the_prices_at_which_each_half_is_sold_or_replaced():
    values = planned_values(HALF_A_STEP, np.array([[0.0], [110], [210]]))[:, 0]
    assert values[: SLICES // 2] == approx(110 / 0.8)  # It saves buying at 110 to sell at 210.
    assert values[SLICES // 2 :] == approx((110 - 10) * 0.9)


def test_realised_values_follow_the_decisions_that_were_made():
    # Believing energy worth 100, the battery sells half at 210, which is all that it holds in the lower half.
    believed, prices = np.full((2, SLICES), 100, np.float32), np.array([0.0, 210])
    realised = realised_values(HALF_A_STEP, prices, prices, believed, 0.5)[0]
    assert realised[: SLICES // 2] == approx((210 - 10) * 0.9)
    assert realised[SLICES // 2 :] == approx(100)
    # Expecting 100, it idles, and the spike passes it by.
    assert realised_values(HALF_A_STEP, np.full(2, 100.0), prices, believed, 0.5)[0] == approx(100)


def test_a_rolling_quantile_is_that_of_each_window():
    values = np.random.default_rng(0).integers(0, 9, 200).astype(float)
    windows = (np.sort(values[max(step - 19, 0) : step + 1]) for step in range(200))
    assert rolling_quantile(values, 20, 0.75).tolist() == [each[int(0.75 * len(each))] for each in windows]


def test_the_gradients_are_the_networks_own():
    random = np.random.default_rng(0)
    shapes = [each.shape for each in Network.untrained(7, 3, random)]
    network, change = (Network(*(random.normal(size=s).astype(np.float32) for s in shapes)) for _ in range(2))
    inputs, by_output = (random.normal(size=(5, width)).astype(np.float32) for width in (7, 3))

    def loss(step):
        w1, b1, w2, b2 = (each + step * by.astype(float) for each, by in zip(network, change, strict=True))
        return ((np.maximum(inputs @ w1 + b1, 0) @ w2 + b2) * by_output).sum()

    gradients = network.gradients(inputs, network.hidden(inputs), by_output)
    slope = sum((each * by).sum() for each, by in zip(gradients, change, strict=True))
    assert slope == approx((loss(1e-7) - loss(-1e-7)) / 2e-7, rel=1e-4)
    assert (network.predict(inputs) * by_output).sum() == approx(loss(0), rel=1e-4)


@pytest.mark.parametrize("known_steps", [0, 1, 3])
def test_no_premium_reads_what_was_not_yet_known(known_steps):
    forecast = premiums(known_steps=known_steps)
    first, steps = forecast.first_step, np.arange(len(PRICES))
    moment = first + 1536 - 56 * 24  # The model is refitted here, as the record has grown.
    prices = np.where(steps >= moment + known_steps, -PRICES, PRICES)
    changed = premiums(prices, np.where(steps >= moment + 6, -GUIDE, GUIDE), known_steps)
    before, after = (each.values(first, moment + 2) for each in (forecast, changed))
    assert (before[:-1] == after[:-1]).all()
    assert (before[-1] != after[-1]).any()


def empty_the_caches(monkeypatch):
    for name in ("_models", "_blocks"):
        monkeypatch.setattr(premium_forecast, name, Cache(99))


def test_what_is_kept_is_what_would_be_made_afresh(monkeypatch):
    step, other_guide = len(PRICES) - 10, np.append(GUIDE[:1000], GUIDE[1000:] + 9)
    kept = [premiums(guide=each).values(step - 200, step + 1)[-1] for each in (GUIDE, other_guide)]
    empty_the_caches(monkeypatch)
    assert (premiums(guide=other_guide).values(step, step + 1)[0] == kept[1]).all()
    assert (kept[0] != kept[1]).any()


def test_a_history_longer_than_the_window_changes_nothing(monkeypatch):
    monkeypatch.setattr(premium_forecast, "WINDOW_DAYS", 56)
    prices, needed = spiky_prices(24 * 260), 24 * (56 + 148)
    answers = []
    for history in (prices, prices[-needed:]):
        empty_the_caches(monkeypatch)
        answers.append(live("auto", history, 24, quantity="price", start=START, plant=plant()))
    assert answers[0].stored_energy_premium_per_mwh == answers[1].stored_energy_premium_per_mwh is not None


def test_an_input_that_was_seldom_known_is_left_out_and_a_missing_one_counts_as_its_mean():
    count, random = 1400, np.random.default_rng(0)
    inputs = random.normal(size=(count, 3)).astype(np.float32)
    inputs[:1000, 1] = inputs[:100, 2] = np.nan
    prices, ones = PRICES[:count], np.ones(count)
    cases = Cases(inputs, np.full((count, SLICES), 50, np.float32), prices, 50 * ones, 5 * ones)
    model = train(cases, prices, prices, HALF_A_STEP, 60, 0, lambda: None)
    rows = [[1, 0, 1], [1, 99, 1], [1, 0, np.nan], [1, 0, model.input_means[2]]]
    answers = model.premiums(Cases(np.array(rows, np.float32), *(each[:4] for each in cases[1:])))
    assert (answers[0] == answers[1]).all()
    assert (answers[2] == answers[3]).all()
    assert (answers[0] != answers[2]).any()


@pytest.mark.parametrize(("guide", "is_read"), [(GUIDE, True), (np.roll(GUIDE, 900), False)])
def test_the_network_reads_a_guide_only_once_it_has_shown_skill(guide, is_read):
    options = {"quantity": "price", "guide": Guide.known_ahead(guide, 24, len(PRICES))}
    record = rolling("auto", PRICES, 24, **options).record
    inputs = cases_in(record, Span(1300, 1700, 1700, 1724), HALF_A_STEP, 0).inputs
    assert np.isnan(inputs).any() != is_read


def test_a_gateway_that_drops_its_oldest_step_keeps_its_model(monkeypatch):
    empty_the_caches(monkeypatch)
    monkeypatch.setattr(premium_forecast, "train", counted := Mock(wraps=train))
    counts = set()
    for step in range(1700, 1704):
        live("auto", PRICES[step - 1600 : step], 24, quantity="price", start=hours_on(step), plant=plant())
        counts.add(counted.call_count)
    assert len(counts) == 1 <= counted.call_count


@pytest.mark.parametrize("prices", [np.zeros(1600), np.tile([1e9, -1e9], 800), np.append(np.ones(1599), 1e9)])
def test_any_history_gives_a_premium_that_a_set_point_accepts(prices):
    answer = live("auto", prices, 24, quantity="price", start=START, plant=plant())
    assert len(answer.stored_energy_premium_per_mwh) == SLICES
    assert (np.abs(answer.stored_energy_premium_per_mwh) <= 1e9).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"history": PRICES[:1000]}, "nine weeks of history"),
        ({"horizon_steps": 11}, "at least 12 hours"),
        ({"step_minutes": 120}, "steps of 5 to 60 minutes"),
        ({"known_values": [1] * 12}, "next 12 hours are known"),
        ({"plant": plant({"max_charge_mw": 0.1})}, "more than a day to fill"),
    ],
)
def test_the_answer_says_why_there_is_no_premium(change, cause):
    fields = {"history": PRICES, "horizon_steps": 24, "quantity": "price", "start": START, "plant": plant()}
    answer = live("auto", **fields | change)
    assert answer.stored_energy_premium_per_mwh is None
    assert cause in answer.notes[0]
