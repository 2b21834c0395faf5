"""Make an offer for a request, and put it in the terms of an answer."""

import math
import time

from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.offer.answer import OfferDecision, OfferSegment
from firmpoint.controllers.offer.bidding import Bid, make_bid
from firmpoint.controllers.offer.request import MAX_SEGMENTS_NOT_USED, OfferRequest
from firmpoint.controllers.setpoint import SetpointDecision, decide_setpoint
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw, per_mwh


def decide_offer(request: OfferRequest) -> OfferDecision:
    """Decide a request whose `plant` and `start` are given. Raises `InvalidInput`, and nothing else."""
    expected = decide_setpoint(request)
    solver, degraded, loss = expected.solver, expected.status == "degraded", None
    if request.hold_in_force or degraded:
        segments, reason = [_only_segment(expected)], f"The same at any price. {expected.reason}"
    else:
        horizon, began = request.horizon(), time.perf_counter()
        bid = make_bid(
            request.strategy, horizon, request, Deadline((request.time_limit_ms - solver.milliseconds) / 1000)
        )
        milliseconds = round(solver.milliseconds + (time.perf_counter() - began) * 1000, 3)
        proved = solver.proved_optimal and bid.proved_optimal
        gap = 0.0 if proved else None
        solver = solver.model_copy(
            update={"proved_optimal": proved, "gap": gap, "milliseconds": milliseconds}
        )
        segments, degraded, loss = _segments(request, bid), bid.degraded, bid.merging_loss
        reason = _reason(segments, degraded)
    return OfferDecision(
        status="degraded" if degraded else "ok",
        offer=segments,
        merging_loss=loss,
        valid_from=expected.setpoint.valid_from,
        valid_until=expected.setpoint.valid_until,
        reason=reason,
        plan=expected.plan,
        violations=expected.violations,
        warnings=expected.warnings + _warnings(request),
        strategy=request.strategy,
        solver=solver,
    )


def _only_segment(expected: SetpointDecision) -> OfferSegment:
    setpoint = expected.setpoint
    return OfferSegment(
        from_price_per_mwh=None,
        battery_mw=setpoint.battery_mw,
        curtailment_mw=setpoint.curtailment_mw,
        grid_mw=setpoint.grid_mw,
        reserves_mw=setpoint.reserves_mw,
    )


def _segments(request: OfferRequest, bid: Bid) -> list[OfferSegment]:
    names, committed = request.strategy.reserve_names, request.forecast.committed_reserves_mw or {}
    segments = []
    for price, row in zip(bid.prices_per_mwh.tolist(), (bid.segments + 0.0).tolist(), strict=True):
        grid_mw, battery_mw, curtailment_mw, _, *offered_mw = row
        reserves = zip(names, offered_mw or [0.0] * len(names), strict=True)
        segments.append(
            OfferSegment(
                from_price_per_mwh=None if price == -math.inf else price + 0.0,
                battery_mw=battery_mw,
                curtailment_mw=curtailment_mw,
                grid_mw=grid_mw,
                reserves_mw={name: held_mw + committed.get(name, [0.0])[0] for name, held_mw in reserves}
                or None,
            )
        )
    return segments


def _reason(segments: list[OfferSegment], degraded: bool) -> str:
    """A sentence on the prices at which the battery stops charging and starts discharging."""
    clauses = []
    if charging := [index for index, segment in enumerate(segments) if segment.battery_mw < 0]:
        most_mw = -min(segment.battery_mw for segment in segments)
        clauses.append(f"charge up to {mw(most_mw)} {_below(segments, charging[-1])}")
    if discharging := [segment for segment in segments if segment.battery_mw > 0]:
        most_mw, price = max(segment.battery_mw for segment in segments), discharging[0].from_price_per_mwh
        clauses.append(
            f"discharge up to {mw(most_mw)} {'at any price' if price is None else f'from {per_mwh(price)}'}"
        )
    if curtailing := [index for index, segment in enumerate(segments) if segment.curtailment_mw]:
        clauses.append(f"curtail {_below(segments, curtailing[-1])}")
    listed = " and to ".join(filter(None, [", to ".join(clauses[:-1]), *clauses[-1:]]))
    unfinished = " The solver did not finish, so some segments may be missing." * degraded
    return f"Offering to {listed or 'idle at any price'}.{unfinished}"


def _below(segments: list[OfferSegment], last: int) -> str:
    price = segments[last + 1].from_price_per_mwh if last + 1 < len(segments) else None
    return "at any price" if price is None else f"below {per_mwh(price)}"


def _warnings(request: OfferRequest) -> list[Notice]:
    return (
        [Notice(code="input_not_used", message=MAX_SEGMENTS_NOT_USED)] if request.ignores_max_segments else []
    )
