"""Bring a database's tables up to this version of Firmpoint."""

import threading
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

import firmpoint
from firmpoint.service.store.database import Database, StoreError, lock

SCRIPTS = Path(firmpoint.__file__).parent / "alembic"

_alembic_in_use = threading.Lock()  # Alembic keeps its context in a global.


@cache
def known_revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(SCRIPTS).walk_revisions()]


def revision_of(connection: Connection) -> str | None:
    """The database's revision, or None if it has no tables of ours."""
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in known_revisions():
        raise StoreError(
            f"The database is at revision {revision}, from a later Firmpoint than {firmpoint.__version__}. "
            "Upgrade Firmpoint, or restore a backup from before the upgrade."
        )
    return revision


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
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
        with _alembic_in_use:
            command.upgrade(config, "head")


def _create_privately(file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if not file.exists():
            file.touch(mode=0o600)
    except OSError as error:
        raise StoreError(f"Cannot create {file}: {error.strerror}") from None
