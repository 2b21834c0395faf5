"""The bills of EPRI's bill-reduction case for DER-VET, and the share of the saving that a replay keeps."""

import json
import time
from datetime import datetime
from typing import Any

import pandas as pd

from benchmarks.data import real_file
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, run_replay

PERFECT = {"kind": "perfect"}
PUBLISHED = 4_889_067.13, 4_721_396.37, 4_421_770.96
CLOSED_LOOPS: dict[str, dict[str, Any]] = {
    "A perfect day ahead": {"forecasters": {"load_mw": PERFECT, "generation_mw": PERFECT}},
    "`auto`": {},
    "`seasonal`": {"forecasters": {name: {"kind": "seasonal"} for name in ("load_mw", "generation_mw")}},
}


def replay(inputs: list[str], **fields: Any) -> ReplayResult:
    site = pd.read_csv(real_file("dervet/site_2017.csv.gz"))
    request = {
        "plant": json.loads(real_file("dervet/plant.json").read_text()),
        "strategy": {"kind": "arbitrage"},
        "start": datetime.fromisoformat(site["start"][0]),
        "step_minutes": 60,
        "actuals": {name: site[name].tolist() for name in inputs},
    }
    return run_replay(ReplayRequest.model_validate(request | fields), {})[0]


def bill_without_battery(result: ReplayResult) -> float:
    return sum(month.without_battery.total_cost for month in result.monthly_bills or [])


def main() -> None:
    rule = {"strategy": {"kind": "firm"}, "target": {"kind": "constant", "mw": 0}}
    bare, solar = replay(["load_mw"], **rule), replay(["load_mw", "generation_mw"], **rule)
    bills = bill_without_battery(bare), bill_without_battery(solar), -(solar.perfect_foresight_revenue or 0)
    print("| A year's bill | Firmpoint | Expected |\n|---|--:|--:|")
    names = "No solar, no battery", "Solar alone", "Solar and battery, with perfect foresight"
    for name, bill, published in zip(names, bills, PUBLISHED, strict=True):
        print(f"| {name} | {bill:,.2f} | {published:,.2f} |")

    print("\n| Forecasts | Saved on energy | Saved on demand | Share of the best saving | Seconds |")
    print("|---|--:|--:|--:|--:|")
    for name, fields in CLOSED_LOOPS.items():
        began = time.process_time()
        result = replay(["load_mw", "generation_mw"], **fields)
        demand = (result.demand_cost_without_battery or 0) - (result.demand_cost or 0)
        saved = f"{(result.battery_gain or 0) - demand:,.0f} | {demand:,.0f}"
        print(
            f"| {name} | {saved} | {result.capture_ratio:.1%} | {time.process_time() - began:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
