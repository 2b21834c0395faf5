"""From a problem to a plan that the battery can carry out. Live decisions and replays both come this way."""

import logging

from firmpoint.controllers.limits import enforce
from firmpoint.controllers.problem import ABSENT, Deadline, Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy

_logger = logging.getLogger(__name__)
_IDLING = Proposal(ABSENT, solver="fallback", proved_optimal=False, degraded=True)


def make_plan(strategy: BaseStrategy, problem: Problem, deadline: Deadline) -> tuple[Proposal, Floats]:
    """What the strategy proposed, and the table of `limits.enforce` that came of it. It never raises."""
    try:
        proposal = strategy.plan(problem, deadline)
    except SolverFailure:
        proposal = _IDLING
    except Exception:
        # A plant needs a safe set point even from a solver with a bug.
        _logger.exception("The solver of %s failed", type(strategy).__name__)
        proposal = _IDLING
    return proposal, enforce(problem, proposal.battery_mw, proposal.curtailment_mw)
