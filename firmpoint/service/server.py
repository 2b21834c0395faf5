"""The application on a socket, from start-up to a graceful stop."""

import asyncio
import logging
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from firmpoint.service.api.logs import configure_logging
from firmpoint.service.api.loopback import check_bind
from firmpoint.service.api.protocol import HttpProtocol
from firmpoint.service.app import create_app
from firmpoint.service.settings import Settings
from firmpoint.service.store.migrations import migrate

# Longer than a gateway's polling period, so that a request never races the closing of its connection.
KEEP_ALIVE_SECONDS = 3_700
# A decision releases the GIL a dozen times, and waits this long for it each time if another thread is busy.
SWITCH_SECONDS = 0.001
# When a stop runs out of time: how long before that the last commit may begin, and how long after it to exit.
LAST_COMMIT_SECONDS, CLEAN_UP_SECONDS = 0.25, 0.5

logger = logging.getLogger(__name__)


def _config(app: ASGIApp, **options: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        lifespan="on",
        http=HttpProtocol,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        **options,
    )


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, host: str, port: int) -> None:
        seconds = app.state.settings.shutdown_seconds
        super().__init__(_config(app, host=host, port=port, timeout_graceful_shutdown=seconds))
        self.state = app.state

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.state.stopping.set()
        super().handle_exit(sig, frame)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Uvicorn cancels the requests that outlast the time limit, but not the threads that serve them."""
        loop = asyncio.get_running_loop()
        last_commit_at = loop.time() + self.state.settings.shutdown_seconds - LAST_COMMIT_SECONDS
        loop.call_at(last_commit_at, self.state.control.stop_storing)
        await super().shutdown(sockets)
        if loop.time() >= last_commit_at or self.force_exit:
            exiting = threading.Timer(CLEAN_UP_SECONDS, os._exit, [0])
            exiting.daemon = True
            exiting.start()


def run_server(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way and return."""
    configure_logging(settings.log_level)
    app = create_app(settings)
    migrate(app.state.database)
    check_bind(host, app.state.database)
    logger.info("Decisions are stored in %s", app.state.database)
    app.state.wants_bulk_process = settings.bulk_process and os.name == "posix"
    sys.setswitchinterval(SWITCH_SECONDS)
    server = _Server(app, host, port)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)  # Uvicorn raises the signal again once it has stopped.
    server.run()


def serve_bulk() -> None:
    """The bulk process: serve the socket that its argument numbers, until its standard input closes.

    The first line of that input holds the settings. The main process logs and counts each request.
    """
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A supervisor sends it to both, and the other stops first.
    settings = Settings.model_validate_json(sys.stdin.buffer.readline())
    configure_logging("ERROR" if settings.log_level == "ERROR" else "WARNING")
    app = create_app(settings)

    async def as_if_on_loopback(scope: Scope, receive: Receive, send: Send) -> None:
        await app({**scope, "client": ("127.0.0.1", 0)}, receive, send)

    listener = socket.socket(fileno=int(sys.argv[1]))
    path = Path(listener.getsockname())

    def serve() -> None:
        try:
            uvicorn.Server(_config(as_if_on_loopback)).run([listener])
        finally:
            os._exit(1)

    threading.Thread(target=serve).start()  # Outside the main thread, Uvicorn leaves signals alone.
    sys.stdin.buffer.read()
    with suppress(OSError):  # The main process was killed, or it would have done this.
        path.unlink()
        path.parent.rmdir()
    os._exit(0)
