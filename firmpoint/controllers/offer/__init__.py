"""An offer into a market: what the plant should do at each price that may clear."""

from firmpoint.controllers.offer.answer import OfferDecision
from firmpoint.controllers.offer.decide import decide_offer
from firmpoint.controllers.offer.request import OfferFormat, OfferRequest

__all__ = ["OfferDecision", "OfferFormat", "OfferRequest", "decide_offer"]
