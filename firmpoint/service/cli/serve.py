"""`firmpoint serve`."""

from typing import Annotated

import typer

from firmpoint.service.cli.shared import fail, load_settings
from firmpoint.service.importing import quick_imports


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs keys.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[
        int | None, typer.Option(min=0, help="Processes for replays and studies.", show_default="one a core")
    ] = None,
) -> None:
    """Migrate the database, warm the solvers and serve."""
    with quick_imports():
        from firmpoint.controllers.schema import InvalidInput
        from firmpoint.service.server import run_server
        from firmpoint.service.store.database import StoreError, StoreUnavailable

    settings = load_settings()
    if workers is not None:
        settings = settings.model_copy(update={"job_workers": workers})
    try:
        run_server(settings, host, port)
    except StoreUnavailable as error:
        fail(f"The database is unavailable: {error}")
    except (StoreError, InvalidInput) as error:
        fail(str(error))
