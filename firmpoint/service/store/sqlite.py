"""SQLite, set up so that a commit survives a power cut and several processes can write.

Before 3.51.3, a checkpoint that overlaps another connection's commit can corrupt a write-ahead log. So no
connection checkpoints by itself: `checkpoint_if_due` does, while it holds the lock that every commit needs.
"""

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, Engine, QueuePool, create_engine

LOG_LIMIT_BYTES = 4 * 2**20


def url_of(path: Path) -> str:
    return f"sqlite:///{quote(str(path))}"


def connect(path: Path, timeout_seconds: float) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=timeout_seconds, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA wal_autocheckpoint = 0")
        _use_write_ahead_log(connection, timeout_seconds)
        connection.execute(f"PRAGMA journal_size_limit = {LOG_LIMIT_BYTES}")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA foreign_keys = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _use_write_ahead_log(connection: sqlite3.Connection, timeout_seconds: float) -> None:
    """Switch to WAL mode, with retries: SQLite's busy timeout does not cover two first starts at once."""
    deadline = time.monotonic() + timeout_seconds
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def open_engine(path: Path, timeout_seconds: float) -> Engine:
    return create_engine(
        URL.create("sqlite", database=str(path)),
        creator=lambda: connect(path, timeout_seconds),
        paramstyle="named",
        poolclass=QueuePool,
        pool_size=16,
        max_overflow=-1,
        pool_use_lifo=True,  # The connection used last has the warmest cache.
        hide_parameters=True,
    )


def checkpoint_if_due(path: Path, writer: sqlite3.Connection) -> None:
    """Checkpoint a long write-ahead log, while `writer` holds the write lock.

    A failure is left for the next write to meet: the commit before this call stands.
    """
    with suppress(OSError, sqlite3.Error):
        if os.stat(f"{path}-wal").st_size <= LOG_LIMIT_BYTES:  # noqa: PTH116 (this runs at every commit)
            return
        writer.execute("BEGIN IMMEDIATE")
        try:
            with closing(connect(path, timeout_seconds=0)) as checkpointer:
                checkpointer.execute("PRAGMA wal_checkpoint(PASSIVE)")
        finally:
            writer.rollback()
