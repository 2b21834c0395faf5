"""`firmpoint keys`."""

import re
import time
from typing import Annotated, Literal

import typer

from firmpoint.service.cli.shared import fail, open_database

keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke access keys.")


@keys.command()
def create(
    role: Annotated[
        Literal["viewer", "operator", "admin"],
        typer.Option(help="A viewer reads; an operator also decides and runs jobs; an admin changes plants."),
    ],
    plant: Annotated[str | None, typer.Option(metavar="ID", help="Tie the key to this plant.")] = None,
    name: Annotated[str | None, typer.Option(help="A label, recorded with each of its decisions.")] = None,
) -> None:
    """Print a new key, once, as the last line. From the first key on, every caller needs one."""
    from pydantic import TypeAdapter, ValidationError

    from firmpoint.controllers.plant import PlantId
    from firmpoint.service.store import keys as store
    from firmpoint.service.store.plants import find_plant

    for option, text in (("--plant", plant), ("--name", name)):
        try:
            TypeAdapter(PlantId | None).validate_python(text)
        except ValidationError:
            fail(f"{option} must be 1 to 100 characters, with no slash and no control character.")
    with open_database() as database:
        if plant is not None and find_plant(database, plant) is None:
            typer.echo(f"There is no plant {plant!r} yet. The key will reach it once it is stored.", err=True)
        key, stored = store.create_key(database, role, plant, name)
    typer.echo(f"Created the {role} key {stored.key_id} in {database}.", err=True)
    typer.echo("Keep it now: it cannot be shown again.", err=True)
    time.sleep(store.FRESH_SECONDS)
    typer.echo(key)


@keys.command("list")
def list_keys() -> None:
    """List the keys, revoked ones too."""
    from firmpoint.service.store import keys as store

    with open_database() as database:
        stored = store.list_keys(database)
    if not stored:
        typer.echo(f"There are no keys in {database}, so a service on it answers only on loopback.")
        return
    rows = [("ID", "ROLE", "PLANT", "NAME", "CREATED (UTC)", "STATE")]
    for key in stored:
        state = f"revoked {key.revoked_at:%Y-%m-%d %H:%M}" if key.revoked_at else "active"
        created = f"{key.created_at:%Y-%m-%d %H:%M}"
        rows.append((key.key_id, key.role, key.plant_id or "-", key.name or "-", created, state))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@keys.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's ID, or the key itself.")]) -> None:
    """Revoke a key. Once this command ends, no replica accepts it."""
    from firmpoint.service.store import keys as store

    key_id = key.split("_")[1] if re.fullmatch(store.KEY_PATTERN, key) else key
    with open_database(create=False) as database:
        if not store.revoke_key(database, key_id):
            fail(f"There is no such key in {database}. `firmpoint keys list` gives their IDs.", code=1)
    time.sleep(store.FRESH_SECONDS)
    typer.echo(f"Revoked the key {key_id}.")
