"""Request bodies, read up to their limit and no further."""

from codecs import BOM_UTF8
from collections import deque
from collections.abc import AsyncGenerator
from typing import Any

from fastapi import Request
from pydantic_core import from_json
from starlette.types import Message

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api.problems import Problem

# Parsed, an empty object takes 25 times the memory of its text. Long requests are long in numbers only.
MAX_PARTS = 500_000


class BoundedRequest(Request):
    """A request whose body raises a 413 as soon as it is known to pass `max_bytes`."""

    max_bytes: int
    _document: Any

    async def stream(self) -> AsyncGenerator[bytes, None]:
        declared = self.headers.get("content-length", "")
        self._require_within_limit(int(declared) if declared.isdecimal() else 0)
        received = 0
        async for chunk in super().stream():
            received += len(chunk)
            self._require_within_limit(received)
            yield chunk

    async def is_longer_than(self, size: int) -> bool:
        """Whether the body is longer than `size`, though not known to pass the limit. It stays unread."""
        declared = self.headers.get("content-length", "")
        if declared.isdecimal():
            return size < int(declared) <= self.max_bytes
        receive, received, messages = self._receive, 0, deque[Message]()
        while received <= min(size, self.max_bytes) and (not messages or messages[-1].get("more_body")):
            messages.append(await receive())
            received += len(messages[-1].get("body", b""))

        async def receive_from_the_start() -> Message:
            return messages.popleft() if messages else await receive()

        self._receive = receive_from_the_start
        return size < received <= self.max_bytes

    def _require_within_limit(self, size: int) -> None:
        if size > self.max_bytes:
            raise Problem(413, f"The body is larger than the limit of {self.max_bytes:,} bytes.")

    async def parse(self, max_values: int | None) -> None:
        """Read the body as JSON ahead of FastAPI, which would turn any failure into a bare 400."""
        if body := await self.body():
            self._document = parse_json(body, max_values)

    async def json(self) -> Any:
        return self._document


def parse_json(body: bytes, max_values: int | None) -> Any:
    """The body as a JSON document. NaN and infinities pass, so that validation can name their field."""
    if max_values and len(body) > max_values and body.count(b",") > max_values:
        raise InvalidInput(f"holds more than {max_values:,} values, far past the limit on steps", "body")
    if len(body) > MAX_PARTS and body.count(b"{") + body.count(b"[") + body.count(b'"') // 2 > MAX_PARTS:
        raise InvalidInput(f"holds more than {MAX_PARTS:,} objects, arrays and strings", "body")
    try:
        return from_json(body.removeprefix(BOM_UTF8), allow_inf_nan=True, cache_strings="keys")
    except ValueError as error:
        cause = "is nested too deeply" if "recursion" in str(error) else "is not valid JSON in UTF-8"
        raise InvalidInput(f"{cause}: {error}", "body") from None
