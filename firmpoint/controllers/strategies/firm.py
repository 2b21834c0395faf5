"""Firming to a target, step by step (Tarca et al. 2017)."""

from typing import Literal

from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy, mw


class Firm(BaseStrategy):
    """Store the surplus over the target, and cover the deficit."""

    kind: Literal["firm"]
    needs = ("target_mw",)

    def plan(self, problem: Problem, deadline: Deadline) -> Proposal:
        return Proposal(problem.target_mw - (problem.generation_mw - problem.load_mw))

    def grid_band_mw(self, problem: Problem, plan: Floats) -> tuple[float, float]:
        target_mw = problem.target_mw.item(0)
        return target_mw, target_mw

    def explain(self, problem: Problem, plan: Floats) -> str:
        return against_target(problem)


def against_target(problem: Problem) -> str:
    """How the first step stands to its target without the battery."""
    target_mw = problem.target_mw[0]
    surplus_mw = problem.generation_mw[0] - problem.load_mw[0] - target_mw
    source = "generation less load" if problem.load_mw[0] else "generation"
    if surplus_mw == 0:
        return f"{source} meets the target of {mw(target_mw)}"
    side = "above" if surplus_mw > 0 else "below"
    return f"{source} is {mw(abs(surplus_mw))} {side} the target of {mw(target_mw)}"
