"""The example requests in /docs. Each works as it stands, on an empty database."""

from typing import Any

from fastapi.openapi.models import Example

_BATTERY = {
    "capacity_mwh": 10,
    "max_charge_mw": 5,
    "max_discharge_mw": 5,
    "min_soc": 0.1,
    "max_soc": 0.9,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
_WIND_FARM = {
    "battery": _BATTERY,
    "generator": {"rated_mw": 30, "curtailable": True},
    "grid": {"export_limit_mw": 28},
}
_POWER_CURVE = [
    {"speed_m_per_s": speed, "power_mw": power} for speed, power in ((3, 0), (8, 9), (12, 30), (25, 30))
]


def _example(summary: str, **request: Any) -> Example:
    defaults = {"plant": {"battery": _BATTERY}, "state": {"soc": 0.5}, "step_minutes": 5}
    return Example(summary=summary, value=defaults | request)


PLANTS = {
    "wind_farm": Example(summary="A battery beside a wind farm", value=_WIND_FARM),
    "battery": Example(summary="A battery on its own", value={"battery": _BATTERY}),
}
HOLDS = {
    "idle": Example(
        summary="Idle until further notice", value={"battery_mw": 0, "note": "Inverter inspection"}
    )
}
SETPOINTS = {
    "arbitrage": _example(
        "Buy low and sell high",
        step_minutes=60,
        forecast={"price_per_mwh": [20, 45, 300, 120]},
        strategy={"kind": "arbitrage"},
    ),
    "firm": _example(
        "Hold a wind farm to its target",
        plant=_WIND_FARM,
        forecast={"generation_mw": [17.5], "target_mw": [20]},
        strategy={"kind": "firm"},
    ),
    "track": _example(
        "Follow a target, sparing the battery",
        plant=_WIND_FARM,
        forecast={"generation_mw": [19, 21, 17, 18, 22, 23], "target_mw": [20] * 6},
        strategy={"kind": "track", "tracking_weight": 0.8, "effort_weight": 0.2},
    ),
    "peak_shave": _example(
        "Keep a feeder's load under 12 MW",
        forecast={"load_mw": [13.5]},
        strategy={"kind": "peak_shave", "discharge_above_mw": 12, "charge_below_mw": 8},
    ),
}
OFFERS = {
    "curve": _example(
        "A rising curve of at most 10 points",
        step_minutes=60,
        forecast={"price_per_mwh": [60, 45, 300, 120]},
        strategy={"kind": "arbitrage"},
    ),
    "bands": _example(
        "Volumes for price bands that are already lodged",
        step_minutes=60,
        forecast={"price_per_mwh": [60, 45, 300, 120]},
        strategy={"kind": "arbitrage"},
        band_prices_per_mwh=[-50, 0, 40, 80, 150, 400],
    ),
}
CAPABILITIES = {
    "power_band": _example(
        "From a band of generation",
        plant=_WIND_FARM,
        forecast={"generation_lower_mw": [14, 13, 12], "generation_upper_mw": [17, 17, 18]},
    ),
    "wind_speed": _example(
        "From wind speed",
        plant=_WIND_FARM,
        forecast={
            "wind_speed_m_per_s": [7, 7.2, 6.8],
            "rated_speed_m_per_s": 12,
            "error_mean": 0.02,
            "error_std": 0.02,
            "power_curve": _POWER_CURVE,
        },
    ),
}
