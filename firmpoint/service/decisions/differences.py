"""Where a stored answer and a recomputed one differ."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from pydantic_core import to_json

from firmpoint.controllers.schema import Model

Document: TypeAlias = dict[str, Any]

TOLERANCE = 1e-9  # Another processor may round the last digits differently.
_NOT_COMPARED = ("decision_id", "solver.milliseconds")


class Difference(Model):
    path: str
    """The field of the answer, such as `plan.battery_mw.3`."""
    stored: str
    """Its value, as JSON."""
    recomputed: str


def differences(stored: Any, recomputed: Any, path: str = "") -> Iterator[Difference]:
    """Each value that differs. A field that only `recomputed` has, at any depth, is no difference."""
    if stored == recomputed or path in _NOT_COMPARED:
        return
    if isinstance(stored, dict) and isinstance(recomputed, dict):
        for name, value in stored.items():
            yield from differences(value, recomputed.get(name), f"{path}.{name}" if path else name)
    elif isinstance(stored, list) and isinstance(recomputed, list) and len(stored) == len(recomputed):
        for index, (before, now) in enumerate(zip(stored, recomputed, strict=True)):
            yield from differences(before, now, f"{path}.{index}")
    elif not _are_close(stored, recomputed):
        yield Difference(path=path, stored=_excerpt(stored), recomputed=_excerpt(recomputed))


def are_same(stored: Any, recomputed: Any) -> bool:
    return not any(differences(stored, recomputed))


def _are_close(stored: object, recomputed: object) -> bool:
    if isinstance(stored, float) and isinstance(recomputed, float):
        return math.isclose(stored, recomputed, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return False


def _excerpt(value: object) -> str:
    return to_json(value).decode()[:500]
