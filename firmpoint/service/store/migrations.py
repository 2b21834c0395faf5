"""Bring a database's tables up to this version of Firmpoint."""

import threading
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect, text

import firmpoint
from firmpoint.service.store.database import Database, StoreError, lock

SCRIPTS = Path(firmpoint.__file__).parent / "alembic"
VERSION_TABLE = "firmpoint_version"

_alembic_in_use = threading.Lock()  # Alembic keeps its context in a global.


@cache
def known_revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(SCRIPTS).walk_revisions()]


def revision_of(connection: Connection) -> str | None:
    """The database's revision, or None if it has no tables of ours."""
    revision = _revision_in_table(connection) or _revision_of_release_1_0(connection)
    if revision and revision not in known_revisions():
        raise StoreError(
            f"The database is at revision {revision}, from a later Firmpoint than {firmpoint.__version__}. "
            "Upgrade Firmpoint, or restore a backup from before the upgrade."
        )
    return revision


def _revision_in_table(connection: Connection) -> str | None:
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    return context.get_current_revision()


def _revision_of_release_1_0(connection: Connection) -> str | None:
    """The revision that 1.0 wrote in Alembic's default table, which other applications use too."""
    if not {"alembic_version", "idempotent_answers"} <= set(inspect(connection).get_table_names()):
        return None
    revisions = MigrationContext.configure(connection).get_current_heads()
    return max(set(revisions) & {"0001", "0002", "0003", "0004"}, default=revisions[0] if revisions else None)


def _leave_default_table(connection: Connection, revision: str) -> None:
    """Remove our row from Alembic's default table, and the table unless another application uses it."""
    connection.execute(text("DELETE FROM alembic_version WHERE version_num = :ours"), {"ours": revision})
    if not connection.scalar(text("SELECT count(*) FROM alembic_version")):
        connection.execute(text("DROP TABLE alembic_version"))


def _require_free_names(connection: Connection, database: Database) -> None:
    from firmpoint.service.store.schema import TABLES  # Slow to import, and needed only at the first start.

    if taken := sorted({table.name for table in TABLES} & set(inspect(connection).get_table_names())):
        raise StoreError(
            f"{database} already has a table named {taken[0]}, which Firmpoint did not make. "
            "Give Firmpoint a database or a schema of its own."
        )


def is_current(database: Database) -> bool:
    with database.reading() as connection:
        return revision_of(connection) == known_revisions()[0]


def require_current(database: Database) -> None:
    if database.sqlite_file and not database.sqlite_file.is_file():
        raise StoreError(f"There is no database at {database}: check FIRMPOINT_DATABASE_URL.")
    if not is_current(database):
        raise StoreError(
            f"The database at {database} is empty or out of date: `firmpoint serve` migrates it."
        )


def migrate(database: Database) -> None:
    """Create or upgrade the tables, all or nothing. Of several callers at once, one does the work."""
    if database.sqlite_file:
        _create_privately(database.sqlite_file)
    if is_current(database):
        return
    with database.for_maintenance() as maintenance, maintenance.writing() as connection:
        lock(connection, "migration")
        config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
        config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
        with _alembic_in_use:
            if (revision := revision_of(connection)) is None:
                _require_free_names(connection, database)
            elif _revision_in_table(connection) is None:
                command.stamp(config, revision)
                _leave_default_table(connection, revision)
            command.upgrade(config, "head")


def _create_privately(file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if not file.exists():
            file.touch(mode=0o600)
    except OSError as error:
        raise StoreError(f"Cannot create {file}: {error.strerror}") from None
