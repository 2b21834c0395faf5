"""A request that offers an upgrade is answered in HTTP/1.1, with its body intact."""

import asyncio
from unittest.mock import Mock

import pytest
import uvicorn
from uvicorn.server import ServerState

from firmpoint.service.api.protocol import HttpProtocol

# As Java 17's HttpClient sends it.
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB\r\nUpgrade: h2c\r\n"
SIZED = b"POST /a?b HTTP/1.1\r\nHost: x\r\n%bContent-Length: 5\r\n\r\nhello"
CHUNKED = (
    b"POST /c HTTP/1.1\r\nHost: x\r\n%bTransfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n"
)
EMPTY = b"GET /d HTTP/1.1\r\nHost: x\r\n%b\r\n"


async def received_from(packets):
    """The method, path and body of each request that the application is given."""
    requests = []

    async def app(scope, receive, send):
        messages = [await receive()]
        while messages[-1]["more_body"]:
            messages.append(await receive())
        requests.append((scope["method"], scope["path"], b"".join(each["body"] for each in messages)))
        await send({"type": "http.response.start", "status": 204})
        await send({"type": "http.response.body"})

    state = ServerState()
    protocol = HttpProtocol(uvicorn.Config(app, ws="none", log_config=None, proxy_headers=False), state, {})
    protocol.connection_made(Mock(is_closing=lambda: False, get_extra_info=lambda *_: None))
    for packet in packets:
        protocol.data_received(packet)
        await asyncio.sleep(0)
    while state.tasks:
        await asyncio.wait_for(asyncio.gather(*state.tasks), 60)
    return requests


@pytest.mark.parametrize("packet_bytes", [1, 7, 10_000])
def test_bodies_arrive_whole_however_the_stream_is_cut(packet_bytes):
    stream = SIZED % OFFER + SIZED % b"" + EMPTY % OFFER + CHUNKED % OFFER
    packets = [stream[first : first + packet_bytes] for first in range(0, len(stream), packet_bytes)]
    assert asyncio.run(received_from(packets)) == [
        ("POST", "/a", b"hello"),
        ("POST", "/a", b"hello"),
        ("GET", "/d", b""),
        ("POST", "/c", b"hello"),
    ]


def test_connect_reaches_the_application_once():
    assert asyncio.run(received_from([b"CONNECT /e HTTP/1.1\r\nHost: x\r\n\r\n"])) == [("CONNECT", "/e", b"")]
