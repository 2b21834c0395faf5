"""A token bucket for each caller."""

import math
import time
from collections import OrderedDict

from firmpoint.service.api.problems import Problem

MAX_BUCKETS = 100_000


class RateLimit:
    """The callers' buckets. Not thread-safe: use it only on the event loop."""

    def __init__(self, per_second: float, burst: int, subject: str = "Each caller") -> None:
        self._per_second = per_second
        self._burst = burst
        self._subject = subject
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def admit(self, caller: str, cost: float = 1) -> None:
        """Count a request, or refuse it with a 429."""
        now = time.monotonic()
        tokens, counted_at = self._buckets.get(caller, (self._burst, now))
        tokens = min(tokens + (now - counted_at) * self._per_second, self._burst)
        if tokens < cost:
            wait_seconds = math.ceil((cost - tokens) / self._per_second)
            detail = f"{self._subject} may send {self._per_second:g} requests a second. Slow down."
            raise Problem(429, detail, headers={"Retry-After": str(wait_seconds)})
        self._buckets[caller] = tokens - cost, now
        self._buckets.move_to_end(caller)
        if len(self._buckets) > MAX_BUCKETS:
            self._buckets.popitem(last=False)
