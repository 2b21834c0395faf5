"""Which solver plans arbitrage: the value function wherever it can, and the MILP for the rest."""

import math
from functools import partial

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.physics import NO_TAPERS, extreme_losses, with_constant_losses
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.solvers.arbitrage_goal import Goal, peaks_of
from firmpoint.controllers.solvers.dp.arbitrage.levels import plan_on_levels
from firmpoint.controllers.solvers.dp.arbitrage.search import Searched, needs_search, search
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, plan_by_value, stop_at
from firmpoint.controllers.solvers.dp.reserves.plan import plan_with_reserves
from firmpoint.controllers.solvers.milp.arbitrage import MAX_LEVEL_BINARIES, plan_by_milp
from firmpoint.controllers.solvers.milp.caps import caps_by_lp

# The trials for caps multiply, so a linear program finds more than this many sooner.
_MAX_SEARCHED_CAPS = 3
# Up to so many steps, the MILP is quick enough to close a gap that is wider than so much.
_GAPS_TO_CLOSE = ((12, 0.0), (48, 1e-3))
_MAX_SEARCHED_STEPS_WITH_JUMPS = 3000
_FREE_END = Goal()


def plan_arbitrage(horizon: Horizon, goal: Goal, deadline: Deadline, may_use_milp: bool = True) -> Proposal:
    """The best plan. Without `may_use_milp` there must be no ramp limit, and no reserves to offer."""
    if goal.always_branch or horizon.ramp_mw < math.inf:
        return plan_by_milp(horizon, goal, deadline)
    if goal.reserves:
        return plan_with_reserves(horizon, goal, deadline) or plan_by_milp(horizon, goal, deadline)
    steps, stop = len(horizon.steps), stop_at(deadline)
    if not needs_search(horizon):
        return plan_on_levels(horizon, goal, stop) if goal.levels_mw else plan_by_value(horizon, goal, stop)
    if goal.levels_mw:
        proposal = plan_on_levels(horizon, goal, stop)
        is_milp_better = len(goal.levels_mw) * steps <= MAX_LEVEL_BINARIES and not proposal.proved_optimal
    else:
        proposal, trial = _search(horizon, goal, deadline, stop)
        gap = 0.0 if horizon.storage.curves.size else math.inf if proposal.gap is None else proposal.gap
        is_milp_better = not trial.feasible or any(
            steps <= most and gap > wide for most, wide in _GAPS_TO_CLOSE
        )
    if may_use_milp and is_milp_better and not proposal.degraded:
        return plan_by_milp(horizon, goal, deadline, proposal)
    return proposal


def takes_premium(horizon: Horizon, goal: Goal) -> bool:
    """Whether the plan comes from one pass of the value function, which alone counts a premium."""
    needs_milp = goal.always_branch or goal.reserves or horizon.ramp_mw < math.inf
    return not (needs_milp or goal.levels_mw or needs_search(horizon))


def perfect_foresight(
    horizon: Horizon, goal: Goal = _FREE_END, progress: Progress = lambda share: None
) -> tuple[Horizon, Proposal]:
    """A horizon that no strategy can beat, and its best plan, of any length. Only the goal's end counts.

    That horizon has no ramp limit, one unit, and curves at their best. Beside limits that span steps, all but
    the shortest keep tapers and a least power only if the plan with them is proved optimal. Pass the two
    through `limits.enforce` for the plan's table.
    """
    storage = with_constant_losses(horizon.storage, extreme_losses(horizon.storage)[1])
    relaxed = horizon._replace(storage=storage, ramp_mw=np.inf, units=horizon.units[:0])
    goal = Goal(goal.end_mwh, goal.end_value_per_mwh)
    if not needs_search(relaxed):
        return relaxed, plan_by_value(relaxed, goal, progress)
    if len(horizon.steps) <= _GAPS_TO_CLOSE[0][0]:
        return relaxed, plan_arbitrage(relaxed, goal, Deadline())
    spans_steps = horizon.max_drawn_mwh < math.inf or len(horizon.demand_charges)
    if spans_steps and (storage.tapers.size or storage.min_power_mw):
        if len(horizon.steps) <= _MAX_SEARCHED_STEPS_WITH_JUMPS:
            proposal = _search(relaxed, goal, Deadline(), lambda _: progress(0.0)).proposal
            if proposal.proved_optimal:
                return relaxed, proposal
        relaxed = relaxed._replace(storage=storage._replace(tapers=NO_TAPERS, min_power_mw=0.0))
    return relaxed, _search(relaxed, goal, Deadline(), progress).proposal


def _search(horizon: Horizon, goal: Goal, deadline: Deadline, progress: Progress) -> Searched:
    many_caps = len(peaks_of(horizon)) > _MAX_SEARCHED_CAPS
    return search(horizon, goal, progress, partial(caps_by_lp, deadline=deadline) if many_caps else None)
