"""A forecast as it was issued: each value with the time at which it became known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.schema import Floats


@dataclass(frozen=True)
class Issues:
    """Every issue of a forecast series, as three arrays of one length, sorted by issue time and then by step.

    No value is NaN, no issue has a step twice, and each value was issued before its interval ended.
    """

    issued_minutes: Floats
    """When each value was issued, in minutes after the series' start; negative if before it."""
    steps: NDArray[np.int64]
    """The index of the series' step that each value is for."""
    values: Floats

    def latest(self, count: int, as_of_minutes: float = np.inf) -> Floats:
        """For each of the series' `count` steps, the last value issued by `as_of_minutes`, or else NaN."""
        known = int(np.searchsorted(self.issued_minutes, as_of_minutes, side="right"))
        last = np.full(count, -1)
        np.maximum.at(last, self.steps[:known], np.arange(known))
        return np.where(last >= 0, self.values[last], np.nan)
