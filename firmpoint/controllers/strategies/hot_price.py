"""Release energy above a hot price and store it below, along a sigmoid (Zareifard 2017)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats, Number, Price, Weight
from firmpoint.controllers.solvers.tracking import solve
from firmpoint.controllers.solvers.tracking_cost import Weights
from firmpoint.controllers.strategies.base import BaseStrategy, mw, per_mwh

_TRACKING_ALONE = Weights(tracking=1.0)


class HotPrice(BaseStrategy):
    """Release energy above the hot price and store it below, the faster the further the price is from it."""

    kind: Literal["hot_price"]
    hot_price_per_mwh: Price
    """The price at which the battery rests."""
    steepness: Weight = 0.6
    """How sharply the reference turns from storing to releasing, per unit of price."""
    release_hours: Annotated[Number, Field(ge=1e-6)] = 1.0
    """Far from the hot price, the reference would empty or fill the battery in this time."""
    needs = ("price_per_mwh",)

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        reference_mw = horizon.steps["net_mw"] + self._release_mw(horizon)
        return solve(horizon, reference_mw, _TRACKING_ALONE, "auto", deadline)

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        price, hot_price = horizon.price_per_mwh[0], self.hot_price_per_mwh
        if price == hot_price:
            return f"the price is at the hot price of {per_mwh(hot_price)}"
        side, verb = ("above", "release") if price > hot_price else ("below", "store")
        clause = f"the price of {per_mwh(price)} is {side} the hot price of {hot_price:,.2f}"
        return f"{clause}, which asks to {verb} {mw(abs(self._release_mw(horizon)[0]))}"

    def _release_mw(self, horizon: Horizon) -> Floats:
        share: Floats = np.tanh(
            self.steepness / 2 * (horizon.steps["price_per_mwh"] - self.hot_price_per_mwh)
        )
        room_mwh = max(horizon.storage.ceiling_mwh - horizon.stored_mwh, 0.0)
        return share * np.where(share >= 0, horizon.stored_mwh, room_mwh) / self.release_hours
