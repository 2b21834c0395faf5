"""Forwards bulk requests to a second server process, so that they cannot hold the GIL against live decisions.

That process, `server.serve_bulk`, runs the same application on a Unix socket that only this user can reach.
"""

import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from string import punctuation
from urllib.parse import quote

import httpx
from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from firmpoint.service.api import logs
from firmpoint.service.api.observe import ID_HEADER
from firmpoint.service.api.problems import Problem
from firmpoint.service.settings import Settings

_SERVE = "from firmpoint.service.server import serve_bulk; serve_bulk()"
_NOT_FORWARDED = frozenset({b"connection", b"date", b"expect", b"keep-alive", b"upgrade", ID_HEADER})

logger = logging.getLogger(__name__)


async def _bulk() -> None:
    """Marks a route that takes long even for a short request."""


BULK = Depends(_bulk)


class _Relayed(StreamingResponse):
    """The bulk process's answer, passed on as it arrives."""

    def __init__(self, answer: httpx.Response) -> None:
        super().__init__(answer.aiter_raw(), answer.status_code)
        self._answer = answer
        dropped = {*_NOT_FORWARDED, b"transfer-encoding"}
        self.raw_headers = [header for header in answer.headers.raw if header[0].lower() not in dropped]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await self._answer.aclose()


class BulkProcess:
    """The second process. Requests queue at its socket while it starts, and it restarts if it has died."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.model_copy(update={"job_workers": 0, "warm_up": False})
        self._start()

    def _start(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="firmpoint-", ignore_cleanup_errors=True)
        path = f"{self._folder.name}/bulk.socket"
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path)
            listener.listen(socket.SOMAXCONN)
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, str(listener.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for this process, which stops that one last.
            )
        assert self.process.stdin
        self.process.stdin.write(self._settings.model_dump_json().encode() + b"\n")
        self.process.stdin.flush()
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        self._transport = httpx.AsyncHTTPTransport(uds=path, limits=limits, verify=False)

    def stop(self) -> None:
        with self.process:
            self.process.kill()
        self._folder.cleanup()

    async def forward(self, request: Request) -> Response:
        """The bulk process's answer to `request`."""
        process = self.process
        try:
            try:
                return await self._send(request)
            except httpx.ConnectError:
                if process is self.process:
                    logger.warning("The process for bulk requests has gone, and is started again.")
                    self.stop()
                    self._start()
                return await self._send(request)
        except httpx.LocalProtocolError:
            raise Problem(400, "A header is not valid HTTP.") from None
        except (httpx.TransportError, OSError) as error:
            logger.error("The process for bulk requests did not answer: %r", error)
            detail = "The process that served this request ended, perhaps for lack of memory."
            raise Problem(503, detail, headers={"Retry-After": "5"}) from None

    async def _send(self, request: Request) -> Response:
        headers = [header for header in request.scope["headers"] if header[0] not in _NOT_FORWARDED]
        target = quote(request.scope["raw_path"] + b"?" + request.scope["query_string"], safe=punctuation)
        has_body = "content-length" in request.headers or "transfer-encoding" in request.headers
        forwarded = httpx.Request(
            request.method,
            "http://localhost",
            headers=[*headers, (ID_HEADER, (logs.request_id.get() or "").encode())],
            content=request.stream() if has_body else None,
            extensions={"target": target.encode()},
        )
        return _Relayed(await self._transport.handle_async_request(forwarded))


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Run the bulk process where `firmpoint serve` has asked for it."""
    app.state.bulk = None
    if app.state.wants_bulk_process:
        try:
            app.state.bulk = BulkProcess(app.state.settings)
        except OSError as error:
            logger.warning("Bulk requests may delay decisions, since their process cannot start: %s", error)
    try:
        yield
    finally:
        if app.state.bulk:
            app.state.bulk.stop()
