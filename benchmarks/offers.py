"""What an offer costs beside a set point, and what bidding keeps of the gain from seeing each price first.

Name `speed` or `gain` to run only that.
"""

import statistics
import sys
from datetime import datetime
from typing import Any

from benchmarks.data import aemo_prices, prices_2024, real_file
from benchmarks.milp import BATTERY
from benchmarks.reserves import DAY, december, request_for
from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from firmpoint.service.ingest import ReadOptions, read_series

BANDS_PER_MWH = [
    -500,
    -100,
    -60,
    -40,
    -20,
    0,
    20,
    40,
    60,
    80,
    100,
    130,
    170,
    230,
    300,
    500,
    1000,
    5000,
    12_000,
]
"""The NEM allows ten for load and ten for generation."""


def solve_milliseconds(request: SetpointRequest, rounds: int) -> tuple[float, float]:
    """The least `solver.milliseconds` of a set point and of an offer, taken in turn."""
    request = request.model_copy(update={"time_limit_ms": 600_000})
    offer = OfferRequest.model_validate(request.model_dump())
    pairs = [(decide_setpoint(request).solver, decide_offer(offer).solver) for _ in range(rounds)]
    return min(each.milliseconds for each, _ in pairs), min(each.milliseconds for _, each in pairs)


def speed() -> None:
    days, (prices, reserve_prices) = prices_2024().reshape(-1, DAY)[::12], december()
    plain = [request_for(day, {}, None) for day in days]
    one_cycle = plain[0].resolved_plant.model_copy(
        update={"battery": BATTERY.model_copy(update={"max_cycles_per_day": 1.0})}
    )
    with_reserves = [
        request_for(prices[day], {name: each[day] for name, each in reserve_prices.items()}, None)
        for day in (slice(first, first + DAY) for first in range(0, len(prices), DAY))
    ]
    print("| 288 steps | Set point, ms | Offer, ms | Median ratio | Greatest |\n|---|--:|--:|--:|--:|")
    for name, requests, rounds in (
        ("Prices alone", plain, 9),
        ("Eight reserves", with_reserves, 3),
        ("One cycle a day", [each.model_copy(update={"plant": one_cycle}) for each in plain], 2),
        ("A ramp limit", [request_for(day, {}, 0.5) for day in days[::4]], 2),
    ):
        times = [solve_milliseconds(request, rounds) for request in requests]
        ratios = [offer / setpoint for setpoint, offer in times]
        medians = " | ".join(f"{statistics.median(each):.2f}" for each in zip(*times, strict=True))
        print(f"| {name} | {medians} | {statistics.median(ratios):.1f} | {max(ratios):.1f} |", flush=True)
    print()


def battery_gain(prices: Series, known_steps: int, offer: dict[str, Any] | None) -> float:
    request = {
        "plant": {"battery": BATTERY},
        "strategy": {"kind": "arbitrage"},
        "actuals": {"price_per_mwh": {"series_id": "prices"}},
        "forecasters": {"price_per_mwh": {"kind": "auto", "known_steps": known_steps}},
        "offer": offer,
        "perfect_foresight": False,
        "time_limit_ms": 600_000,
    }
    return run_replay(ReplayRequest.model_validate(request), {"prices": prices})[0].battery_gain or 0.0


def gain() -> None:
    options = ReadOptions(column="Deutschland", timezone="Europe/Berlin")
    germany = read_series(real_file("other_markets/smard_2024.csv").read_bytes(), options)
    earlier = aemo_prices(*range(201504, 201513), *range(201601, 201605))
    markets = {
        "South Australia, 2024": Series(datetime.fromisoformat("2024-01-01T00:00+10:00"), 5, prices_2024()),
        "South Australia, 2015 to 2016": Series(
            datetime.fromisoformat("2015-04-01T00:00+10:00"), 30, earlier
        ),
        "Germany, 2024": Series(germany.start, germany.step_minutes, germany.values),
    }
    ways = {
        "10 segments": {},
        "3 segments": {"max_segments": 3},
        "Bands": {"band_prices_per_mwh": BANDS_PER_MWH},
    }
    print("| Prices | Gain, seeing each price |", " | ".join(ways), "| No offer |\n|---|" + "--:|" * 5)
    for name, prices in markets.items():
        seeing = battery_gain(prices, 1, None)
        shares = (f"{battery_gain(prices, 0, offer) / seeing:.3f}" for offer in (*ways.values(), None))
        print(f"| {name} | {seeing:,.0f} |", " | ".join(shares), "|", flush=True)


if __name__ == "__main__":
    parts = {"speed": speed, "gain": gain}
    for part in [name for name in parts if name in sys.argv] or parts:
        parts[part]()
