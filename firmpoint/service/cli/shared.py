"""What the commands share: the settings, the database, and a way to fail."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from firmpoint.service.settings import Settings
    from firmpoint.service.store.database import Database


def fail(message: str, code: int = 2) -> NoReturn:
    """End the command with a message and no traceback."""
    typer.echo(message, err=True)
    raise typer.Exit(code)


def interrupt_on_signals() -> None:
    """Raise `KeyboardInterrupt` at SIGTERM, and at SIGINT even in a shell's background job."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)


def require_modbus(command: str) -> None:
    if find_spec("pymodbus") is None:
        fail(f'firmpoint {command} needs the extra modbus: pip install ".[modbus]"')


def require_free_port(host: str, port: int, option: str = "--port") -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        fail(f"Cannot listen on {host} port {port}: {error.strerror}. Choose another with {option}.")


@contextmanager
def throwaway_database() -> Iterator[None]:
    """Point the settings at a new database, which is deleted afterwards."""
    with TemporaryDirectory(prefix="firmpoint-demo-") as folder:
        os.environ["FIRMPOINT_DATABASE_URL"] = f"sqlite:///{Path(folder) / 'demo.db'}"
        os.environ.pop("FIRMPOINT_DASK_SCHEDULER", None)
        os.environ.setdefault("FIRMPOINT_LOG_LEVEL", "WARNING")
        yield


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
