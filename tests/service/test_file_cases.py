"""Synthetic files in the layouts of real downloads, each with the series that it must read as."""

import json
from datetime import datetime
from pathlib import Path

from pytest import approx

FOLDER = Path(__file__).parents[1] / "ingest" / "cases"
CASES = [json.loads(line) for line in (FOLDER / "files.jsonl").read_text().splitlines()]


def test_every_case(client, subtests):
    for case in CASES:
        with subtests.test(case["name"]):
            expect = case["expect"]
            answer = client.post(f"/v1/series?{case['query']}", content=(FOLDER / case["file"]).read_bytes())
            assert answer.status_code == expect.get("http", 201), answer.text
            if "http" in expect:
                assert expect["mentions"] in answer.text
                continue
            series = client.get(f"/v1/series/{answer.json()['series_id']}/values").json()
            assert datetime.fromisoformat(series["start"]) == datetime.fromisoformat(expect["start"])
            assert (series["step_minutes"], series["values"]) == (
                expect["step_minutes"],
                approx(expect["values"]),
            )
