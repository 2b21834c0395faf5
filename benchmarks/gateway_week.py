"""The gateway example on a real week, then a restart, and then every stored decision made again.

Wind is Snowtown's measured output and prices are South Australia's, both AEMO's, from 1 July 2015.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.data import aemo_prices, snowtown
from benchmarks.serving import connect, serving

GATEWAY = Path(__file__).parents[1] / "examples" / "gateway.py"
SNOWTOWN_START, WEEK_START = pd.Timestamp("2015-04-01T04:00+10:00"), pd.Timestamp("2015-07-01T00:00+10:00")
STEP, STEPS = pd.Timedelta(minutes=5), 7 * 288


def write_week(file: Path) -> None:
    first = (WEEK_START - SNOWTOWN_START) // STEP
    columns = {
        "start": [(WEEK_START + step * STEP).isoformat() for step in range(STEPS)],
        "wind_mw": snowtown("measured_mw")[first : first + STEPS],
        "price_per_mwh": aemo_prices(201507).repeat(6)[:STEPS],
    }
    pd.DataFrame(columns).to_csv(file, index=False)


def verify_all(port: int) -> list[bool]:
    matches, query = [], {"limit": 1000}
    with connect(port) as client:
        while True:
            page = client.get("/v1/decisions", params=query).json()
            for item in page["items"]:
                matches.append(client.post(f"/v1/decisions/{item['decision_id']}/verify").json()["matches"])
            if page["next_cursor"] is None:
                return matches
            query["cursor"] = page["next_cursor"]


def output_of(*arguments: object, **environment: str) -> list[str]:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, text=True, env=os.environ | environment).splitlines()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        week, database = Path(folder, "week.csv"), Path(folder, "firmpoint.db")
        write_week(week)
        with serving(database) as port:
            *_, revenue, latency = output_of(GATEWAY, week, "--url", f"http://127.0.0.1:{port}")
        with serving(database) as port:
            matches = verify_all(port)
        chain = output_of(
            "-m", "firmpoint", "audit", "verify", FIRMPOINT_DATABASE_URL=f"sqlite:///{database}"
        )
    print("| Check | Result |\n|---|---|")
    print(f"| Money | {revenue} |\n| Latency, as httpx sees it | {latency} |")
    print(f"| After a restart | {sum(matches):,} of {len(matches):,} decisions come out the same. |")
    print(f"| `audit verify` | {chain[0].partition(' Its head')[0]} |")
    if sum(matches) != STEPS:
        raise SystemExit("Some decisions were lost, or did not match")


if __name__ == "__main__":
    main()
