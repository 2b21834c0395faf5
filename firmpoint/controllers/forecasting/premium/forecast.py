"""The premium at each origin of a record: when the model is refitted, on what, and where it is kept."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from firmpoint.controllers.forecasting import price
from firmpoint.controllers.forecasting.premium.cache import Cache
from firmpoint.controllers.forecasting.premium.cases import SPREAD_DAYS, Cases, cases_in
from firmpoint.controllers.forecasting.premium.marginal_values import Trader
from firmpoint.controllers.forecasting.premium.training import PremiumModel, train
from firmpoint.controllers.forecasting.refits import Span, spans
from firmpoint.controllers.forecasting.rolling import RollingForecast
from firmpoint.controllers.schema import Floats

MIN_HISTORY_DAYS = 56
WINDOW_DAYS = 1092
REFIT_DAYS = 28
AVERAGED_FITS = 3
"""The latest fits each began from other random weights, so their mean is an ensemble that costs nothing."""
MIN_SHARE_OF_HISTORY = 0.75
"""An earlier fit is left out of the mean if it read less than this share of what the latest did."""
RUN_IN_DAYS = 2 * SPREAD_DAYS
"""How much of the past a block of cases summarises before its first origin."""


_models: Cache[PremiumModel] = Cache(4096)
_blocks: Cache[Cases] = Cache(WINDOW_DAYS // REFIT_DAYS + 9)
"""Enough for one whole window, whose cases take five times as long to make as the fit."""


class PremiumForecast:
    """The premium for a decision at each step of a rolling price forecast, from what that forecast may read.

    An offer (`is_offer`) does not know its first price, but is dispatched by it.
    """

    def __init__(self, prices: RollingForecast, trader: Trader, is_offer: bool = False) -> None:
        record = prices.record
        # Begun on a whole week, the history of a gateway that drops a step at each call keeps its model.
        skipped = -record.epoch_step % (7 * record.steps_per_day)
        self._record = replace(
            record,
            values=record.values[skipped:],
            epoch_step=record.epoch_step + skipped,
            guide=record.guide and record.guide.delayed(0, skipped, len(record.values) + 1),
        )
        self._known_steps, self._trader, self._is_offer = prices.known_steps, trader, is_offer
        self._day = record.steps_per_day
        self._shift = prices.known_steps - prices.skipped - skipped
        """What to add to a decision's step for the origin of its forecast in the record."""
        self.first_step = MIN_HISTORY_DAYS * self._day - self._shift
        """Before this there is too little history to learn from."""

    def values(self, first: int, last: int, pause: Callable[[], object] = lambda: None) -> Floats:
        """A row for each step in [first, last), from `first_step` on. Long work calls `pause` often."""
        schedule = self._spans(first + self._shift, last + self._shift, WINDOW_DAYS)
        return np.concatenate([self._mean_premiums(span, pause) for span in schedule])

    def next_refit(self, first: int, last: int) -> int:
        """The first step after `first` that has another model, or `last` if that comes sooner."""
        last = min(last, first + REFIT_DAYS * self._day)
        return self._spans(first + self._shift, last + self._shift, WINDOW_DAYS)[0].last - self._shift

    def _spans(self, first: int, last: int, window_days: int) -> list[Span]:
        return list(spans(self._record, first, last, REFIT_DAYS * self._day, window_days * self._day))

    def _cases(self, first: int, last: int) -> Cases:
        blocks = self._spans(first, last, RUN_IN_DAYS)
        return _joined([cases_in(self._record, span, self._trader, self._known_steps) for span in blocks])

    def _mean_premiums(self, span: Span, pause: Callable[[], object]) -> Floats:
        cases, fits = self._cases(span.first, span.last), [span]
        min_steps = max(MIN_HISTORY_DAYS * self._day, MIN_SHARE_OF_HISTORY * span.fitted_steps)
        while len(fits) < AVERAGED_FITS:
            (earlier,) = self._spans(fits[-1].fitted_at - 1, fits[-1].fitted_at, WINDOW_DAYS)
            if earlier.fitted_steps < min_steps:
                break
            fits.append(earlier)
        first, *others = (self._model(fit, pause).premiums(cases) for fit in reversed(fits))
        return sum(others, first) / len(fits)

    def _model(self, span: Span, pause: Callable[[], object]) -> PremiumModel:
        digest = self._digest(span.begin, span.fitted_at, self._is_offer)
        return _models.get(digest, lambda: self._train(span, pause))

    def _train(self, span: Span, pause: Callable[[], object]) -> PremiumModel:
        first, last = max(span.begin, SPREAD_DAYS * self._day), span.fitted_at
        blocks = []
        for block in self._spans(first, last, RUN_IN_DAYS):
            pause()
            digest = self._digest(block.first, block.last)
            blocks.append(_blocks.get(digest, partial(self._cases, block.first, block.last)))
        cases = _joined(blocks)
        paid = self._record.values[first - self._known_steps : last - self._known_steps]
        seen = paid if self._is_offer else cases.first_price
        seed = abs(self._record.epoch_step + last)
        return train(cases, seen, paid, self._trader, self._record.step_minutes, seed, pause)

    def _digest(self, first: int, last: int, *more: object) -> bytes:
        """A digest of `more`, and of all that the cases of the origins in [first, last) depend on."""
        record = self._record
        begin = max(first - (price.WINDOW_DAYS + 1) * self._day, 0)
        settings = record.step_minutes, record.epoch_step + begin, first - begin, self._known_steps
        digest = hashlib.sha256(repr((settings, self._trader, more)).encode())
        guide = record.guide.between(begin, last) if record.guide else ()
        for array in (record.values[begin:last], *guide):
            digest.update(repr(len(array)).encode() + array.tobytes())
        return digest.digest()


def _joined(blocks: list[Cases]) -> Cases:
    return Cases._make(np.concatenate(arrays) for arrays in zip(*blocks, strict=True))
