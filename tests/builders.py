"""Requests for the reference plant: 10 MWh, 5 MW, a band of 0.1 to 0.9, and 0.9 each way."""

from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint

BATTERY = {
    "capacity_mwh": 10,
    "max_charge_mw": 5,
    "max_discharge_mw": 5,
    "min_soc": 0.1,
    "max_soc": 0.9,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
START = "2026-01-05T17:00:00+10:00"
LOSSLESS = {"min_soc": 0, "max_soc": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


def plant(battery=None, grid=None, curtailable=False, **fields):
    return {
        "battery": BATTERY | (battery or {}),
        "grid": grid or {},
        "generator": {"curtailable": curtailable},
    } | fields


def request(strategy, forecast, soc=0.5, *, battery=None, grid=None, curtailable=False, state=None, **fields):
    """Hourly unless `step_minutes` is given, and with time enough to compile the kernels."""
    return SetpointRequest.model_validate(
        {
            "plant": plant(battery, grid, curtailable),
            "state": {"soc": soc} | (state or {}),
            "start": START,
            "step_minutes": 60,
            "forecast": forecast,
            "strategy": {"kind": strategy} if isinstance(strategy, str) else strategy,
            "time_limit_ms": 600_000,
        }
        | fields
    )


def decide(*args, **kwargs):
    return decide_setpoint(request(*args, **kwargs))
