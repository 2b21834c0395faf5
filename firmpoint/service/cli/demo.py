"""`firmpoint demo`."""

import os
import socket
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from firmpoint.service.cli.serve import serve
from firmpoint.service.cli.shared import fail, load_settings, open_database


def demo(
    host: Annotated[str, typer.Option(help="The loopback address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="Processes for replays and studies.")] = 2,
) -> None:
    """Serve the console on synthetic data, from a database that is thrown away afterwards."""
    from firmpoint.service.web.demo import calling, populate

    _require_free(host, port)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    with TemporaryDirectory(prefix="firmpoint-demo-") as folder:
        os.environ["FIRMPOINT_DATABASE_URL"] = f"sqlite:///{Path(folder) / 'demo.db'}"
        os.environ.pop("FIRMPOINT_DASK_SCHEDULER", None)
        os.environ.setdefault("FIRMPOINT_LOG_LEVEL", "WARNING")
        typer.echo("Making a day of synthetic decisions. The first run also compiles the solvers.")
        with open_database() as database:
            gateways = populate(database, load_settings(), datetime.now().astimezone())
        typer.echo(f"Open {url}/ to look around. Ctrl+C stops the demo and discards its data.")
        with calling(gateways, url):
            serve(host, port, workers)


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        fail(f"Cannot listen on {host} port {port}: {error.strerror}. Choose another with --port.")
