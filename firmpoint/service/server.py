"""The application on a socket, from start-up to a graceful stop."""

import logging
import signal
import sys
from types import FrameType

import uvicorn
from fastapi import FastAPI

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

logger = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, host: str, port: int) -> None:
        config = uvicorn.Config(
            app,
            host=host,
            port=port,
            lifespan="on",
            http=HttpProtocol,
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=app.state.settings.shutdown_seconds,
        )
        super().__init__(config)
        self.stopping = app.state.stopping

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.stopping.set()
        super().handle_exit(sig, frame)


def run_server(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way and return."""
    configure_logging(settings.log_level)
    app = create_app(settings)
    migrate(app.state.database)
    check_bind(host, app.state.database)
    logger.info("Decisions are stored in %s", app.state.database)
    sys.setswitchinterval(SWITCH_SECONDS)
    server = _Server(app, host, port)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)  # Uvicorn raises the signal again once it has stopped.
    server.run()
