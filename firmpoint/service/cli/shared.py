"""What the commands share: the settings, the database, and a way to fail."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from firmpoint.service.settings import Settings
    from firmpoint.service.store.database import Database


def fail(message: str, code: int = 2) -> NoReturn:
    """End the command with a message and no traceback."""
    typer.echo(message, err=True)
    raise typer.Exit(code)


def load_settings() -> "Settings":
    from pydantic import ValidationError

    from firmpoint.service.settings import Settings

    try:
        return Settings()
    except ValidationError as error:
        fail("\n".join(f"FIRMPOINT_{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors()))


@contextmanager
def open_database(*, create: bool = True) -> Iterator["Database"]:
    """The configured database, migrated. Without `create` it is left as it is, and must be up to date."""
    from firmpoint.service.store.database import Database, StoreError, StoreUnavailable
    from firmpoint.service.store.migrations import migrate, require_current

    try:
        with Database(load_settings().database_url) as database:
            (migrate if create else require_current)(database)
            yield database
    except StoreUnavailable as error:
        fail(f"The database is unavailable: {error}")
    except BrokenPipeError:
        raise  # Output was piped to a reader that has closed, such as `head`. Typer exits quietly.
    except (StoreError, OSError) as error:
        fail(str(error))
