"""How far the largest decisions run past their time limit. Arguments pick cases by a part of their names.

Each has 10,000 steps of real prices and wind, a limit of 2 s and then one of 0.1 s, and the plant or the
settings that make its solver slowest. The time is all of `decide_setpoint`, not only the solver's.
"""

import sys
import time
from typing import Any

import numpy as np

from benchmarks.data import prices_2024, snowtown
from benchmarks.milp import BATTERY
from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.controllers.warm_up import warm_up

STEPS = 10_000
LIMITS_MS = (2000, 100)

CURVE = [{"soc": soc, "value": 0.9 + 0.05 * np.sin(40 * soc)} for soc in np.linspace(0, 1, 200).tolist()]
RESERVES = [
    {"name": f"r{n}", "direction": "raise" if n % 2 else "lower", "sustain_minutes": 5 + 3 * n}
    for n in range(20)
]
STRATEGIES: dict[str, dict[str, Any]] = {
    "arbitrage": {"kind": "arbitrage"},
    "arbitrage, 20 reserves": {"kind": "arbitrage", "reserves": RESERVES},
    "arbitrage, 50 levels": {
        "kind": "arbitrage",
        "power_levels_mw": (9.9 * np.sin(np.arange(1, 51))).tolist(),
    },
    "track": {"kind": "track"},
    "track, osqp": {"kind": "track", "solver": "osqp"},
    "track, interior point": {"kind": "track", "solver": "interior_point"},
    "smooth": {"kind": "smooth"},
    "peak_shave": {"kind": "peak_shave", "discharge_above_mw": 5, "charge_below_mw": 0, "look_ahead": True},
    "firm": {"kind": "firm"},
}
OFFERS = {f"offer, {name}": strategy for name, strategy in STRATEGIES.items() if "arbitrage" in name}
DEMAND = [
    {"name": f"d{n}", "price_per_mw": 900, "start": f"{n:02}:00", "end": f"{n + 4:02}:00"} for n in range(20)
]
CYCLES = {"max_cycles_per_day": 1}
# Changes to the battery and to the rest of the plant.
PLANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "plain": ({}, {}),
    "long storage": ({"capacity_mwh": 20_000}, {}),
    "ramp limit": ({}, {"grid": {"ramp_limit_mw_per_min": 0.5, "export_limit_mw": 20}}),
    "curves": ({"charge_efficiency": CURVE, "discharge_efficiency": CURVE}, {}),
    "least power, tapers": ({"min_power_mw": 3, "charge_taper": CURVE, "discharge_taper": CURVE}, {}),
    "cycle limit": (CYCLES, {}),
    "20 demand charges": (CYCLES, {"tariff": {"demand": DEMAND}}),
    "1,000 units": ({"unit_count": 1000}, {}),
}


def request_of(strategy: str, plant: str) -> dict[str, Any]:
    battery, others = PLANTS[plant]
    settings = (STRATEGIES | OFFERS)[strategy]
    prices, wind = prices_2024()[-STEPS:], np.nan_to_num(snowtown("available_mw")[:STEPS]) / 4
    forecast: dict[str, Any] = {
        "price_per_mwh": prices.tolist(),
        "generation_mw": wind.tolist(),
        "load_mw": wind[::-1].tolist(),
        "target_mw": np.zeros(STEPS).tolist(),
    }
    if reserves := settings.get("reserves"):
        rolled = {each["name"]: abs(np.roll(prices, 97 * n) / 20).tolist() for n, each in enumerate(reserves)}
        forecast["reserve_price_per_mw_hour"] = rolled
    return {
        "plant": {"battery": BATTERY.model_dump(exclude_unset=True) | battery, **others},
        "state": {"soc": 0.5},
        "start": "2024-01-01T00:00:00+10:00",
        "step_minutes": 5,
        "forecast": forecast,
        "strategy": settings,
    }


def outcome(strategy: str, plant: str, limit_ms: float) -> str:
    model, decide = (OfferRequest, decide_offer) if strategy in OFFERS else (SetpointRequest, decide_setpoint)
    request = model.model_validate(request_of(strategy, plant) | {"time_limit_ms": limit_ms})
    began = time.perf_counter()
    decision = decide(request)
    return f"{1e3 * (time.perf_counter() - began):,.0f} ms, {decision.solver.name}, {decision.status}"


def main() -> None:
    warm_up()
    print("| Strategy | Plant | " + " | ".join(f"Limit {limit:,} ms" for limit in LIMITS_MS) + " |")
    print("|---|---|---|---|")
    for strategy in STRATEGIES | OFFERS:
        for plant in PLANTS:
            if not all(part in f"{strategy} {plant}" for part in sys.argv[1:]):
                continue
            try:
                figures = [outcome(strategy, plant, limit) for limit in LIMITS_MS]
            except ValueError:  # This strategy does not take this plant.
                continue
            print(f"| {strategy} | {plant} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
