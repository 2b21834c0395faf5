"""The corrections that change a released version's answers, and how `verify` recognises each one."""

from collections.abc import Callable
from typing import NamedTuple

from firmpoint.service.decisions.differences import Document


class Comparison(NamedTuple):
    """A stored request with its stored and its recomputed answer, as JSON documents."""

    request: Document
    stored: Document
    recomputed: Document


class RequestCorrection(NamedTuple):
    """A request is now read differently. It accounts for what comes out as before from `former_request`."""

    code: str
    description: str
    releases: tuple[str, ...]
    """The versions that lack the correction."""
    former_request: Callable[[Document], Document | None]
    """The request that now means what the stored one did, or None if its meaning has not changed."""


class AnswerCorrection(NamedTuple):
    """An answer is now made differently. It accounts for differences under `paths`, if it `applies`."""

    code: str
    description: str
    releases: tuple[str, ...]
    """The versions that lack the correction."""
    paths: tuple[str, ...]
    applies: Callable[[Comparison], bool]

    def covers(self, path: str) -> bool:
        return any(f"{path}.".startswith(f"{each}.") for each in self.paths)


REQUEST_CORRECTIONS: list[RequestCorrection] = []
ANSWER_CORRECTIONS: list[AnswerCorrection] = []
