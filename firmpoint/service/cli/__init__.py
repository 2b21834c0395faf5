"""The `firmpoint` command. Each module here adds its commands in `register(app)`.

Commands import what they need when they run, so that `--help` and the small ones start at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import firmpoint
from firmpoint.service.discovery import modules_in

if TYPE_CHECKING:
    from firmpoint.service.settings import Settings
    from firmpoint.service.store.database import Database


def main() -> None:
    build()(prog_name="firmpoint")


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in modules_in(__name__):
        if hasattr(module, "register"):
            module.register(app)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(firmpoint.__version__)
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Exact, audited set points and capability windows for grid batteries."""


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
        raise  # The reader has had enough, which Typer takes quietly.
    except (StoreError, OSError) as error:
        fail(str(error))
