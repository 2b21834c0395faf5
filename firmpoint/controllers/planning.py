"""From a horizon to a plan that the battery can carry out. Live decisions and replays both come this way."""

import logging

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import enforce
from firmpoint.controllers.model.proposal import ABSENT, Deadline, Proposal, SolverFailure
from firmpoint.controllers.model.reserves import with_calls
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy

_logger = logging.getLogger(__name__)
_IDLING = Proposal(ABSENT, solver="fallback", proved_optimal=False, degraded=True)


def propose(strategy: BaseStrategy, horizon: Horizon, deadline: Deadline) -> Proposal:
    """What the strategy would like, or idling if it fails. `limits.enforce` makes a plan of either."""
    try:
        return strategy.plan(horizon, deadline)
    except SolverFailure as failure:
        _logger.info("The solver of %s gave no plan: %s", type(strategy).__name__, failure)
        return _IDLING
    except Exception:
        # A plant needs a safe set point even from a solver with a bug.
        _logger.exception("The solver of %s failed", type(strategy).__name__)
        return _IDLING


def make_plan(strategy: BaseStrategy, horizon: Horizon, deadline: Deadline) -> tuple[Proposal, Floats]:
    """The proposal, and the table of `limits.enforce` that came of it."""
    proposal = propose(strategy, horizon, deadline)
    called = with_calls(horizon, strategy.products, proposal.reserves_mw) if strategy.reserves else horizon
    return proposal, enforce(called, proposal.battery_mw, proposal.curtailment_mw)
