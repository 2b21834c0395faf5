"""POST /v1/forecasts."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.builders import plant
from tests.forecasting.builders import weather
from tests.replay.builders import BEGINNING, ref, replay, stored
from tests.service.harness import open_client

REQUEST = {"history": [1, 2, 3], "step_minutes": 5, "horizon_steps": 2, "forecaster": {"kind": "persistence"}}
WIND = {"forecaster": {"kind": "wind_vector"}, "wind_speed_m_per_s": [5] * 3, "wind_direction_deg": [0] * 3}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('forecasts') / 'firmpoint.db'}") as client:
        yield client


def test_the_band_comes_from_past_errors_and_keeps_to_the_bounds(client):
    body = REQUEST | {"history": [10, 20] * 1000, "horizon_steps": 1, "upper_bound": 25}
    answer = client.post("/v1/forecasts", json=body).json()
    assert answer == {"values": [20], "lower": [approx(10, abs=0.01)], "upper": [25]}


@pytest.mark.parametrize(
    ("change", "loc"),
    [
        ({"history": []}, ["history"]),
        ({"history": [1, None]}, ["history", 1]),
        ({"horizon_steps": 10_001}, ["horizon_steps"]),
        ({"known_values": [1, 2, 3]}, ["known_values"]),
        ({"lower_bound": 2, "upper_bound": 1}, ["lower_bound"]),
        ({"coverage": 90}, ["coverage"]),
        ({"coverage": 0}, ["coverage"]),
        ({"forecaster": {"kind": "perfect"}}, ["forecaster"]),
        ({"forecaster": {"kind": "auto", "known_steps": 1}}, ["forecaster", "known_steps"]),
        ({"forecaster": {"kind": "arima", "p": 9, "window_steps": 20}}, ["forecaster", "window_steps"]),
        ({"forecaster": {"kind": "wind_vector"}}, ["wind_speed_m_per_s"]),
        ({"wind_direction_deg": [0] * 3}, ["wind_direction_deg"]),
        (WIND | {"wind_direction_deg": [0]}, ["wind_direction_deg"]),
        (WIND | {"quantity": "price"}, ["forecaster"]),
    ],
)
def test_bad_input_is_refused_by_name(client, change, loc):
    response = client.post("/v1/forecasts", json=REQUEST | change)
    assert response.status_code == 422
    assert response.json()["errors"][0]["loc"][: len(loc) + 1] == ["body", *loc]


def test_a_gateway_that_forecasts_and_then_decides_does_what_a_replay_did(client):
    past, steps, horizon_steps = 500, 30, 24
    prices = weather(past + steps + horizon_steps)[0]
    _, columns = replay(
        "arbitrage",
        {"price_per_mwh": ref("prices")},
        {"kind": "auto", "known_steps": 1},
        series={"prices": stored(prices, after_minutes=-60 * past)},
    )
    soc, battery_mw = 0.5, []
    for now in range(past, past + steps):
        when = {"start": (BEGINNING + timedelta(hours=now - past)).isoformat(), "step_minutes": 60}
        known = {"history": prices[:now].tolist(), "known_values": [prices[now]], "quantity": "price"}
        forecast = client.post("/v1/forecasts", json=when | known | {"horizon_steps": horizon_steps}).json()
        assert forecast["values"][0] == prices[now]
        body = {"plant": plant(), "state": {"soc": soc}, "strategy": {"kind": "arbitrage"}}
        body |= {"forecast": {"price_per_mwh": forecast["values"]}, "time_limit_ms": 600_000}
        setpoint = client.post("/v1/setpoint", json=when | body).json()["setpoint"]
        soc = setpoint["soc_end"]
        battery_mw.append(setpoint["battery_mw"])
    assert min(battery_mw) < 0 < max(battery_mw)
    assert columns["battery_mw"][:steps] == approx(battery_mw, abs=1e-9)


def test_a_short_steady_history_gives_a_band_about_as_wide_as_its_errors(client):
    body = {"history": [1, 2, 3, 4, 5, 6], "step_minutes": 60, "horizon_steps": 1.0}
    answer = client.post("/v1/forecasts", json=body | {"forecaster": {"kind": "persistence"}}).json()
    assert 6 + 1 <= answer["upper"][0] <= 6 + 1.5  # Persistence has always been 1 too low.
