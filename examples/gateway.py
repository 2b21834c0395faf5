"""A gateway in miniature: at each step, ask Firmpoint for a set point, then report the new state of charge.

    firmpoint serve &
    python examples/gateway.py [FILE.csv] [--url http://127.0.0.1:8000]

The file has the columns `start`, `wind_mw` and `price_per_mwh`, and the default is a synthetic day. Its rows
serve as the forecast and as what then happens, so the revenue is that of a perfect forecast.
"""

import argparse
import csv
import os
import statistics
import time
import uuid
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import httpx

PLANT_ID = "example-wind-farm"
PLANT = {
    "battery": {
        "capacity_mwh": 50,
        "max_charge_mw": 20,
        "max_discharge_mw": 20,
        "min_soc": 0.1,
        "max_soc": 0.9,
        "charge_efficiency": 0.92,
        "discharge_efficiency": 0.92,
        "wear_cost_per_mwh": 10,
    },
    "generator": {"rated_mw": 100, "curtailable": True},
    "grid": {"export_limit_mw": 100},
}


def ask(client: httpx.Client, request: dict[str, Any]) -> dict[str, Any]:
    """Retries carry the same key, so that one step never leaves two decisions in the history."""
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    for pause_seconds in (0, 1, 2, 4, 8):
        time.sleep(pause_seconds)
        try:
            response = client.post("/v1/setpoint", json=request, headers=headers)
        except httpx.TransportError:
            continue
        if response.status_code not in (409, 429) and not response.is_server_error:
            return checked(response)
    raise SystemExit("No answer. A real gateway would now ramp the battery to zero and raise an alarm.")


def checked(response: httpx.Response) -> dict[str, Any]:
    if response.is_error:
        raise SystemExit(f"{response.status_code}: {response.json()['detail']}")
    return response.json()


def run(client: httpx.Client, rows: list[dict[str, str]]) -> None:
    wind_mw = [float(row["wind_mw"]) for row in rows]
    prices = [float(row["price_per_mwh"]) for row in rows]
    step = datetime.fromisoformat(rows[1]["start"]) - datetime.fromisoformat(rows[0]["start"])
    hours, day = step / timedelta(hours=1), round(timedelta(days=1) / step)
    checked(client.put(f"/v1/plants/{PLANT_ID}", json=PLANT))

    state, revenue, seconds = {"soc": 0.5}, 0.0, []
    for now, row in enumerate(rows):
        request = {
            "plant_id": PLANT_ID,
            "start": row["start"],
            "step_minutes": hours * 60,
            "state": state,
            "forecast": {"generation_mw": wind_mw[now : now + day], "price_per_mwh": prices[now : now + day]},
            "strategy": {"kind": "arbitrage"},
        }
        began = time.perf_counter()
        answer = ask(client, request)
        seconds.append(time.perf_counter() - began)

        setpoint = answer["setpoint"]  # A real gateway sends this to the plant, and measures the next state.
        state = {
            "soc": setpoint["soc_end"],
            "battery_mw": setpoint["battery_mw"],
            "grid_mw": setpoint["grid_mw"],
        }
        revenue += prices[now] * setpoint["grid_mw"] * hours
        if now % max(len(rows) // 24, 1) == 0 or answer["status"] != "ok":
            print(f"{row['start']}  soc {state['soc']:.2f}  {answer['reason']}")

    wind_alone = sum(price * mw * hours for price, mw in zip(prices, wind_mw, strict=True))
    print(f"\nRevenue before wear: {revenue:,.0f}, against {wind_alone:,.0f} for the wind alone.")
    median_ms, slowest_ms = 1e3 * statistics.median(seconds), 1e3 * max(seconds)
    print(f"{len(rows):,} calls: median {median_ms:.1f} ms, slowest {slowest_ms:.1f} ms.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", type=Path, default=Path(__file__).with_name("synthetic_day.csv"))
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    arguments = parser.parse_args()
    with arguments.file.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    if len(rows) < 2 or not {"start", "wind_mw", "price_per_mwh"} <= rows[0].keys():
        raise SystemExit(f"{arguments.file} needs two rows or more of start, wind_mw and price_per_mwh.")

    headers = {"Authorization": f"Bearer {key}"} if (key := os.environ.get("FIRMPOINT_KEY")) else {}
    with httpx.Client(base_url=arguments.url, headers=headers, timeout=10, trust_env=False) as client:
        try:
            while client.get("/readyz").status_code == 503:
                print("Waiting for the service to be ready.")
                time.sleep(3)
        except httpx.TransportError:
            raise SystemExit(f"Nothing answers at {arguments.url}: start `firmpoint serve`.") from None
        run(client, rows)


if __name__ == "__main__":
    main()
