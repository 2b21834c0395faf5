"""The demonstration's plants, and its replays and studies."""

from typing import Any

from firmpoint.service.web.demo.synthetic import WIND_RATED_MW

MERCHANT, WIND_FARM, FEEDER = (
    "Merchant battery (synthetic)",
    "Wind farm (synthetic)",
    "Town feeder (synthetic)",
)
PEAK_SHAVE = {"kind": "peak_shave", "discharge_above_mw": 9.5, "charge_below_mw": 7}
_BAND = {"min_soc": 0.1, "max_soc": 0.9}


def _battery(capacity_mwh: float, power_mw: float, **more: float) -> dict[str, float]:
    size = {"capacity_mwh": capacity_mwh, "max_charge_mw": power_mw, "max_discharge_mw": power_mw}
    return size | _BAND | {"charge_efficiency": 0.94, "discharge_efficiency": 0.94} | more


PLANTS: dict[str, dict[str, Any]] = {
    FEEDER: {"battery": _battery(5, 2), "grid": {"import_limit_mw": 12}},
    WIND_FARM: {"battery": _battery(50, 25), "generator": {"rated_mw": WIND_RATED_MW}},
    MERCHANT: {"battery": _battery(40, 20, wear_cost_per_mwh=12)},
}


def job_requests(series_ids: dict[str, str]) -> list[dict[str, Any]]:
    price, wind, load = (
        {key: {"series_id": series_ids[key]}} for key in ("price_per_mwh", "generation_mw", "load_mw")
    )
    trading = {"plant_id": MERCHANT, "strategy": {"kind": "arbitrage"}, "actuals": price, "replan_steps": 3}
    thresholds = {"kind": "price_threshold", "charge_below_per_mwh": 20, "discharge_above_per_mwh": 150}
    firming = {"plant_id": WIND_FARM, "strategy": {"kind": "firm"}, "actuals": wind}
    ramp_limited = PLANTS[WIND_FARM] | {"grid": {"ramp_limit_mw_per_min": 0.4}}
    sizes = [
        {
            f"plant.battery.{name}": value
            for name, value in _battery(2 * power_mw, power_mw).items()
            if "_mw" in name
        }
        for power_mw in (12.5, 25, 50, 100)
    ]
    return [
        {"plant_id": FEEDER, "strategy": PEAK_SHAVE, "actuals": load},
        firming | {"target": {"kind": "capability"}},
        {"plant": ramp_limited, "strategy": {"kind": "smooth"}, "actuals": wind},
        trading | {"strategy": thresholds, "replan_steps": 1},
        trading | {"name": "Trading on our own forecast"},
        {"kind": "unit_sizing", "swing_mwh": 16, **_BAND},
        {"kind": "sizing", "interval_minutes": 30, **wind, **_BAND},
        {
            "kind": "deferral",
            "plant_id": FEEDER,
            "feeder_rating_mw": 14,
            "growth_rate": 0.03,
            "upgrade_cost": 4_000_000,
            "discount_rate": 0.06,
            **load,
        },
        {
            "kind": "economics",
            "replay": trading,
            "costs": {"cost_per_mwh": 280_000, "cost_per_mw": 150_000},
            "annual_upkeep": 150_000,
            "years": 20,
            "discount_rate": 0.06,
        },
        {
            "kind": "sweep",
            "name": "Firm output by battery size",
            "replay": firming | {"target": {"kind": "constant", "mw": 30}},
            "variants": sizes,
            "vary": {"target.mw": [20, 30, 40, 50]},
            "maximize": "target_met_fraction",
        },
    ]
