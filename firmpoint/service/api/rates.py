"""A token bucket for each caller."""

import math
import time

from firmpoint.service.api.problems import Problem


class RateLimit:
    """The callers' buckets. Not thread-safe: use it only on the event loop."""

    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second = per_second
        self._burst = burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def admit(self, caller: str) -> None:
        """Count a request, or refuse it with a 429."""
        now = time.monotonic()
        tokens, counted_at = self._buckets.get(caller, (self._burst, now))
        tokens = min(tokens + (now - counted_at) * self._per_second, self._burst)
        if tokens < 1:
            wait_seconds = math.ceil((1 - tokens) / self._per_second)
            detail = f"Each caller may send {self._per_second:g} requests a second. Slow down."
            raise Problem(429, detail, headers={"Retry-After": str(wait_seconds)})
        self._buckets[caller] = tokens - 1, now
