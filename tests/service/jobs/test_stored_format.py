"""Jobs as each release stored them. Never edit the file of a format: add the next, and read both."""

import json
import zlib
from base64 import b64decode
from pathlib import Path

import pytest

from firmpoint.service.store import jobs as store

FILES = sorted(Path(__file__).parent.glob("format_*.json"))


def test_the_present_format_has_its_file():
    assert f"format_{store.FORMAT}.json" in [file.name for file in FILES]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_jobs_stored_earlier_still_open(client, file):
    database = client.app.state.database
    for stored in json.loads(file.read_text()):
        request, resolved, result = (
            zlib.compress(json.dumps(stored[part]).encode()) for part in ("request", "resolved", "result")
        )
        nothing = dict.fromkeys(("strategy", "plant_id", "plant_version"))
        parts = {"request": request, "resolved": resolved}
        store.add_job(database, stored["kind"], parts, caller="a", series_ids=[], max_unfinished=1, **nothing)
        job = store.claim_job(database, [stored["kind"]], 600)
        store.add_pieces(database, job, "result", {0: result})
        if "steps" in stored:
            store.add_pieces(database, job, "steps", dict(enumerate([*map(b64decode, stored["steps"])])))
        store.succeed(database, job)

        url = f"/v1/{'replays' if stored['kind'] == 'replay' else 'studies'}/{job.id}"
        assert client.get(url).json()["result"] == stored["result"]
        assert client.get(f"{url}/report").status_code == 200
        if "steps" in stored:
            assert (
                client.get(f"{url}/steps.csv")
                .text.splitlines()[1]
                .startswith("2026-01-05T17:00:00+10:30,12.0,")
            )
