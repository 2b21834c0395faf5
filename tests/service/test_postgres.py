"""PostgreSQL as sites really run it: pooled, replicated, failed over, and with other defaults."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import inspect, make_url, text

from firmpoint.service.store.chain import verify_chain
from firmpoint.service.store.database import Database
from tests.service.harness import PLANT, open_client, setpoint_request
from tests.service.jobs.helpers import REPLAY, result_of, running_jobs


@pytest.fixture
def url(postgres):
    return make_url(postgres.new_database())


def decide(client, key=None):
    headers = {"Idempotency-Key": str(key)} if key else {}
    return client.post("/v1/setpoint", json=setpoint_request(), headers=headers).status_code


def assert_everything_works(client):
    assert [client.get("/readyz").status_code for _ in range(2)] == [200, 200]
    assert [client.put("/v1/plants/ridge", json=PLANT).json()["version"] for _ in range(2)] == [1, 2]
    assert [decide(client, key) for key in (None, "a", "a")] == [200] * 3
    with running_jobs(client):
        assert result_of(client, REPLAY)["steps"] == 3
    assert verify_chain(client.app.state.database).head.sequence == 2


def setting(database, name):
    with database.reading() as connection:
        return connection.scalar(text(f"SHOW {name}"))


def test_through_pgbouncer(postgres, url):
    with postgres.pgbouncer() as port, open_client(str(url.set(port=port))) as client:
        assert_everything_works(client)
        assert setting(client.app.state.database, "lock_timeout") == "30s"


def test_pgoptions_is_obeyed(url, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c search_path=bess -c lock_timeout=7s")
    with Database(str(url), timeout_seconds=4) as database:
        names = "search_path", "lock_timeout", "idle_in_transaction_session_timeout"
        assert [setting(database, name) for name in names] == ["bess", "7s", "40s"]


def test_with_every_table_published_for_logical_replication(postgres, url):
    postgres.execute("CREATE PUBLICATION everything FOR ALL TABLES", url.database)
    with open_client(str(url)) as client:
        assert_everything_works(client)
        with client.app.state.database.reading() as connection:
            tables = inspect(connection).get_multi_pk_constraint()
        assert [name for (_, name), key in tables.items() if not key["constrained_columns"]] == []


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_two_replicas_lose_no_write_under_a_stricter_default_isolation(postgres, url, level):
    postgres.execute(f"ALTER DATABASE {url.database} SET default_transaction_isolation = '{level}'")
    with open_client(str(url)) as one, open_client(str(url)) as other, ThreadPoolExecutor(4) as threads:
        verify_chain(one.app.state.database)  # Its snapshot must not stay on the pooled session.
        assert list(threads.map(decide, [one, other] * 20)) == [200] * 40
        assert verify_chain(one.app.state.database).head.sequence == 40


def test_sessions_that_are_read_only_after_a_fail_over_leave_the_pool(postgres, url):
    with open_client(str(url)) as client:
        database = client.app.state.database
        with database.reading() as first, database.reading() as second:
            for connection in (first, second):
                connection.execute(text("SET default_transaction_read_only = on"))
                connection.commit()
        assert [decide(client) for _ in range(3)] == [503, 200, 200]
