"""What guides and the premium on stored energy earn, as shares of perfect foresight, through the real replay.

Name `goals`, `guides` or `variations` to run only that. Unless named, the last needs `--full`: it has
a year on which the method was designed, and New York by offers and with no price known.
"""

import resource
import sys
import time
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import prices_2024
from benchmarks.forecast_value import published
from benchmarks.milp import BATTERY
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay

NEW_YORK_BATTERY = {
    "capacity_mwh": 1,
    "max_charge_mw": 0.5,
    "max_discharge_mw": 0.5,
    "min_soc": 0,
    "max_soc": 1,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
    "wear_cost_per_mwh": 10,
}
ZONE_GOALS = {"NYC": 0.74, "WEST": 0.82}
REGIONS = ("SA1", "NSW1")
AUSTRALIA_GOAL, MAX_COST_OF_NOISE, MAX_YEAR_SECONDS = 0.69, 0.02, 300
SEEING = {"known_steps": 1}
NO_PREMIUM = {"value_uncertainty": False}
ISSUED = {"guide": {"series_id": "guide"}}
DAY_AHEAD = ISSUED | {"guide_known_steps": 144}


class Market(NamedTuple):
    prices: Series
    guide: Series | None
    fields: dict[str, Any]
    """Of the replay's request."""


class Outcome(NamedTuple):
    share: float
    seconds: float
    """Processor time."""


def trade(market: Market, settings: dict[str, Any], **fields: Any) -> Outcome:
    """`arbitrage` with `auto`, and its `settings`."""
    request = {
        "plant": {"battery": BATTERY},
        "strategy": {"kind": "arbitrage"},
        "actuals": {"price_per_mwh": {"series_id": "prices"}},
        "forecasters": {"price_per_mwh": {"kind": "auto"} | settings},
    }
    series = {"prices": market.prices} | ({"guide": market.guide} if market.guide else {})
    began = time.process_time()
    result, _ = run_replay(ReplayRequest.model_validate(request | market.fields | fields), series)
    assert result.capture_ratio is not None
    assert not result.degraded_steps
    return Outcome(result.capture_ratio, time.process_time() - began)


def new_york(zone: str, year: int) -> Market:
    prices, guide = (
        published("nyiso/prices_2016-19.csv.gz", column=f"{zone}_{name}", timezone="-05:00")
        for name in ("real_time", "day_ahead")
    )
    span = {"start": f"{year}-01-01T00:00-05:00", "end": f"{year + 1}-01-01T00:00-05:00"}
    return Market(prices, guide, span | {"plant": {"battery": NEW_YORK_BATTERY}})


def january(region: str) -> Market:
    options = {"column": "RRP", "where": [f"REGIONID={region}"]}
    prices = published("aemo_forecasts/dispatch_2021-01.csv.gz", **options)
    guide = published("aemo_forecasts/predispatch_2021-01.csv.gz", issued_column="LASTCHANGED", **options)
    return Market(prices, guide, {})


def australian_year() -> Market:
    return Market(Series(datetime.fromisoformat("2024-01-01T00:00+10:00"), 5, prices_2024()), None, {})


def with_noise(market: Market) -> Market:
    """The market with its own prices in a random order as the guide."""
    shuffled = np.random.default_rng(0).permutation(market.prices.values)
    return market._replace(guide=replace(market.prices, values=shuffled))


def row(*cells: str | float) -> None:
    print(
        "|", " | ".join(each if isinstance(each, str) else f"{each:.3f}" for each in cells), "|", flush=True
    )


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def verdict(goal: str, is_met: bool) -> str:
    return f"{goal}: {'met' if is_met else 'MISSED'}"


def goals() -> None:
    heading("Prices", "Without the premium", "With it", "Goal", "Seconds without", "With", "Goal")
    cases = {f"{zone}, 2019": (new_york(zone, 2019), DAY_AHEAD, goal) for zone, goal in ZONE_GOALS.items()}
    cases["South Australia, 2024"] = australian_year(), {}, AUSTRALIA_GOAL
    for name, (market, guide, goal) in cases.items():
        plain, learnt = (trade(market, SEEING | guide | more) for more in (NO_PREMIUM, {}))
        shares = plain.share, learnt.share, verdict(f"{goal}", learnt.share >= goal)
        in_time = verdict(f"{MAX_YEAR_SECONDS}", learnt.seconds < MAX_YEAR_SECONDS)
        row(name, *shares, f"{plain.seconds:.0f}", f"{learnt.seconds:.0f}", in_time)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\nThe process's memory peaked at {peak:.0f} MB.")


def guides() -> None:
    heading("Prices and guide", "No guide", "The guide", "Goal", "Noise", "Goal")
    cases = {f"{zone}, 2019: day-ahead": (new_york(zone, 2019), DAY_AHEAD) for zone in ZONE_GOALS}
    cases |= {f"{region}, January 2021: pre-dispatch": (january(region), ISSUED) for region in REGIONS}
    for name, (market, guide) in cases.items():
        none, guided = (trade(market, SEEING | more).share for more in ({}, guide))
        noise = trade(with_noise(market), SEEING | DAY_AHEAD).share
        is_harmless = verdict(f"costs {MAX_COST_OF_NOISE} at most", none - noise <= MAX_COST_OF_NOISE)
        row(name, none, guided, verdict("more", guided > none), noise, is_harmless)


def variations() -> None:
    heading("With the day-ahead guide", "Without the premium", "With it")
    cases: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
        "2018": (2018, SEEING, {}),
        "2019, by offers": (2019, {}, {"offer": {}}),
        "2019, with no price known and no offer": (2019, {}, {}),
    }
    for name, (year, known, fields) in cases.items():
        for zone in ZONE_GOALS:
            market, settings = new_york(zone, year), known | DAY_AHEAD
            shares = (trade(market, settings | more, **fields).share for more in (NO_PREMIUM, {}))
            row(f"{zone}, {name}", *shares)


if __name__ == "__main__":
    parts = {"goals": goals, "guides": guides, "variations": variations}
    default = parts if "--full" in sys.argv else ("goals", "guides")
    for part in [name for name in parts if name in sys.argv] or default:
        parts[part]()
