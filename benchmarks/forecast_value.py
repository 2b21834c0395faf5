"""The share of perfect foresight that `arbitrage` earns from forecasts, through the real replay.

The battery is 10 MW and 20 MWh. It plans a day ahead at every step, knowing the current price and the past
alone. Each record begins with no history. `--full` adds two simple forecasters.
"""

import sys
from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.data import aemo_prices, prices_2024, real_file
from benchmarks.milp import BATTERY
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from firmpoint.service.ingest import ReadOptions, read_series

MIDYEAR = "2024-07-01T00:00+10:00"
AUTO: dict[str, dict[str, Any]] = {
    "`auto`": {"kind": "auto"},
    "Without the premium": {"kind": "auto", "value_uncertainty": False},
}
SIMPLE = {"Yesterday": {"kind": "seasonal", "days": 1}, "14-day mean": {"kind": "seasonal", "days": 14}}


def published(name: str, **options: object) -> Series:
    reading = read_series(real_file(name).read_bytes(), ReadOptions.model_validate(options))
    return Series(reading.start, reading.step_minutes, reading.values, reading.issues)


def markets() -> list[tuple[str, Series, dict[str, str]]]:
    def aemo(day: str, step_minutes: int, prices: Floats) -> Series:
        return Series(datetime.fromisoformat(f"{day}T00:00+10:00"), step_minutes, prices)

    year = aemo("2024-01-01", 5, prices_2024())
    earlier = aemo("2015-04-01", 30, aemo_prices(*range(201504, 201513), *range(201601, 201605)))
    september, october = (aemo_prices(month, region="QLD1") for month in (202109, 202110))
    queensland = aemo("2021-09-01", 5, np.concatenate([september.repeat(6), october]))
    germany = published("other_markets/smard_2024.csv", column="Deutschland", timezone="Europe/Berlin")
    return [
        ("South Australia, 2024", year, {}),
        ("Its first half", year, {"end": MIDYEAR}),
        ("Its second half", year, {"start": MIDYEAR}),
        ("South Australia, April 2015 to April 2016", earlier, {}),
        (
            "Queensland, October 2021, after a month's history",
            queensland,
            {"start": "2021-10-01T00:00+10:00"},
        ),
        ("Germany, 2024", germany, {}),
        ("Poland, 2022", published("other_markets/entsoe_poland_2022.csv"), {}),
    ]


def capture_ratio(prices: Series, span: dict[str, str], forecaster: dict[str, Any]) -> float | None:
    request = {
        "plant": {"battery": BATTERY},
        "strategy": {"kind": "arbitrage"},
        "actuals": {"price_per_mwh": {"series_id": "prices"}},
        "forecasters": {"price_per_mwh": forecaster | {"known_steps": 1}},
        "time_limit_ms": 600_000,
    }
    return run_replay(ReplayRequest.model_validate(request | span), {"prices": prices})[0].capture_ratio


def main(full: bool) -> None:
    forecasters = AUTO | (SIMPLE if full else {})
    print("| Prices | Step, minutes |", " | ".join(forecasters), "|")
    print("|---|---|" + "---|" * len(forecasters))
    for name, prices, span in markets():
        ratios = (f"{capture_ratio(prices, span, forecaster):.3f}" for forecaster in forecasters.values())
        print(f"| {name} | {prices.step_minutes:g} |", " | ".join(ratios), "|", flush=True)


if __name__ == "__main__":
    main("--full" in sys.argv)
