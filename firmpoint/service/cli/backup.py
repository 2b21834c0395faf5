"""`firmpoint backup` and `firmpoint restore`."""

from pathlib import Path
from typing import Annotated

import typer

from firmpoint.service.cli.shared import fail, open_database


def backup(file: Annotated[Path, typer.Argument(dir_okay=False, help="A new file.")]) -> None:
    """Copy the whole database into one file. The service may go on running."""
    from firmpoint.service.store.backups import back_up

    with open_database(create=False) as database:
        back_up(database, file)
        typer.echo(f"Backed up {database} to {file}")


def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")]) -> None:
    """Fill a new, empty database from a backup, and check its history."""
    from firmpoint.service.store import backups
    from firmpoint.service.store.chain import Break, verify_chain

    with open_database() as database:
        backups.restore(database, file)
        typer.echo(f"Restored {file} into {database}")
        try:
            typer.echo(f"The history is whole. Its head is {verify_chain(database).head}")
        except Break as found:
            fail(str(found), code=1)
