"""A backup is one SQLite file, whichever database it came from, and restores into either kind."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, LargeBinary, Table, delete, func, insert, literal, select

from firmpoint.service.store import sqlite
from firmpoint.service.store.database import Database, StoreError, StoreUnavailable, lock
from firmpoint.service.store.decisions import chain
from firmpoint.service.store.files import new_file
from firmpoint.service.store.journal import probes
from firmpoint.service.store.migrations import migrate, revision_of
from firmpoint.service.store.schema import TABLES


def back_up(database: Database, path: Path) -> None:
    """Copy everything as it stood at one moment, while the service runs."""
    with new_file(path) as draft:
        try:
            if database.sqlite_file:
                _copy_pages(database.sqlite_file, draft)
            else:
                _copy_rows(database, draft)
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA journal_mode = DELETE")  # One file, which read-only storage can open.
        except sqlite3.Error as error:
            raise StoreError(f"Cannot write {path}: {error}") from None


def _copy_pages(source_file: Path, draft: Path) -> None:
    with closing(sqlite.connect(source_file, 30)) as source, closing(sqlite3.connect(draft)) as copy:
        source.backup(copy)


def _copy_rows(database: Database, draft: Path) -> None:
    with Database(sqlite.url_of(draft)) as copy:
        migrate(copy)
        with (
            database.for_maintenance() as maintenance,
            maintenance.reading(snapshot=True) as source,
            copy.writing() as target,
        ):
            _copy_tables(source, target)


def restore(database: Database, path: Path) -> None:
    """Fill an empty database from a backup of this or an earlier version, all or nothing."""
    with tempfile.TemporaryDirectory() as folder:
        upgraded = shutil.copyfile(path, Path(folder, "backup.db"))
        with Database(sqlite.url_of(upgraded)) as backup, database.for_maintenance() as maintenance:
            _require_backup(backup, path)
            migrate(backup)
            with backup.reading() as source, maintenance.writing() as target:
                lock(target, "restore")
                _require_empty(target, database)
                _copy_tables(source, target)


def _require_backup(backup: Database, path: Path) -> None:
    try:
        with backup.reading() as connection:
            if revision_of(connection) is None:
                raise StoreError(f"{path} is not a Firmpoint backup.")
    except StoreUnavailable as error:
        raise StoreError(f"{path} is not a Firmpoint backup, or is damaged: {error}.") from None


def _require_empty(target: Connection, database: Database) -> None:
    has_history = target.execute(select(chain.c.sequence).with_for_update()).scalar()
    tables = (table for table in TABLES if table not in (chain, probes))
    if has_history or any(target.scalar(select(literal(1)).select_from(table).limit(1)) for table in tables):
        raise StoreError(f"{database} is not empty. Point FIRMPOINT_DATABASE_URL at a new database.")


def _copy_tables(source: Connection, target: Connection) -> None:
    for table in TABLES:
        target.execute(delete(table))
        has_blobs = any(isinstance(column.type, LargeBinary) for column in table.c)
        rows = source.execute(select(table), execution_options={"yield_per": 1 if has_blobs else 200})
        for some in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in some])
        _resume_numbering(target, table)


def _resume_numbering(target: Connection, table: Table) -> None:
    """Advance the table's PostgreSQL sequence past the rows that were copied in."""
    if target.dialect.name == "postgresql" and (column := table.autoincrement_column) is not None:
        counter = func.pg_get_serial_sequence(table.name, column.name)
        target.execute(select(func.setval(counter, func.max(column))))
