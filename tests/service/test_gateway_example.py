import csv
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

from pytest import approx

from tests.service.harness import Server

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_runs_its_day_and_feeds_the_state_back(sqlite_url):
    with Server(sqlite_url) as server:
        command = [sys.executable, EXAMPLES / "gateway.py", "--url", server.url]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        items = server.client.get("/v1/decisions?limit=1000").json()["items"]

    steps = [item["summary"] for item in reversed(items)]
    with (EXAMPLES / "synthetic_day.csv").open() as file:
        assert [step["start"] for step in steps] == [row["start"] for row in csv.DictReader(file)]
    assert all(after["soc"] == before["soc_end"] for before, after in pairwise(steps))
    revenue, wind_alone = (
        float(text.replace(",", "")) for text in re.search(r": (\S+), against (\S+)", output).groups()
    )
    assert revenue == approx(sum(step["price_per_mwh"] * step["grid_mw"] / 12 for step in steps), abs=0.5)
    assert revenue > wind_alone
