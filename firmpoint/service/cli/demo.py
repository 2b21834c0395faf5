"""`firmpoint demo`."""

from datetime import datetime
from typing import Annotated

import typer

from firmpoint.service.cli.serve import serve
from firmpoint.service.cli.shared import load_settings, open_database, require_free_port, throwaway_database


def demo(
    host: Annotated[str, typer.Option(help="The loopback address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="Processes for replays and studies.")] = 2,
) -> None:
    """Serve the console on synthetic data, from a database that is thrown away afterwards."""
    from firmpoint.service.web.demo import calling, populate

    require_free_port(host, port)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    with throwaway_database():
        typer.echo("Making a day of synthetic decisions. The first run also compiles the solvers.")
        with open_database() as database:
            gateways = populate(database, load_settings(), datetime.now().astimezone())
        typer.echo(f"Open {url}/ to look around. Ctrl+C stops the demo and discards its data.")
        with calling(gateways, url):
            serve(host, port, workers)
