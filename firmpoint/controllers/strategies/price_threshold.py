"""Full power beyond two prices (the baseline in Jiang 2015)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats, InvalidInput, Price
from firmpoint.controllers.strategies.base import BaseStrategy, per_mwh, steps_in


class PriceThreshold(BaseStrategy):
    """Charge at full power below one price, and discharge at full power above another."""

    kind: Literal["price_threshold"]
    charge_below_per_mwh: Price | None = None
    """Default: the horizon's mean price, but no higher than `discharge_above_per_mwh`."""
    discharge_above_per_mwh: Price | None = None
    """Default: the horizon's mean price, but no lower than `charge_below_per_mwh`."""
    needs = ("price_per_mwh",)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.charge_below_per_mwh, self.discharge_above_per_mwh
        if low is not None and high is not None and low > high:
            message = f"charge_below_per_mwh ({low:g}) must not be above discharge_above_per_mwh ({high:g})"
            raise InvalidInput(message, "charge_below_per_mwh")
        return self

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        low, high = self._thresholds(horizon)
        storage, price = horizon.storage, horizon.steps["price_per_mwh"]
        return Proposal(storage.max_discharge_mw * (price > high) - storage.max_charge_mw * (price < low))

    def in_force(self, plant: Plant, horizon: Horizon) -> Self:
        low, high = self._thresholds(horizon)
        return self.model_copy(update={"charge_below_per_mwh": low, "discharge_above_per_mwh": high})

    def default_horizon_steps(self, step_minutes: float) -> int:
        needs_mean = self.charge_below_per_mwh is None or self.discharge_above_per_mwh is None
        return steps_in(24 * 60, step_minutes) if needs_mean else 1

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        low, high = self._thresholds(horizon)
        price = horizon.price_per_mwh[0]
        if price < low:
            return f"the price of {per_mwh(price)} is below {low:,.2f}"
        if price > high:
            return f"the price of {per_mwh(price)} is above {high:,.2f}"
        return f"the price of {per_mwh(price)} is within {low:,.2f} to {high:,.2f}"

    def _thresholds(self, horizon: Horizon) -> tuple[float, float]:
        low, high = self.charge_below_per_mwh, self.discharge_above_per_mwh
        if low is not None and high is not None:
            return low, high
        # Taken about the first price, the mean of flat prices is that price exactly, and nothing moves.
        prices = horizon.steps["price_per_mwh"]
        mean = float(prices[0] + np.mean(prices - prices[0]))
        if low is not None:
            return low, max(mean, low)
        return (mean, mean) if high is None else (min(mean, high), high)
