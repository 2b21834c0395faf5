"""What callers are told while the solvers are compiled, and when a stop runs out of time."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from firmpoint.service.api import control
from firmpoint.service.store.chain import read_head
from firmpoint.service.store.database import Database
from tests.service.harness import Server, open_client, run_command, setpoint_request, wait_until

# `firmpoint`, with a solve that ends too late for its answer, or never.
WITH_SLOW_SOLVES = """
import time
from firmpoint.service.cli import main
from firmpoint.service.decisions import deciding
from firmpoint.service.store.journal import Journal

compute, close, closed = deciding.compute, Journal.close, []
Journal.close = lambda journal: closed.append(close(journal))

def slowly(request, *others):
    outcome = compute(request, *others)
    print("solving", flush=True)
    while not closed or request.step_minutes == 60:
        time.sleep(0.01)
    return outcome

deciding.compute = slowly
main()
"""


def test_a_decision_waits_for_loading_but_not_for_the_compiler(sqlite_url, monkeypatch):
    compiling, compiled = threading.Event(), threading.Event()
    monkeypatch.setattr(control, "cache_missed", compiling)
    monkeypatch.setattr(control, "warm_solvers", compiled.wait)
    monkeypatch.setattr(control.gc, "freeze", lambda: None)
    with open_client(sqlite_url, warm_up=True) as client, ThreadPoolExecutor() as threads:

        def decide():
            return client.post("/v1/setpoint", json=setpoint_request(), headers={"Idempotency-Key": "1"})

        waiting = threads.submit(decide)
        assert "being loaded" in client.get("/readyz").json()["detail"] and not waiting.done()
        compiling.set()
        refusal = waiting.result()
        assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "5")
        assert "being compiled" in refusal.json()["detail"]
        compiled.set()
        wait_until(lambda: client.get("/readyz").is_success)
        assert decide().status_code == 200


def test_compile_names_a_cache_that_it_cannot_write(sqlite_url, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "kernels"))
    result = run_command(sqlite_url, "compile")
    assert result.exit_code == 2 and "NUMBA_CACHE_DIR" in result.stderr


def test_solves_that_outlast_a_stop_get_503_are_not_stored_and_do_not_hold_the_exit(sqlite_url):
    server = Server(sqlite_url, shutdown_seconds=1)
    server.command[:3] = [sys.executable, "-c", WITH_SLOW_SOLVES]
    with server, ThreadPoolExecutor() as threads:
        requests = [setpoint_request(step_minutes=minutes) for minutes in (5, 60)]
        answers = [threads.submit(server.client.post, "/v1/setpoint", json=each) for each in requests]
        wait_until(lambda: server.log().count("solving") == 2)
        assert server.stop() == 0
        assert [each.result().status_code for each in answers] == [503, 503]
        assert "stopping" in answers[1].result().json()["detail"] and "Traceback" not in server.log()
    with Database(sqlite_url) as database:
        assert read_head(database).sequence == 0
