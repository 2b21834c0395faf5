"""Slow results, kept in memory under a digest of their inputs. That saves time and changes no answer."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass
class _Slot(Generic[Value]):
    lock: threading.Lock = field(default_factory=threading.Lock)
    value: Value | None = None


class Cache(Generic[Value]):
    """Keeps the `size` results that were used last."""

    def __init__(self, size: int) -> None:
        self._slot: Callable[[bytes], _Slot[Value]] = lru_cache(size)(lambda digest: _Slot())

    def get(self, digest: bytes, make: Callable[[], Value]) -> Value:
        """The kept result, or else a new one. A retry waits for the thread that is already making it."""
        slot = self._slot(digest)
        with slot.lock:
            if slot.value is None:
                slot.value = make()
            return slot.value
