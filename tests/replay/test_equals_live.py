"""A replay is the same steps sent one by one to /v1/setpoint."""

from datetime import timedelta
from typing import get_args

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.strategies import Strategy
from tests.builders import plant
from tests.replay.builders import BEGINNING, replay, weather
from tests.service.harness import open_client

STEPS, HORIZON, STEP_MINUTES = 24, 5, 30
ENTRY = {"days": ["mon"], "start": "18:15", "end": "21:00", "energy_mwh": 3}
RESERVE = {"name": "up", "direction": "raise", "sustain_minutes": 10}
CURVE = [{"soc": 0, "value": 0.95}, {"soc": 1, "value": 0.8}]
LIMITED = {"grid": {"export_limit_mw": 5, "import_limit_mw": 4}, "curtailable": True}
CASES = [
    ({"kind": "firm"}, LIMITED),
    ({"kind": "firm"}, {"battery": {"unit_count": 9, "charge_efficiency": CURVE}}),
    ({"kind": "track", "move_weight": 0.5, "soc_weight": 0.1}, LIMITED),
    ({"kind": "smooth"}, {"grid": {"ramp_limit_mw_per_min": 0.02}}),
    ({"kind": "arbitrage"}, LIMITED | {"battery": {"wear_cost_per_mwh": 5, "self_discharge_per_day": 0.02}}),
    ({"kind": "arbitrage", "reserves": [RESERVE]}, {}),
    ({"kind": "hot_price", "hot_price_per_mwh": 50}, {}),
    ({"kind": "price_threshold"}, {"battery": {"unit_count": 2}}),
    ({"kind": "peak_shave", "discharge_above_mw": 1, "charge_below_mw": 0, "look_ahead": True}, {}),
    ({"kind": "schedule", "timezone": "Australia/Brisbane", "entries": [ENTRY]}, {}),
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('live') / 'firmpoint.db'}") as client:
        yield client


def inputs_in(span, with_reserves):
    values = {
        name: each[span].tolist() for name, each in weather(STEPS, seed=3).items() if "wind" not in name
    }
    values["target_mw"] = np.linspace(4, -1, STEPS)[span].tolist()
    values["import_price_per_mwh"] = [price + 15 for price in values["price_per_mwh"]]
    values["export_limit_mw"] = np.linspace(3, 12, STEPS)[span].tolist()
    return values | ({"reserve_price_per_mw_hour": {"up": values["load_mw"]}} if with_reserves else {})


def state_after(setpoint):
    state = {"soc": setpoint["soc_end"], "battery_mw": setpoint["battery_mw"], "grid_mw": setpoint["grid_mw"]}
    units = [{"soc": unit["soc_end"], "role": unit["role"]} for unit in setpoint.get("units") or []]
    return state | {"units": units or None}


def test_every_strategy_has_a_case():
    kinds = {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(get_args(Strategy)[0])}
    assert {strategy["kind"] for strategy, _ in CASES} == kinds


@pytest.mark.parametrize(("strategy", "site"), CASES, ids=[strategy["kind"] for strategy, _ in CASES])
def test_a_replay_equals_a_gateway(client, strategy, site):
    with_reserves = "reserves" in strategy
    state, setpoints = {"soc": 0.5}, []
    for index in range(STEPS):
        body = {
            "plant": plant(**site),
            "strategy": strategy,
            "state": state,
            "start": (BEGINNING + timedelta(minutes=STEP_MINUTES * index)).isoformat(),
            "step_minutes": STEP_MINUTES,
            "forecast": inputs_in(slice(index, index + HORIZON), with_reserves),
            "time_limit_ms": 600_000,
        }
        setpoints.append(client.post("/v1/setpoint", json=body).raise_for_status().json()["setpoint"])
        state = state_after(setpoints[-1])

    actuals = inputs_in(slice(None), with_reserves)
    result, steps = replay(strategy, actuals, step_minutes=STEP_MINUTES, horizon_steps=HORIZON, **site)
    assert result.degraded_steps == 0
    assert result.charged_mwh + result.discharged_mwh > 0
    for name in ("battery_mw", "curtailment_mw", "grid_mw"):
        assert steps[name] == approx([setpoint[name] for setpoint in setpoints], abs=1e-7)
    assert steps["soc"] == approx([setpoint["soc_end"] for setpoint in setpoints], abs=1e-7)
    if with_reserves:
        assert steps["reserve_up_mw"] == approx([each["reserves_mw"]["up"] for each in setpoints], abs=1e-7)
