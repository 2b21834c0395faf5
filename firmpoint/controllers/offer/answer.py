"""The answer to a request for an offer."""

from datetime import datetime
from typing import Literal

from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint.answer import Plan, SolverReport, Violation
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.arbitrage import Arbitrage


class OfferSegment(Model):
    """What to do in the first step if the price clears from here up to the next segment's price."""

    from_price_per_mwh: float | None
    """`null` in the first segment, which holds however low the price is."""
    battery_mw: float
    """Positive discharges."""
    curtailment_mw: float
    grid_mw: float
    """Positive exports."""
    reserves_mw: dict[str, float] | None = None
    """The reserves to hold beside this power."""


class OfferDecision(Model):
    status: Literal["ok", "degraded"]
    """`degraded` when a solver failed or ran out of time. Every segment is safe all the same."""
    offer: list[OfferSegment]
    """Prices and `grid_mw` both rise."""
    merging_loss: float | None
    """The most money that merging loses at any price. `null` with bands, or where that is not known."""
    valid_from: datetime
    valid_until: datetime
    reason: str
    plan: Plan
    """What `/v1/setpoint` plans if the first price clears at its forecast."""
    violations: list[Violation]
    """Of that plan. No price changes them."""
    warnings: list[Notice]
    strategy: Arbitrage
    """Every parameter in force, defaults included."""
    solver: SolverReport
