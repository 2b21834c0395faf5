from typing import Literal

from firmpoint.controllers.problem import Deadline, Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy


class Smooth(BaseStrategy):
    kind: Literal["smooth"]

    def plan(self, problem: Problem, deadline: Deadline) -> Proposal:
        raise SolverFailure("no solver yet")

    def explain(self, problem: Problem, plan: Floats) -> str:
        return "there is no solver yet"
