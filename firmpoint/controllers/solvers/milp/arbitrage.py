"""Plan by MILP, for what adds a second state or a second market: a ramp limit, and reserves."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits, relaxed_to_fit
from firmpoint.controllers.model.horizon import NO_RESERVES, Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal, SolverFailure
from firmpoint.controllers.model.reserves import backed_reserves_mw, with_calls
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal, relative_gap, worth_of
from firmpoint.controllers.solvers.dp.arbitrage.levels import plan_on_levels
from firmpoint.controllers.solvers.dp.arbitrage.search import needs_search, search
from firmpoint.controllers.solvers.dp.arbitrage.value_function import plan_by_value, stop_at
from firmpoint.controllers.solvers.dp.reserves.plan import can_check_reserves
from firmpoint.controllers.solvers.milp.builder import Term
from firmpoint.controllers.solvers.milp.formulation import Formulation
from firmpoint.controllers.solvers.milp.highs import HighsSolver, MilpSolution
from firmpoint.controllers.solvers.milp.ramp_guide import ramp_guide

Outcome = tuple[Proposal, Floats]
"""A proposal, and the table that `limits.enforce` makes of it."""
Formulate = Callable[[Floats, Floats], Formulation]
"""Builds the MILP with the losses along a plan's stored energies and powers."""

_FREE_PASSES, _MAX_PASSES = 2, 20
MAX_LEVEL_BINARIES = 120


def plan_by_milp(horizon: Horizon, goal: Goal, deadline: Deadline, known: Proposal | None = None) -> Proposal:
    """The MILP's best plan. `known` is one that another solver has found, to fall back on."""
    horizon = with_calls(horizon, goal.reserves, NO_RESERVES)
    relaxed = relaxed_limits(horizon, deadline)
    safe = Proposal(relaxed.battery_mw, relaxed.curtailment_mw, "milp", proved_optimal=False)
    safe_plan = limits.enforce(horizon, safe.battery_mw, safe.curtailment_mw)
    if not (known or goal.always_branch) and (searched := _search_levels(horizon, goal, safe_plan, deadline)):
        return searched
    fallbacks = _without_milp(horizon, goal, deadline, known)
    for proposal, plan in fallbacks:
        if not _keeps_limits(horizon, safe_plan, plan):
            relaxed, safe, safe_plan = relaxed_to_fit(horizon, plan, relaxed.complete), proposal, plan
    solve = _solve_along_curves if horizon.storage.curves.size else _solve_once
    feasible: list[Outcome] = []
    # Full or empty units drop out, so a plan at the full rating may break a limit. Then less is asked.
    for share in (1.0, 0.5, 0.25, 0.1, 0.0) if len(horizon.units) else (1.0,):
        if goal.reserves and not can_check_reserves(horizon, deadline):
            break
        formulate = partial(Formulation, horizon, goal, relaxed, share, deadline=deadline)
        found = solve(formulate, safe_plan, deadline)
        feasible = [pair for pair in found if _keeps_limits(horizon, pair[1], safe_plan)]
        if feasible or not found:
            break
    proved = bool(feasible) and feasible[0][0].proved_optimal and relaxed.complete and share == 1
    degraded = not proved and (deadline.expired or not feasible)
    if degraded or (known and not proved):
        feasible += [pair for pair in fallbacks if _keeps_limits(horizon, pair[1], safe_plan)]
    best, _ = min(feasible, key=lambda pair: _rank(horizon, goal, *pair), default=(safe, safe_plan))
    gap = 0.0 if proved else best.gap if relaxed.complete and share == 1 else None
    return best._replace(proved_optimal=proved, degraded=degraded, gap=gap)


def _without_milp(horizon: Horizon, goal: Goal, deadline: Deadline, known: Proposal | None) -> list[Outcome]:
    """A plan to fall back on: `known`, or else one that ignores the ramp limit and offers no reserves."""
    if known is None:
        if goal.levels_mw or horizon.storage.curves.size:
            return []
        try:
            stop = stop_at(deadline)
            found = (
                search(horizon, goal, stop).proposal
                if needs_search(horizon)
                else plan_by_value(horizon, goal, stop)
            )
        except SolverFailure:
            return []
        known = found._replace(reserves_mw=np.zeros_like(horizon.reserve_price_per_mw_hour), gap=None)
    return [(known, limits.enforce(horizon, known.battery_mw, known.curtailment_mw))]


def _search_levels(horizon: Horizon, goal: Goal, safe_plan: Floats, deadline: Deadline) -> Proposal | None:
    """A plan by beam search, or `None`. Power levels under a ramp limit suit only a short MILP."""
    if goal.reserves or len(goal.levels_mw) * len(horizon.steps) <= MAX_LEVEL_BINARIES:
        return None
    try:
        proposal = plan_on_levels(horizon, goal, stop_at(deadline))
    except SolverFailure:
        return None
    plan = limits.enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
    return proposal if _keeps_limits(horizon, plan, safe_plan) else None


def _solve_ranked(formulation: Formulation, deadline: Deadline, prove: bool) -> MilpSolution | None:
    """The lexicographic optimum: fewest steps off the levels, nearest end SOC, then most money."""
    milp, proved = formulation.milp, True
    best: MilpSolution | None = None
    limited: list[int] = []
    ranks: list[list[Term]] = [
        [(1000.0, slack)] for slack in (formulation.off_levels, formulation.misses) if len(slack)
    ]
    for objective in (*ranks, formulation.costs):
        guide = ramp_guide(formulation) if objective is formulation.costs else None
        solution = HighsSolver(milp, objective, deadline).solve(prove, guide)
        if solution is None and limited:
            # What the last rank reached may have relied on HiGHS's tolerances.
            milp.upper[limited] += 1e-6
            solution = HighsSolver(milp, objective, deadline).solve(prove, guide)
        if solution is None:
            return best and best._replace(proved=False, bound=-math.inf)
        best = solution if proved else solution._replace(bound=-math.inf)
        proved = proved and solution.proved
        if objective is not formulation.costs:
            [(_, slack)] = objective
            limited.append(milp.limit_total(slack, solution.values[slack].clip(0).sum()))
    return best and best._replace(proved=proved)


