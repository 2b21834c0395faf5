"""What the network is told at each origin, in units that carry over from one market or season to another.

Prices are measured from the last day's median, in the last week's spread about it, and compressed by asinh.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import changes, cycle_profile, ewma, rolling_quantile
from firmpoint.controllers.forecasting.guide import Guide, Indices
from firmpoint.controllers.forecasting.hindsight import windows
from firmpoint.controllers.forecasting.premium.marginal_values import SLICES, Singles, Trader, planned_values
from firmpoint.controllers.forecasting.price import price_paths
from firmpoint.controllers.forecasting.refits import Span
from firmpoint.controllers.schema import Floats

SPREAD_DAYS = 7
PAST_MINUTES = (0, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360, 540, 720, 1440)
PROFILE_MINUTES = (0, 60, 120, 240, 360, 540, 720, 1080)
GUIDE_PAST_MINUTES = (0, 5, 60, 180, 1440)
GUIDE_AHEAD_MINUTES = (0, 15, 30, 60, 120, 180, 240, 360, 480, 600, 720)
MEMORY_MINUTES = (30, 180, 1440)
_SHOWN_SLICES = [0, 1, 4, 8, 12, 16, 19, 22, 23]


class Cases(NamedTuple):
    """A row for each origin."""

    inputs: Singles
    """NaN where a guide has no value, or has shown no skill."""
    planned: Singles
    """The marginal values of a plan on the expected prices, in each slice."""
    first_price: Floats
    """The price that such a plan takes for its first step."""
    centre: Floats
    spread: Floats


def cases_in(record: Record, span: Span, trader: Trader, known_steps: int) -> Cases:
    """The cases of the origins in `span`, each from the `known_steps` before it and a day's plan."""
    planned, first_price, is_guided = _plans(record, span, trader, known_steps)
    prices, day = span.visible(record.values), record.steps_per_day
    centre = rolling_quantile(prices, day, 0.5)
    spread = rolling_quantile(np.abs(prices - centre), SPREAD_DAYS * day, 0.75) + 0.05 * np.abs(centre) + 1e-3
    past = _Past(record, span, prices, centre, spread)
    values, price = past.score(planned[_SHOWN_SLICES]), past.score(first_price)
    inputs = [
        *values,
        *(price - values[1::3]),
        *np.diff(values[::2], axis=0),
        *past.recent_prices(),
        *past.activity(),
        *past.profile(),
        past.score(np.zeros(1)),
        past.score(centre[past.latest] + trader.wear_cost_per_mwh),
        *_clock(record, span),
    ]
    if record.guide:
        of_guide = past.guide(record.guide.between(span.begin, span.last))
        inputs += [np.where(is_guided, each, np.nan) for each in of_guide]
    return Cases(
        np.array(inputs, np.float32).T.copy(),
        planned.T.astype(np.float32, order="C"),
        first_price,
        centre[past.latest],
        spread[past.latest],
    )


def _plans(
    record: Record, span: Span, trader: Trader, known_steps: int
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    paths, is_guided = price_paths(record, span.first, span.last, record.steps_per_day - known_steps)
    if known_steps:
        known = windows(record.values, span.first - known_steps, span.last - known_steps, known_steps)
        paths = np.hstack([known, paths])
    planned = np.empty((SLICES, len(paths)))
    for first in range(0, len(paths), 64):  # So few stay in the processor's cache.
        planned[:, first : first + 64] = planned_values(trader, paths[first : first + 64].T.copy())
    return planned, paths[:, 0].copy(), is_guided


def _clock(record: Record, span: Span) -> Iterator[Floats]:
    """The time of day, and the time within the hour, at which many markets' schedules jump."""
    minutes = (record.epoch_step + np.arange(span.first, span.last)) * record.step_minutes
    for period in (1440, 720, 480, 60, 30, 20, 15):
        if period > 2 * record.step_minutes:
            angle = minutes % period * (2 * np.pi / period)
            yield from (np.sin(angle), np.cos(angle))


class _Past:
    """Summaries of the prices before each of a span's origins."""

    def __init__(self, record: Record, span: Span, prices: Floats, centre: Floats, spread: Floats) -> None:
        self.latest: Indices = np.arange(len(prices) - span.origins, len(prices))
        self._record, self._prices, self._centre, self._spread = record, prices, centre, spread
        self._scores = np.arcsinh((prices - centre) / spread)

    def score(self, prices: Floats) -> Floats:
        """Prices, one for each origin, in that origin's units."""
        return np.arcsinh((prices - self._centre[self.latest]) / self._spread[self.latest])

    def recent_prices(self) -> Iterator[Floats]:
        return map(self.score, self._means(self._prices, self._back(PAST_MINUTES)))

    def activity(self) -> Iterator[Floats]:
        """The level, the volatility, and the spikes up and down, each over several memories."""
        scores = self._scores
        for values in (
            scores,
            np.abs(changes(scores)),
            np.maximum(scores - 1, 0),
            np.maximum(-scores - 1, 0),
        ):
            yield from self._averages(values)

    def profile(self) -> Iterator[Floats]:
        """The usual departure from the day's median at the hours ahead."""
        departures = np.clip(self._prices - self._centre, -3 * self._spread, 3 * self._spread)
        profile = cycle_profile(departures, self._record.steps_per_day, 0, 5.0)
        for mean in self._means(profile, [0, *(1 + ahead for ahead in self._steps(PROFILE_MINUTES))]):
            yield np.arcsinh(mean / self._spread[self.latest])

    def guide(self, guide: Guide) -> Iterator[Floats]:
        """The guide's recent values, its errors and its values ahead."""
        steps = np.arange(len(self._prices))
        past = guide.at(steps, 0)
        past = np.where(np.isnan(past), self._centre, past)
        yield from map(self.score, self._means(past, self._back(GUIDE_PAST_MINUTES)))
        yield from self._averages(self._scores - np.arcsinh((past - self._centre) / self._spread))
        for begin, end in pairwise(self._steps(GUIDE_AHEAD_MINUTES)):
            yield self.score(guide.at(self.latest + 1, (begin + end - 1) // 2))

    def _steps(self, minutes: tuple[int, ...]) -> list[int]:
        return sorted({ceil(each / self._record.step_minutes) for each in minutes})

    def _back(self, minutes: tuple[int, ...]) -> list[int]:
        """The edges of periods that lie so many minutes before the origin."""
        return [1 - steps for steps in reversed(self._steps(minutes))]

    def _means(self, values: Floats, edges: list[int]) -> Iterator[Floats]:
        """The mean between each pair of `edges`, which count in steps from the latest."""
        totals = np.append(0, np.cumsum(values))
        for begin, end in pairwise(edges):
            yield (totals[self.latest + end] - totals[self.latest + begin]) / (end - begin)

    def _averages(self, values: Floats) -> Iterator[Floats]:
        return (ewma(values, minutes / self._record.step_minutes)[self.latest] for minutes in MEMORY_MINUTES)
