"""Firming to a target, step by step (Tarca et al. 2017)."""

from typing import Literal

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy, mw


class Firm(BaseStrategy):
    """Store the surplus over the target, and cover the deficit."""

    kind: Literal["firm"]
    needs = ("target_mw",)

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        return Proposal(horizon.steps["target_mw"] - horizon.steps["net_mw"])

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float]:
        target_mw = horizon.steps["target_mw"].item(0)
        return target_mw, target_mw

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        return against_target(horizon)


def against_target(horizon: Horizon) -> str:
    """A clause that compares the first step's generation less load with its target."""
    target_mw = horizon.target_mw[0]
    surplus_mw = horizon.net_mw[0] - target_mw
    source = "generation less load" if horizon.load_mw[0] else "generation"
    if surplus_mw == 0:
        return f"{source} meets the target of {mw(target_mw)}"
    side = "above" if surplus_mw > 0 else "below"
    return f"{source} is {mw(abs(surplus_mw))} {side} the target of {mw(target_mw)}"