def _carried_out(formulation: Formulation, solution: MilpSolution) -> Outcome:
    """The proposal, with only the reserves that the plant can back once it has passed the limits."""
    horizon, proposal = formulation.horizon, formulation.proposal(solution.values)
    called = with_calls(horizon, formulation.goal.reserves, proposal.reserves_mw)
    plan, proved = limits.enforce(called, proposal.battery_mw, proposal.curtailment_mw), solution.proved
    if formulation.goal.reserves:
        backed_mw = backed_reserves_mw(horizon, formulation.goal.reserves, plan, proposal.reserves_mw)
        proved = proved and np.allclose(
            backed_mw, proposal.reserves_mw, rtol=0, atol=1e-6 * formulation.unit_mw
        )
        proposal = proposal._replace(reserves_mw=backed_mw)
    worth = worth_of(horizon, formulation.goal, plan, proposal.reserves_mw)
    gap = relative_gap(worth, formulation.worth(solution.bound) - worth)
    return proposal._replace(proved_optimal=proved, gap=gap), plan


def _as_carried_out(formulation: Formulation, plan: Floats, proposal: Proposal) -> Outcome:
    """The proposal with the powers that the true curves allow, marked as unproved."""
    battery_mw = plan[limits.BATTERY_MW] * (np.abs(plan[limits.BATTERY_MW]) > 1e-12 * formulation.unit_mw)
    return proposal._replace(battery_mw=battery_mw, proved_optimal=False, gap=None), plan


def _solve_once(formulate: Formulate, plan: Floats, deadline: Deadline) -> list[Outcome]:
    try:
        formulation = formulate(plan[limits.STORED_MWH], plan[limits.BATTERY_MW])
    except SolverFailure:
        return []
    solution = _solve_ranked(formulation, deadline, prove=True)
    return [_carried_out(formulation, solution)] if solution else []


def _solve_along_curves(formulate: Formulate, plan: Floats, deadline: Deadline) -> list[Outcome]:
    """Solve again with the losses along the last plan, ever nearer to it, until they no longer change."""
    found: list[Outcome] = []
    stored_mwh, battery_mw, radius_mwh = plan[limits.STORED_MWH], plan[limits.BATTERY_MW], math.inf
    for _ in range(_MAX_PASSES):
        try:
            formulation = formulate(stored_mwh, battery_mw)
        except SolverFailure:
            break
        horizon = formulation.horizon
        milp, stored = formulation.milp, formulation.stored[1:]
        milp.require(
            [(1.0, stored)],
            formulation.scaled(stored_mwh - radius_mwh),
            formulation.scaled(stored_mwh + radius_mwh),
        )
        if len(found) >= _FREE_PASSES:
            milp.upper[formulation.charge[battery_mw > 0]] = 0.0
            milp.upper[formulation.discharge[battery_mw < 0]] = 0.0
        solution = _solve_ranked(formulation, deadline, prove=False)
        if solution is None:
            if not found or deadline.expired:
                break
            # The last plan relied on losses that were not true, so start again from what it would really do.
            stored_mwh, battery_mw = plan[limits.STORED_MWH], plan[limits.BATTERY_MW]
            continue
        proposal, plan = _carried_out(formulation, solution)
        found.append(_as_carried_out(formulation, plan, proposal))
        planned_mwh = horizon.stored_mwh + solution.values[stored] * formulation.unit_mwh
        moved_mwh = np.abs(planned_mwh - stored_mwh).max()
        if moved_mwh <= 1e-6 * min(formulation.unit_mwh, horizon.storage.capacity_mwh):
            break
        stored_mwh, battery_mw = planned_mwh, proposal.battery_mw
        radius_mwh = moved_mwh * (1.0 if len(found) < _FREE_PASSES else 0.3)
    return found


def _keeps_limits(horizon: Horizon, plan: Floats, safe_plan: Floats) -> bool:
    """Whether its violations are no worse than the safe plan's, in order of step and rank."""
    worse = np.abs(plan[limits.EXCESSES]) - np.abs(safe_plan[limits.EXCESSES])
    worse[-1] /= horizon.storage.hours  # From MWh.
    worse_mw = worse.T.ravel()
    rating_mw = max(horizon.storage.max_charge_mw, horizon.storage.max_discharge_mw)
    flow_mw = (np.abs(horizon.generation_mw) + np.abs(horizon.load_mw)).max()
    differences_mw = worse_mw[np.abs(worse_mw) > 1e-6 * rating_mw + 1e-9 * flow_mw]
    return not len(differences_mw) or bool(differences_mw[0] < 0)


def _rank(horizon: Horizon, goal: Goal, proposal: Proposal, plan: Floats) -> tuple[int, int, float]:
    """Violations, the end SOC's miss, and the money with its sign turned. Less is better."""
    storage, end_mwh = horizon.storage, plan[limits.STORED_MWH, -1]
    miss_mwh = 0.0 if math.isnan(goal.end_mwh) else abs(end_mwh - goal.end_mwh)
    violations = np.count_nonzero(plan[limits.EXCESSES])
    worth = worth_of(horizon, goal, plan, proposal.reserves_mw)
    return int(violations), int(miss_mwh / (1e-7 * storage.capacity_mwh)), -worth
