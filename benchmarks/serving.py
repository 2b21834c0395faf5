"""Real servers on loopback, and a client so light that a benchmark times the server and not itself."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

FIRMPOINT = ("firmpoint", "serve")


@contextmanager
def serving(database: Path, command: tuple[str, ...] = FIRMPOINT, *options: str) -> Iterator[int]:
    """The port of a server that is ready, and that is stopped gracefully afterwards."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    environment = os.environ | {"FIRMPOINT_DATABASE_URL": f"sqlite:///{database}"}
    log_file = database.with_suffix(".log")
    with log_file.open("a") as log:
        arguments = [sys.executable, "-m", *command, "--port", str(port), *options]
        server = subprocess.Popen(arguments, env=environment, stdout=log, stderr=log)
    try:
        with connect(port) as client:
            while not _is_ready(client):
                if server.poll() is not None:
                    raise SystemExit(f"The server did not start:\n{log_file.read_text()}")
                time.sleep(0.2)
        yield port
    finally:
        server.terminate()
        server.wait()


def connect(port: int, timeout: float = 120) -> httpx.Client:
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=timeout, trust_env=False)


def _is_ready(client: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return client.get("/readyz").is_success
    return False


def message(path: str, body: Any = None, *, keyed: bool = False) -> bytes:
    """A whole HTTP request: a GET, or a POST if it has a body."""
    content = b"" if body is None else json.dumps(body).encode()
    lines = [
        f"{'POST' if content else 'GET'} {path} HTTP/1.1",
        "Host: 127.0.0.1",
        "Content-Type: application/json",
    ]
    lines += [f"Content-Length: {len(content)}", *([f"Idempotency-Key: {uuid.uuid4()}"] if keyed else [])]
    return "\r\n".join([*lines, "", ""]).encode() + content


async def _call_in_turn(port: int, messages: list[bytes]) -> list[float]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**22)
    seconds = []
    for each in messages:
        began = time.perf_counter()
        writer.write(each)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(head.partition(b"content-length:")[2].partition(b"\r")[0]))
        seconds.append(time.perf_counter() - began)
        if not head.startswith(b"HTTP/1.1 200") or b'"status":"degraded"' in body[:100]:
            raise SystemExit(f"A call failed: {head.splitlines()[0]!r} {body[:300]!r}")
    writer.close()
    return seconds


def latencies(port: int, messages: list[bytes]) -> list[float]:
    """The seconds that each call took, one after another on one connection. Any error ends the benchmark."""
    return asyncio.run(_call_in_turn(port, messages))


def calls_per_second(port: int, messages: list[bytes], callers: int) -> float:
    async def call_together() -> None:
        await asyncio.gather(*(_call_in_turn(port, messages[first::callers]) for first in range(callers)))

    began = time.perf_counter()
    asyncio.run(call_together())
    return len(messages) / (time.perf_counter() - began)
