"""An outside forecast, arranged by what was known of it at each step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.schema import Floats

Indices = NDArray[np.int64]


class Guide(NamedTuple):
    """As step i begins, its value for step i + j is `values[offsets[i] + j]`, if j is below `counts[i]`."""

    values: Floats
    """NaN where it has no value."""
    offsets: Indices
    counts: Indices

    @classmethod
    def known_ahead(cls, values: Floats, known_steps: int, steps: int) -> "Guide":
        """The guide over `steps` steps that shows the next `known_steps` of one series at each."""
        return cls(values, np.arange(steps), np.clip(len(values) - np.arange(steps), 0, known_steps))

    def at(self, steps: Indices, ahead: Indices | int) -> Floats:
        """Its values for `steps + ahead` as they were known at `steps`, and NaN where they were not."""
        values = self.values.take(self.offsets[steps] + ahead, mode="clip")
        return np.where(ahead < self.counts[steps], values, np.nan)

    def rows(self, first: int, last: int, width: int) -> Floats:
        """The next `width` values as known at each step in [first, last), one row each."""
        return self.at(np.arange(first, last)[:, np.newaxis], np.arange(width))

    def delayed(self, delay: int, first: int, last: int) -> "Guide":
        """The guide for the steps in [first, last), as it was known `delay` steps before each."""
        steps = np.arange(first, last) - delay
        is_held = (steps >= 0) & (steps < len(self.counts))
        counts = np.where(is_held, np.maximum(self.counts.take(steps, mode="clip") - delay, 0), 0)
        return Guide(self.values, self.offsets.take(steps, mode="clip") + delay, counts)

    def between(self, first: int, last: int) -> "Guide":
        """The guide for the steps in [first, last), without the values that only other steps see."""
        offsets, counts = self.offsets[first:last], self.counts[first:last]
        is_known = counts > 0
        if not is_known.any():
            return Guide(np.full(1, np.nan), np.zeros_like(offsets), counts)
        begin, end = offsets[is_known].min(), (offsets + counts)[is_known].max()
        return Guide(self.values[begin:end], np.where(is_known, offsets - begin, 0), counts)
