"""A request for an offer."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from firmpoint.controllers.schema import Count, InvalidInput, Model, Price
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.controllers.strategies.arbitrage import Arbitrage

DEFAULT_SEGMENTS = 10
MAX_SEGMENTS_NOT_USED = "band_prices_per_mwh fixes the segments, so max_segments plays no part."
NEEDS_ARBITRAGE = "an offer needs the strategy arbitrage, which finds what energy is worth from its prices"
NEEDS_MARKET_PRICES = "an offer needs the market's prices: a tariff does not clear"


class OfferFormat(Model):
    """The shape of offer that the market takes."""

    max_segments: Annotated[Count, Field(ge=1, le=200)] = DEFAULT_SEGMENTS
    """Segments beyond this many are merged where that loses least."""
    band_prices_per_mwh: Annotated[list[Price], Field(min_length=1, max_length=200)] | None = None
    """Rising prices that were lodged beforehand. Segments then begin only at these, however many they are."""

    @field_validator("band_prices_per_mwh")
    @classmethod
    def _check_order(cls, prices: list[float] | None) -> list[float] | None:
        for index, (before, after) in enumerate(pairwise(prices or ()), start=1):
            if after <= before:
                raise InvalidInput(f"band prices must rise, but {after:g} follows {before:g}", index)
        return prices

    @property
    def ignores_max_segments(self) -> bool:
        return bool(self.band_prices_per_mwh) and self.max_segments != DEFAULT_SEGMENTS


class OfferRequest(OfferFormat, SetpointRequest):
    """A set point request whose first price is not yet known. Give the forecast of it in its place."""

    strategy: Arbitrage

    @field_validator("strategy", mode="before")
    @classmethod
    def _check_kind(cls, strategy: Any) -> Any:
        kind = strategy.get("kind") if isinstance(strategy, dict) else getattr(strategy, "kind", None)
        if isinstance(kind, str) and kind != "arbitrage":
            raise InvalidInput(f"{NEEDS_ARBITRAGE}, not {kind[:100]}", "kind")
        return strategy

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.forecast.price_per_mwh is None:
            raise InvalidInput(NEEDS_MARKET_PRICES, "forecast", "price_per_mwh")
        return self
