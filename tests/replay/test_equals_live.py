"""A replay is the same steps sent one by one to /v1/setpoint."""

from datetime import datetime, timedelta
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
# A new month begins mid-replay, and with it the day's cycles and the month's peaks start afresh.
MONTH_END = datetime.fromisoformat("2026-01-31T19:00:00+10:00")
OPERATED = {
    "battery": {"max_cycles_per_day": 0.4, "auxiliary_mw": 0.05},
    "curtailable": True,
    "inverter_limit_mw": 11,
    "timezone": "Australia/Sydney",
    "tariff": {
        "energy": [
            {"start": "22:00", "end": "02:00", "import_price_per_mwh": 5},
            {"import_price_per_mwh": 40},
        ],
        "demand": [
            {"name": "any", "price_per_mw": 30},
            {"name": "night", "price_per_mw": 20, "end": "04:00"},
        ],
    },
}
CASES += [
    ({"kind": kind, "reserves": [RESERVE]}, OPERATED)
    for kind in ("firm", "price_threshold", "track", "arbitrage")
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('live') / 'firmpoint.db'}") as client:
        yield client


def inputs_in(span, strategy, site):
    values = {
        name: each[span].tolist() for name, each in weather(STEPS, seed=3).items() if "wind" not in name
    }
    values["target_mw"] = np.linspace(4, -1, STEPS)[span].tolist()
    values["import_price_per_mwh"] = [price + 15 for price in values["price_per_mwh"]]
    values["export_limit_mw"] = np.linspace(3, 12, STEPS)[span].tolist()
    if site is not OPERATED:
        return values | (
            {"reserve_price_per_mw_hour": {"up": values["load_mw"]}} if "reserves" in strategy else {}
        )
    step = np.arange(STEPS)[span]
    return values | {
        "generation_mw": [generation / 2 for generation in values["generation_mw"]],
        "min_soc": np.where(step == 13, 0.8, 0).tolist(),
        "max_soc": np.where(step == 5, 0.5, 1).tolist(),
        "available_discharge_mw": np.where(step % 7 == 3, 0, 5).tolist(),
        "import_limit_mw": (6 + step % 3).tolist(),
        "position_mw": (step % 3 - 1).tolist(),
        "committed_reserves_mw": {"up": np.where(step % 8 > 5, 4, 0).tolist()},
    }


def state_after(setpoint):
    state = {"soc": setpoint["soc_end"], "battery_mw": setpoint["battery_mw"], "grid_mw": setpoint["grid_mw"]}
    units = [{"soc": unit["soc_end"], "role": unit["role"]} for unit in setpoint.get("units") or []]
    counters = {name: setpoint[name] for name in ("cycles_today", "peak_import_mw") if name in setpoint}
    return state | counters | {"units": units or None}


def test_every_strategy_has_a_case():
    kinds = {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(get_args(Strategy)[0])}
    assert {strategy["kind"] for strategy, _ in CASES} == kinds


@pytest.mark.parametrize(("strategy", "site"), CASES, ids=[strategy["kind"] for strategy, _ in CASES])
def test_a_replay_equals_a_gateway(client, strategy, site):
    with_reserves = "reserves" in strategy
    start, setpoints = MONTH_END if site is OPERATED else BEGINNING, []
    counters = {"cycles_today": 0.1, "peak_import_mw": {"any": 2}} if site is OPERATED else {}
    state = {"soc": 0.5} | counters
    for index in range(STEPS):
        body = {
            "plant": plant(**site),
            "strategy": strategy,
            "state": state,
            "start": (start + timedelta(minutes=STEP_MINUTES * index)).isoformat(),
            "step_minutes": STEP_MINUTES,
            "forecast": inputs_in(slice(index, index + HORIZON), strategy, site),
            "time_limit_ms": 600_000,
        }
        setpoints.append(client.post("/v1/setpoint", json=body).raise_for_status().json()["setpoint"])
        state = state_after(setpoints[-1])

    actuals = inputs_in(slice(None), strategy, site)
    fields = site | {f"initial_{name}": value for name, value in counters.items()} | {"start": start}
    result, steps = replay(strategy, actuals, step_minutes=STEP_MINUTES, horizon_steps=HORIZON, **fields)
    assert result.degraded_steps == 0
    assert result.charged_mwh + result.discharged_mwh > 0
    for name in ("battery_mw", "curtailment_mw", "grid_mw"):
        assert steps[name] == approx([setpoint[name] for setpoint in setpoints], abs=1e-7)
    assert steps["soc"] == approx([setpoint["soc_end"] for setpoint in setpoints], abs=1e-7)
    if with_reserves:
        assert steps["reserve_up_mw"] == approx([each["reserves_mw"]["up"] for each in setpoints], abs=1e-7)
