"""From a horizon to an offer. Live decisions and replays both come this way."""

import logging
import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal, SolverFailure
from firmpoint.controllers.offer.curve import (
    BATTERY_MW,
    CURTAILMENT_MW,
    FIRST_RESERVE,
    WORTH,
    Precision,
    best_curve,
    in_bands,
    merged,
    precision_of,
)
from firmpoint.controllers.offer.options import options_by_value
from firmpoint.controllers.offer.probing import Probed, by_replanning, by_reserve_values, probe_prices
from firmpoint.controllers.offer.request import OfferFormat
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Values, stop_at
from firmpoint.controllers.solvers.dp.reserves.plan import ReserveValues, is_linear
from firmpoint.controllers.strategies.arbitrage import Arbitrage

_logger = logging.getLogger(__name__)
_PROBES_FOR_A_SEGMENT, _MAX_QUICK_PROBES = 3, 1000


class Bid(NamedTuple):
    prices_per_mwh: Floats
    """Where each segment begins: -infinity for the first."""
    segments: Floats
    """A row for each, with the columns that `curve` names. Its reserves are those newly offered."""
    merging_loss: float | None
    proved_optimal: bool
    degraded: bool

    def dispatched(self, price_per_mwh: float) -> Proposal:
        """The segment that holds at a clearing price, as a plan of one step."""
        segment = self.segments[self.prices_per_mwh.searchsorted(price_per_mwh, "right") - 1, :, None]
        return Proposal(
            segment[BATTERY_MW],
            segment[CURTAILMENT_MW],
            degraded=self.degraded,
            reserves_mw=segment[FIRST_RESERVE:],
        )


def make_bid(strategy: Arbitrage, horizon: Horizon, form: OfferFormat, deadline: Deadline) -> Bid:
    precision = precision_of(horizon.storage, horizon.steps)
    found = _from_one_pass(strategy, horizon, precision, deadline)
    if found is None:
        segments = len(form.band_prices_per_mwh or ()) + 1 if form.band_prices_per_mwh else form.max_segments
        found = probe_prices(
            by_replanning(strategy, horizon, deadline), precision, _PROBES_FOR_A_SEGMENT * (segments + 1)
        )
    options, loss = found.options, None
    rows, prices = best_curve(options, precision)
    if form.band_prices_per_mwh:
        rows, prices = in_bands(options, (rows, prices), form.band_prices_per_mwh, horizon.net_mw[0])
    elif len(rows) <= form.max_segments:
        loss = 0.0
    elif form.max_segments == 1:
        rows, prices = np.array([options[:, WORTH].argmax()]), np.array([-math.inf])
    else:
        (rows, prices), hourly_loss = merged(options, rows, form.max_segments, precision)
        loss = hourly_loss * horizon.hours.item(0)
    if not found.is_whole:
        loss = None
    return Bid(prices, options[rows], loss, found.proved_optimal and not found.degraded, found.degraded)


def _from_one_pass(
    strategy: Arbitrage, horizon: Horizon, precision: Precision, deadline: Deadline
) -> Probed | None:
    """The options from one backward pass, or `None` if more than stored energy links the steps."""
    goal = strategy.goal(horizon)
    spans_steps = min(horizon.ramp_mw, horizon.max_drawn_mwh) < math.inf or len(horizon.demand_charges)
    if spans_steps or goal.levels_mw or goal.always_branch:
        return None
    try:
        if goal.reserves:
            if len(horizon.units) or not is_linear(horizon, goal):
                return None
            probe = by_reserve_values(ReserveValues(horizon, goal, deadline), horizon)
            return probe_prices(probe, precision, _MAX_QUICK_PROBES)
        values = Values(horizon, goal)
        value = next(values.blocks(stop_at(deadline))).value(-2)
        state = horizon.storage, horizon.steps, horizon.stored_mwh, horizon.units
        options = options_by_value(*state, values.table, value)
    except SolverFailure:
        return None
    except Exception:
        # A plant needs a safe offer even from a solver with a bug, and replanning falls back on one.
        _logger.exception("The value of stored energy could not be found for an offer")
        return None
    return Probed(options, values.exact) if len(options) else None
