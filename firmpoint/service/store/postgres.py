"""PostgreSQL, set up so that no wait is endless. Importing this needs the `postgres` extra."""

import math
from typing import Any

import psycopg
from psycopg.abc import RV, PQGen
from psycopg.pq import TransactionStatus
from sqlalchemy import URL, Engine, create_engine, event


class _TimedConnection(psycopg.Connection[Any]):
    """A connection that times out on a frozen server, whose operating system still answers TCP."""

    timeout_seconds: float | None = None

    def wait(self, gen: PQGen[RV], interval: float = 0.1, timeout: float | None = None) -> RV:
        try:
            return super().wait(gen, interval, timeout or self.timeout_seconds)
        except psycopg.OperationalError:
            if self.pgconn.transaction_status == TransactionStatus.ACTIVE:
                self.pgconn.finish()
            raise


def open_engine(url: URL, timeout_seconds: float) -> Engine:
    milliseconds = math.ceil(timeout_seconds * 1000)
    timeouts = {
        "lock_timeout": milliseconds,
        # A replica that freezes while it holds the head of the chain would otherwise stop all the others.
        "idle_in_transaction_session_timeout": max(10 * milliseconds, 30_000),
    }
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={
            "application_name": "firmpoint",
            "client_encoding": "utf8",
            "connect_timeout": math.ceil(timeout_seconds),
            "tcp_user_timeout": milliseconds,
        },
        isolation_level="READ COMMITTED",  # Under a stricter default, writers that take turns are refused.
        pool_size=10,
        max_overflow=10,
        pool_timeout=timeout_seconds,
        pool_use_lifo=True,
        pool_pre_ping=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "do_connect")
    def connect(dialect: object, record: object, args: list[Any], keywords: dict[str, Any]) -> object:
        connection = _TimedConnection.connect(*args, **keywords)
        connection.timeout_seconds = 2 * timeout_seconds + 1
        try:
            _set_session(connection, timeouts)
        except BaseException:
            connection.close()
            raise
        return connection

    return engine


def _set_session(connection: _TimedConnection, timeouts: dict[str, int]) -> None:
    """Set UTC, and each timeout that the URL's `options` or `PGOPTIONS` has not set.

    As start-up options they would override `PGOPTIONS`, and PgBouncer would refuse the connection.
    """
    connection.execute("SET timezone = 'UTC'")
    query = "SELECT set_config(name, %s, false) FROM pg_settings WHERE name = %s AND source <> 'client'"
    for name, milliseconds in timeouts.items():
        connection.execute(query, (str(milliseconds), name))
    connection.commit()
