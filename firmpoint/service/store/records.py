"""A decision as the history holds it: one line of JSON, which begins with the SHA-256 of the rest of itself.

The API, an export and an archive all give this same line, so anyone can check it without Firmpoint.
"""

import hashlib
import json
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["setpoint", "capability", "offer"]
RecordKind: TypeAlias = Kind | Literal["hold"]
"""The chain also holds a record of each hold that was set or lifted."""
Status: TypeAlias = Literal["ok", "degraded"]

FORMAT_VERSION = 1
_BEFORE_HASH, _AFTER_HASH = '{"hash":"', '",'
_CONTENT_START = len(_BEFORE_HASH) + 64 + len(_AFTER_HASH)
_encode = json.JSONEncoder(separators=(",", ":"), default=str).encode


class Link(NamedTuple):
    """A record's number and hash. The hash covers every decision up to it."""

    sequence: int
    hash: str

    def __str__(self) -> str:
        return f"{self.sequence}:{self.hash}"


class Record(NamedTuple):
    """A row of the history. `summary`, `request` and `response` are JSON, kept to the byte."""

    sequence: int
    decision_id: str
    created_at: datetime
    kind: RecordKind
    status: Status
    plant_id: str | None
    plant_version: int | None
    caller: str
    software_version: str
    format_version: int
    previous_hash: str
    hash: str
    summary: str
    request: str = "null"
    response: str = "null"

    def heading(self) -> str:
        """The JSON object up to and including `summary`, left open."""
        fields = dict(zip(self._fields[:11], self, strict=False))
        fields["created_at"] = self.created_at.isoformat(timespec="microseconds")
        return f'{_encode(fields)[:-1]},"summary":{self.summary}'

    def content(self) -> str:
        return f'{self.heading()},"request":{self.request},"response":{self.response}}}'

    def sealed(self) -> "Record":
        return self._replace(hash=_sha256(self.content()))

    def line(self) -> str:
        return f"{_BEFORE_HASH}{self.hash}{_AFTER_HASH}{self.content()[1:]}"


def is_intact(line: str) -> bool:
    """Whether a record's line still gives the hash that it begins with."""
    return line[:_CONTENT_START] == f"{_BEFORE_HASH}{_sha256('{' + line[_CONTENT_START:])}{_AFTER_HASH}"


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
