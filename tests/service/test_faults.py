"""Crashes, replicas and a failing database, against real servers."""

import http.client
import itertools
import json
import os
import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from sqlalchemy import select, text

from firmpoint.service.store.chain import verify_chain
from firmpoint.service.store.database import Database
from firmpoint.service.store.decisions import Selection, chain, oldest_first
from tests.service.harness import Server, open_client, setpoint_request, wait_until

BRIEF = {"database_timeout_seconds": 0.2}


class Gateways:
    """Callers that send without pause, each request with its own key, and retry until it is answered."""

    def __init__(self, *servers, count=6):
        self.answers = []
        self._keys = itertools.count()
        self._stop = threading.Event()
        self._threads = ThreadPoolExecutor(count)
        self._runs = [self._threads.submit(self._call, servers[n % len(servers)]) for n in range(count)]

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self._stop.set()
        self._failed = failure is not None
        self._threads.shutdown()
        for run in self._runs:
            run.result()

    _failed = False

    def _call(self, server):
        with httpx.Client(base_url=server.url, timeout=300, trust_env=False, verify=False) as client:
            while not self._stop.is_set():
                headers = {"Idempotency-Key": str(next(self._keys))}
                wait_until(lambda headers=headers: self._failed or self._answered(client, headers))

    def _answered(self, client, headers):
        with suppress(httpx.TransportError):
            response = client.post("/v1/setpoint", json=setpoint_request(), headers=headers)
            self.answers.append(response.raise_for_status().text)
            return True
        return False

    def wait_for(self, more):
        enough = len(self.answers) + more
        wait_until(lambda: len(self.answers) >= enough or any(run.done() for run in self._runs))


def assert_history_is_exactly(database_url, answers):
    with Database(database_url) as database:
        assert verify_chain(database).head.sequence == len(answers)
        assert {record.response for record in oldest_first(database, Selection())} == set(answers)


def test_kill_9_under_load_loses_and_doubles_nothing(database_url):
    with Server(database_url) as server, Gateways(server) as gateways:
        for _ in range(int(os.environ.get("FIRMPOINT_TEST_KILLS", 2))):
            gateways.wait_for(40)
            server.kill()
            server.start()
    assert len(gateways.answers) >= 80
    assert_history_is_exactly(database_url, gateways.answers)


def test_two_replicas_start_together_and_keep_one_history(database_url):
    with ExitStack() as stack:
        replicas = [Server(database_url), Server(database_url)]
        for replica in replicas:
            replica.launch()
            stack.push(replica)
        for replica in replicas:
            replica.start().client.post(
                "/v1/setpoint", json=setpoint_request(), headers={"Idempotency-Key": "0"}
            )
        with Gateways(*replicas, count=8) as gateways:
            gateways.wait_for(200)
    assert_history_is_exactly(database_url, gateways.answers)


def assert_serving(client):
    wait_until(lambda: client.get("/readyz").status_code == 200)
    wait_until(lambda: client.post("/v1/setpoint", json=setpoint_request()).status_code == 200)


def assert_refusing(client):
    response = client.post("/v1/setpoint", json=setpoint_request())
    assert (response.status_code, response.headers["content-type"]) == (503, "application/problem+json")
    assert "retry-after" in response.headers
    assert (client.get("/readyz").status_code, client.get("/healthz").status_code) == (503, 200)


def assert_survives(database_url, fault):
    with open_client(database_url, **BRIEF) as client:
        assert_serving(client)
        with fault:
            assert_refusing(client)
        assert_serving(client)
        assert verify_chain(client.app.state.database).head.sequence == 2


def test_a_locked_database(database_url):
    @contextmanager
    def locked():
        with Database(database_url) as other, other.writing() as connection:
            connection.execute(select(chain).with_for_update())
            yield

    assert_survives(database_url, locked())


def test_postgres_down_and_back(postgres):
    @contextmanager
    def down():
        postgres.stop()
        try:
            yield
        finally:
            postgres.start()

    assert_survives(postgres.new_database(), down())


def test_postgres_frozen(postgres):
    url = postgres.new_database()

    @contextmanager
    def frozen():
        with Database(url) as database, database.reading() as connection:
            sessions = text("SELECT pid FROM pg_stat_activity WHERE datname = current_database()")
            processes = [postgres.process.pid, *connection.scalars(sessions)]
        signal_all(processes, signal.SIGSTOP)
        try:
            yield
        finally:
            signal_all(processes, signal.SIGCONT)

    assert_survives(url, frozen())


def signal_all(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


def test_postgres_full(postgres):
    """The server's own error for a full disk, raised wherever a table would grow."""
    url = postgres.new_database()

    @contextmanager
    def full():
        with Database(url) as database:
            with database.writing() as connection:
                body = "BEGIN RAISE disk_full; END"
                connection.execute(
                    text(f"CREATE FUNCTION full_disk() RETURNS trigger AS '{body}' LANGUAGE plpgsql")
                )
                for table in ("decisions", "probes"):
                    connection.execute(
                        text(f"CREATE TRIGGER t BEFORE INSERT ON {table} EXECUTE FUNCTION full_disk()")
                    )
            yield
            with database.writing() as connection:
                connection.execute(text("DROP FUNCTION full_disk CASCADE"))

    assert_survives(url, full())


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process's files")
def test_sqlite_full(sqlite_url):
    """The operating system lets the server's files grow by 200 kB, and no more."""
    with Server(sqlite_url) as server:
        answers = [server.client.post("/v1/setpoint", json=setpoint_request()).text]
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        most_bytes = Path(sqlite_url.removeprefix("sqlite:///") + "-wal").stat().st_size + 200_000
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (most_bytes, unlimited[1]))
        while (response := server.client.post("/v1/setpoint", json=setpoint_request())).is_success:
            answers.append(response.text)
        assert_refusing(server.client)
        assert len(server.client.get("/v1/decisions").json()["items"]) == len(answers)

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert server.client.get("/readyz").status_code == 200
        answers.append(server.client.post("/v1/setpoint", json=setpoint_request()).text)
    assert_history_is_exactly(sqlite_url, answers)


def begin_request(server, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    connection.putrequest("POST", "/v1/setpoint")
    for name, value in headers.items():
        connection.putheader(name.replace("_", "-"), value)
    connection.endheaders()
    return closing(connection)


def is_listening(server):
    with suppress(httpx.TransportError):
        return server.client.get("/healthz").is_success
    return False


def test_oversized_bodies_are_refused_unread_and_a_stop_finishes_what_is_under_way(sqlite_url):
    body = json.dumps(setpoint_request()).encode()
    with Server(sqlite_url, max_json_bytes=2**20) as server:
        with begin_request(server, content_length=10**12) as declared:
            assert declared.getresponse().status == 413
        with begin_request(server, transfer_encoding="chunked") as endless:
            endless.send((b"10000\r\n" + b" " * 2**16 + b"\r\n") * 17)
            assert endless.getresponse().status == 413

        with begin_request(server, content_length=len(body)) as under_way:
            under_way.send(body[:10])
            assert is_listening(server)
            server.process.terminate()
            wait_until(lambda: not is_listening(server))
            under_way.send(body[10:])
            answer = under_way.getresponse().read().decode()
        assert server.process.wait(120) == 0
        assert "Traceback" not in server.log()
    assert_history_is_exactly(sqlite_url, [answer])
