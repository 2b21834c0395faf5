"""Bulk requests are served by a second process, and long series are stored in short transactions."""

import json
import os
import signal
import sys
from datetime import timedelta

import pytest
from sqlalchemy import func, select

from firmpoint.service.store import overflow, series
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.schema import OVERFLOW_OWNERS
from tests.service.harness import Server, run_command, setpoint_request, wait_until
from tests.service.jobs.helpers import REPLAY, children_of, ended, is_alive, submit, upload

LONG_REPLAY = json.dumps(REPLAY).encode().ljust(2**20 + 1)


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the process in /proc")
def test_the_bulk_process_answers_and_ends_with_the_main_one(sqlite_url, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder := tmp_path_factory.mktemp("t")))
    with Server(sqlite_url, bulk_process=True, job_workers=1, max_json_bytes=2**21) as server:
        client = server.client
        [bulk] = children_of(server.process.pid, "serve_bulk")
        values = f"/v1/series/{upload(client, [1, 2])['series_id']}/values"
        key = run_command(sqlite_url, "keys", "create", "--role", "operator").stdout.splitlines()[-1]
        assert client.get(values).status_code == 401
        client.headers["Authorization"] = f"Bearer {key}"

        headers = {"Idempotency-Key": "a", "X-Request-ID": "mine"}
        first = client.post("/v1/replays", content=LONG_REPLAY, headers=headers)
        chunked = client.post("/v1/replays", content=iter([LONG_REPLAY]), headers=headers)
        assert (first.status_code, first.headers["x-request-id"]) == (202, "mine")
        assert (chunked.content, chunked.headers["idempotent-replayed"]) == (first.content, "true")
        assert ended(client, first.headers["location"])["status"] == "succeeded"
        assert len(client.get(first.headers["location"] + "/steps.csv").text.splitlines()) == 1 + 3
        assert client.post("/v1/replays", content=iter([LONG_REPLAY] * 2)).status_code == 413
        assert client.post("/v1/series?colum=é", content=LONG_REPLAY).json()["errors"][0]["loc"][1] == "colum"

        os.kill(bulk, signal.SIGSTOP)
        assert client.post("/v1/setpoint", content=iter([json.dumps(setpoint_request()).encode()])).is_success
        os.kill(bulk, signal.SIGKILL)
        wait_until(lambda: not is_alive(bulk))
        assert wait_until(lambda: client.get(values).json().get("values")) == [1, 2]

        [bulk] = children_of(server.process.pid, "serve_bulk")
        assert len(list(folder.glob("firmpoint-*/bulk.socket"))) == 1
        server.process.kill()
        wait_until(lambda: not is_alive(bulk))
        assert list(folder.glob("firmpoint-*/bulk.socket")) == []
        assert "Traceback" not in server.log() and server.log().count('"request_id": "mine"') == 2


def count_pieces(database):
    with database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(overflow.overflow))


def test_a_long_series_or_request_is_whole_or_absent(any_client, monkeypatch):
    client, database = any_client, any_client.app.state.database
    monkeypatch.setattr(overflow, "PIECE_BYTES", 20)
    url = f"/v1/series/{upload(client, range(12))['series_id']}"
    assert count_pieces(database) == 4  # 96 bytes, of which the row holds 20.
    job = submit(client, REPLAY)
    owned = count_pieces(database)

    def fail(*_):
        raise StoreUnavailable("disk full")

    monkeypatch.setattr(series, "keep_answer", fail)
    with pytest.raises(AssertionError, match="503"):
        upload(client, range(12))
    overflow.delete_strays(database, *OVERFLOW_OWNERS)
    assert count_pieces(database) == owned + 4  # They could be of an upload that is under way.
    later = overflow.utc_now() + timedelta(hours=25)
    monkeypatch.setattr(overflow, "utc_now", lambda: later)
    overflow.delete_strays(database, *OVERFLOW_OWNERS)
    assert count_pieces(database) == owned > 4

    assert len(client.get("/v1/series").json()["items"]) == 1
    assert client.get(f"{url}/values").json()["values"] == list(range(12))
    assert client.get(f"{job}/request").json()["actuals"] == REPLAY["actuals"]
    assert [client.delete(each).status_code for each in (job, url)] == [204, 204]
    assert count_pieces(database) == 0
