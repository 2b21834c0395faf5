"""Compile every kernel, or load it from the cache, before a plant is waiting."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.controllers.forecasting import live
from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint

_CURVE = [{"soc": 0, "value": 0.95}, {"soc": 1, "value": 0.85}]
_RAMP = {"ramp_limit_mw_per_min": 0.05}
_RESERVE = {"name": "raise", "direction": "raise", "sustain_minutes": 10}
_FORECAST = {
    "generation_mw": [12, 14, 6],
    "load_mw": [1, 1, 1],
    "target_mw": [9, 9, 9],
    "price_per_mwh": [-50, -50, 100],
    "reserve_price_per_mw_hour": {"raise": [5, 5, 5]},
}

# A strategy, with the changes to the battery and the grid that lead it to each of its solvers.
_PATHS: list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = [
    ({"kind": "firm"}, {"unit_count": 2}, {}),
    ({"kind": "peak_shave", "discharge_above_mw": 1, "charge_below_mw": 0}, {}, {}),
    ({"kind": "peak_shave", "discharge_above_mw": 1, "charge_below_mw": 0, "look_ahead": True}, {}, {}),
    ({"kind": "track"}, {}, {}),
    ({"kind": "track"}, {"charge_efficiency": _CURVE}, {}),
    ({"kind": "track", "solver": "osqp"}, {}, {}),
    ({"kind": "track", "solver": "interior_point"}, {}, {}),
    ({"kind": "track", "solver": "dynamic_programming"}, {}, {}),
    ({"kind": "smooth"}, {}, _RAMP),
    ({"kind": "smooth"}, {"charge_efficiency": _CURVE}, _RAMP),
    ({"kind": "hot_price", "hot_price_per_mwh": 50}, {}, {}),
    ({"kind": "arbitrage"}, {}, {}),
    ({"kind": "arbitrage", "end_soc": 0.5}, {}, {"export_limit_mw": 11}),
    ({"kind": "arbitrage", "power_levels_mw": [-4, 3]}, {}, {}),
    ({"kind": "arbitrage", "reserves": [_RESERVE]}, {"unit_count": 2}, {}),
    ({"kind": "arbitrage"}, {}, _RAMP),
    ({"kind": "arbitrage"}, {"charge_efficiency": _CURVE}, {}),
]


def warm_up(backwards: bool = False) -> None:
    """A second process that goes `backwards` halves the wait, as the two meet in the cache."""
    steps: list[Callable[[], None]] = [
        *(partial(_warm_strategy, *path) for path in _PATHS),
        _warm_long_ramp,
        _warm_offer,
        _warm_searches,
        _warm_premium,
        _warm_capability,
        live.warm_up,
    ]
    for step in reversed(steps) if backwards else steps:
        step()


def _warm_strategy(strategy: dict[str, Any], battery: dict[str, Any], grid: dict[str, Any]) -> None:
    fields = {"forecast": _FORECAST, "strategy": strategy, "time_limit_ms": 600_000}
    decide_setpoint(SetpointRequest.model_validate(_request(battery, grid) | fields))


def _warm_long_ramp() -> None:
    fields = {
        "forecast": {"price_per_mwh": [-50] * 72},
        "strategy": {"kind": "arbitrage"},
        "time_limit_ms": 600_000,
    }
    decide_setpoint(SetpointRequest.model_validate(_request({}, _RAMP) | fields | {"state": {"soc": 0.9}}))


def _warm_premium() -> None:
    forecast = {"price_per_mwh": [50, 60], "stored_energy_premium_per_mwh": [5, -5]}
    fields = {"forecast": forecast, "strategy": {"kind": "arbitrage"}, "time_limit_ms": 600_000}
    decide_setpoint(SetpointRequest.model_validate(_request({}, {}) | fields))


def _warm_searches() -> None:
    """A cycle limit and a demand charge, without and with what makes them fail at first and need repair."""
    forecast = {"price_per_mwh": [-50, 200, 100], "load_mw": [3, 6, 4]}
    fields = {"forecast": forecast, "strategy": {"kind": "arbitrage", "solver": "dynamic_programming"}}
    for battery, grid in (({}, {}), ({"min_power_mw": 2, "charge_taper": _CURVE}, {"import_limit_mw": 3})):
        request = _request(battery | {"max_cycles_per_day": 0.2}, grid)
        request["plant"]["tariff"] = {"demand": [{"name": "anytime", "price_per_mw": 10}]}
        decide_setpoint(SetpointRequest.model_validate(request | fields | {"time_limit_ms": 600_000}))


def _warm_offer() -> None:
    fields = {"forecast": _FORECAST, "strategy": {"kind": "arbitrage"}, "time_limit_ms": 600_000}
    decide_offer(OfferRequest.model_validate(_request({}, {}) | fields | {"max_segments": 2}))


def _warm_capability() -> None:
    band = {"generation_lower_mw": [8, 8], "generation_upper_mw": [9, 9]}
    decide_capability(CapabilityRequest.model_validate(_request({}, {}) | {"forecast": band}))


def _request(battery: dict[str, Any], grid: dict[str, Any]) -> dict[str, Any]:
    size = {"capacity_mwh": 10, "max_charge_mw": 5, "max_discharge_mw": 5, "min_soc": 0.1, "max_soc": 0.9}
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return {
        "plant": {"battery": size | losses | battery, "grid": grid},
        "state": {"soc": 0.9, "grid_mw": 11},
        "start": datetime(2026, 1, 1, tzinfo=UTC),
        "step_minutes": 60,
    }
