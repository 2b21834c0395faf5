"""When a model is fitted again, and on which steps.

Fits follow the clock and read a bounded window. So a gateway that sends only recent history gets the very
numbers that a replay gets, and a long replay costs the same for each step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.schema import Floats


@dataclass(frozen=True)
class Span:
    """The origins in [first, last), which share a model fitted to the steps in [begin, fitted_at)."""

    begin: int
    fitted_at: int
    first: int
    last: int

    def visible(self, values: Floats) -> Floats:
        """The values from the start of the fit's window to the step before the last origin."""
        return values[self.begin : self.last - 1]

    @property
    def fitted_steps(self) -> int:
        return self.fitted_at - self.begin

    @property
    def origins(self) -> int:
        return self.last - self.first


def spans(record: Record, first: int, last: int, period_steps: int, window_steps: int) -> Iterator[Span]:
    origins = np.arange(first, last)
    by_clock = origins - (record.epoch_step + origins) % period_steps
    # A record shorter than the window is also refitted whenever it has grown by a quarter, or sooner.
    spare_bits = np.maximum(np.frexp(origins)[1] - 3, 0)
    by_growth = origins >> spare_bits << spare_bits
    fits = np.where(origins < window_steps, np.maximum(by_clock, by_growth), by_clock)
    changes = [0, *(np.flatnonzero(np.diff(fits)) + 1).tolist(), len(origins)]
    for since, until in pairwise(changes):
        fitted_at = int(fits[since])
        yield Span(max(fitted_at - window_steps, 0), fitted_at, first + since, first + until)


def days_in_steps(record: Record, days: int) -> int:
    """The steps in `days`, counting a day as at least 12 steps and at most 1,440."""
    return days * min(max(record.steps_per_day, 12), 1440)


def lead_knots(horizon_steps: int) -> list[int]:
    """The leads at which something is fitted: 1, 2, 3, 4, 6, 9 and so on, until the horizon is covered."""
    knots = [1]
    while knots[-1] < horizon_steps:
        knots.append(max(knots[-1] + 1, knots[-1] * 3 // 2))
    return knots


def between_knots(at_knots: Floats, horizon_steps: int) -> Floats:
    """A row for each lead from a row for each knot: linear between knots, and flat past the last."""
    knots = lead_knots(horizon_steps)[: len(at_knots)]
    place = np.interp(np.arange(1, horizon_steps + 1), knots, np.arange(len(knots)))
    below = place.astype(np.int64)
    step = at_knots[np.minimum(below + 1, len(knots) - 1)] - at_knots[below]
    rows: Floats = at_knots[below] + (place - below)[:, np.newaxis] * step
    return rows
