"""Transactions that mean the same on SQLite and PostgreSQL."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self, cast

from sqlalchemy import URL, Connection, Table, exc, func, make_url, select
from sqlalchemy.dialects.postgresql import Insert as PostgresInsert
from sqlalchemy.dialects.sqlite import Insert as SqliteInsert

from firmpoint.service.store import sqlite

URL_FORMS = "sqlite:///path/to/firmpoint.db or postgresql://user:password@host/database"
_READ_ONLY_TRANSACTION = "25006"  # An SQLSTATE.


class StoreError(Exception):
    """The database cannot be used as asked. The message is for an operator."""


class StoreUnavailable(StoreError):
    """The database is down, locked, full or damaged. A later attempt may succeed."""


class Database:
    """A pool of connections, safe to share between threads. Each process opens its own."""

    def __init__(self, url: str, timeout_seconds: float = 30) -> None:
        self.url = url
        self.timeout_seconds = timeout_seconds
        self._lock = threading.Lock()
        self._writer: Connection | None = None
        address = _parse(url)
        self.sqlite_file = _sqlite_file(address)
        if self.sqlite_file:
            self.engine = sqlite.open_engine(self.sqlite_file, timeout_seconds)
            return
        try:
            from firmpoint.service.store import postgres
        except ImportError:
            raise StoreError('PostgreSQL needs its driver: pip install ".[postgres]"') from None
        self.engine = postgres.open_engine(address, timeout_seconds)

    def __str__(self) -> str:
        return str(self.sqlite_file or self.engine.url.set(drivername="postgresql", query={}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def for_maintenance(self) -> "Database":
        """A new pool on the same database that waits an hour for a lock, as behind a long migration."""
        return Database(self.url, timeout_seconds=3600)

    def close(self) -> None:
        with self._lock:
            self._drop_writer()
        self.engine.dispose()

    @contextmanager
    def reading(self, *, snapshot: bool = False) -> Iterator[Connection]:
        """A transaction that waits for no writer. With `snapshot`, all its queries see one moment."""
        with self._reporting_outages(), self.engine.connect() as connection:
            if self.sqlite_file:
                _driver(connection).execute("BEGIN")
            elif snapshot:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is durable once the block ends, and undone if it raises.

        Keep it short: on SQLite it is the only writer, and live decisions wait for it.
        """
        transaction = self._writing_to(self.sqlite_file) if self.sqlite_file else self.engine.begin()
        with self._reporting_outages(), transaction as connection:
            yield connection

    @contextmanager
    def writing_in_bulk(self) -> Iterator[Connection]:
        """One of many write transactions. On SQLite a pause as long follows, so that others get the lock."""
        began = time.monotonic()
        with self.writing() as connection:
            yield connection
        if self.sqlite_file:
            time.sleep(min(time.monotonic() - began, 0.2))

    @contextmanager
    def _writing_to(self, sqlite_file: Path) -> Iterator[Connection]:
        """A write transaction on one shared connection: queueing is faster than SQLite's polling."""
        if not self._lock.acquire(timeout=self.timeout_seconds):
            raise StoreUnavailable("database is locked")
        try:
            writer = self._writer = self._writer or self.engine.connect()
            with writer.begin():
                _driver(writer).execute("BEGIN IMMEDIATE")
                yield writer
            sqlite.checkpoint_if_due(sqlite_file, _driver(writer))
        except BaseException:
            self._drop_writer()
            raise
        finally:
            self._lock.release()

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    @contextmanager
    def _reporting_outages(self) -> Iterator[None]:
        """Raise `StoreUnavailable` for an error that is the database's failure, and not the statement's."""
        try:
            yield
        except Exception as error:
            driver, cause = self.engine.dialect.loaded_dbapi, getattr(error, "orig", error)
            statement_faults = driver.IntegrityError | driver.ProgrammingError | driver.DataError
            if isinstance(cause, statement_faults) or not isinstance(cause, driver.Error | exc.TimeoutError):
                raise
            if getattr(cause, "sqlstate", None) == _READ_ONLY_TRANSACTION:
                self.engine.dispose()  # After a fail-over, sessions on the old primary still pass a ping.
            raise StoreUnavailable(str(cause).partition("\n")[0]) from error


def lock(connection: Connection, name: str) -> None:
    """Take the advisory lock `name` until the transaction ends. SQLite has one writer, and needs none."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"firmpoint {name}".encode()))))


def upsert(connection: Connection, table: Table) -> PostgresInsert | SqliteInsert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return PostgresInsert(table) if connection.dialect.name == "postgresql" else SqliteInsert(table)


def _driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.dbapi_connection)


def _parse(url: str) -> URL:
    with suppress(exc.ArgumentError, ValueError):
        address = make_url(url)
        if address.get_backend_name() in ("sqlite", "postgresql", "postgres"):
            return address
    raise StoreError(f"FIRMPOINT_DATABASE_URL must look like {URL_FORMS}")


def _sqlite_file(address: URL) -> Path | None:
    if address.get_backend_name() != "sqlite":
        return None
    if not address.database or address.database == ":memory:":
        raise StoreError(f"A database in memory would lose every decision: use {URL_FORMS}")
    return Path(address.database).expanduser().resolve()
