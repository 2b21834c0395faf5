"""`firmpoint gateway`."""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from firmpoint.service.cli.shared import fail, interrupt_on_signals, require_modbus


def gateway(
    file: Annotated[Path, typer.Argument(help="The gateway's settings, in TOML.")],
    once: Annotated[
        bool, typer.Option("--once", help="Make one decision, and exit with 0 only if all of it worked.")
    ] = False,
) -> None:
    """Control a battery over Modbus by the service's decisions. Any key goes in FIRMPOINT_KEY."""
    require_modbus("gateway")
    from firmpoint.controllers.schema import InvalidInput
    from firmpoint.gateway.client import http_client
    from firmpoint.gateway.clock import Clock
    from firmpoint.gateway.config import load_config
    from firmpoint.gateway.loop import open_gateway

    key = os.environ.get("FIRMPOINT_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):
        fail("FIRMPOINT_KEY must hold the one line that `firmpoint keys create` printed.")
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("firmpoint.gateway").setLevel(logging.INFO)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # The gateway reports each failure itself.
    try:
        config = load_config(file)
        with (
            http_client(config.service, key, config.timeout_seconds) as http,
            open_gateway(config, file, http, Clock()) as opened,
        ):
            if once:
                raise typer.Exit(0 if opened.run_once() else 1)
            interrupt_on_signals()
            with suppress(KeyboardInterrupt):
                opened.run()
    except InvalidInput as error:
        fail("\n".join(f"{file}: {line}" for line in str(error).splitlines()))
