"""Plan by MILP, for what adds a second state or a second market: a ramp limit, and reserves."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from firmpoint.controllers import limits, money
from firmpoint.controllers.corridor import Corridor, corridor
from firmpoint.controllers.problem import Deadline, Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.formulation import Formulation
from firmpoint.controllers.solvers.trading.goal import Goal
from firmpoint.controllers.solvers.trading.levels import plan_on_levels
from firmpoint.controllers.solvers.trading.minimiser import Minimiser, Solution
from firmpoint.controllers.solvers.trading.programme import Term
from firmpoint.controllers.solvers.trading.reserves import backed_reserves_mw
from firmpoint.controllers.solvers.trading.value_function import plan_by_value, stop_at

Outcome = tuple[Proposal, Floats]
"""A proposal, and the table that `limits.enforce` makes of it."""
Formulate = Callable[[Floats, Floats], Formulation]
"""Builds the programme with the losses along a plan's stored energies and powers."""

_FREE_PASSES, _MOST_PASSES = 2, 20
_MOST_LEVEL_BINARIES = 120


def plan_by_milp(problem: Problem, goal: Goal, deadline: Deadline) -> Proposal:
    fitting = _corridor(problem)
    safe = Proposal(fitting.battery_mw, fitting.curtailment_mw, "milp", proved_optimal=False)
    safe_plan = limits.enforce(problem, safe.battery_mw, safe.curtailment_mw)
    if searched := _search_levels(problem, goal, safe_plan, deadline):
        return searched
    spare = _without_milp(problem, goal, deadline)
    solve = _solve_along_curves if problem.storage.curves.size else _solve_once
    # Full or empty units drop out, so a plan at the full rating may break a limit. Then less is asked.
    for share in (1.0, 0.5, 0.25, 0.1, 0.0) if len(problem.units) else (1.0,):
        found = solve(partial(Formulation, problem, goal, fitting, share), safe_plan, deadline)
        sound = [pair for pair in found if _keeps_limits(problem, pair[1], safe_plan)]
        if sound or not found:
            break
    proved = bool(sound) and sound[0][0].proved_optimal and fitting.complete and share == 1
    degraded = not proved and (deadline.expired or not sound)
    if degraded:
        sound += [pair for pair in spare if _keeps_limits(problem, pair[1], safe_plan)]
    best, _ = min(sound, key=lambda pair: _rank(problem, goal, *pair), default=(safe, safe_plan))
    return best._replace(proved_optimal=proved, degraded=degraded)


def _without_milp(problem: Problem, goal: Goal, deadline: Deadline) -> list[Outcome]:
    """A plan that ignores the ramp limit and offers no reserves, in case the MILP ends with none."""
    if goal.levels_mw or problem.storage.curves.size:
        return []
    try:
        proposal = plan_by_value(problem, goal, stop_at(deadline))
    except SolverFailure:
        return []
    nothing_mw = np.zeros_like(problem.reserve_price_per_mw_hour)
    return [(proposal._replace(reserves_mw=nothing_mw), limits.enforce(problem, *proposal[:2]))]


def _corridor(problem: Problem) -> Corridor:
    connection = problem.connection
    if min(connection.ramp_mw, connection.import_limit_mw, problem.export_limit_mw.min()) < math.inf:
        return corridor(problem)
    free, idle = np.full_like(problem.load_mw, math.inf), np.zeros_like(problem.load_mw)
    return Corridor(-free, free, free, free, idle, idle, complete=True)


def _search_levels(problem: Problem, goal: Goal, safe_plan: Floats, deadline: Deadline) -> Proposal | None:
    """Levels under a ramp limit are beyond a MILP unless the horizon is short. A search may find a plan."""
    if goal.reserves or len(goal.levels_mw) * len(problem.price_per_mwh) <= _MOST_LEVEL_BINARIES:
        return None
    try:
        proposal = plan_on_levels(problem, goal, stop_at(deadline))
    except SolverFailure:
        return None
    plan = limits.enforce(problem, proposal.battery_mw, proposal.curtailment_mw)
    return proposal if _keeps_limits(problem, plan, safe_plan) else None


def _solve_ranked(formulation: Formulation, deadline: Deadline, prove: bool) -> Solution | None:
    """Keep to the levels, then to the end SOC, and then earn. Usually the first two cost nothing."""
    programme, proved = formulation.programme, True
    best: Solution | None = None
    limited: list[int] = []
    ranks: list[list[Term]] = [
        [(1000.0, aim)] for aim in (formulation.strays, formulation.misses) if len(aim)
    ]
    for objective in (*ranks, formulation.costs):
        solution = Minimiser(programme, objective, deadline).solve(prove)
        if solution is None and limited:
            # What the last rank reached may have leaned on HiGHS's tolerances.
            programme.upper[limited] += 1e-6
            solution = Minimiser(programme, objective, deadline).solve(prove)
        if solution is None:
            return best and best._replace(proved=False)
        best, proved = solution, proved and solution.proved
        if objective is not formulation.costs:
            [(_, aim)] = objective
            limited.append(programme.limit_total(aim, solution.values[aim].clip(0).sum()))
    return best and best._replace(proved=proved)


def _carried_out(formulation: Formulation, solution: Solution) -> Outcome:
    """The proposal, with only the reserves that the plant can back once it has passed the limits."""
    problem, proposal = formulation.problem, formulation.proposal(solution.values)
    plan, proved = limits.enforce(problem, proposal.battery_mw, proposal.curtailment_mw), solution.proved
    if formulation.goal.reserves:
        backed_mw = backed_reserves_mw(problem, formulation.goal.reserves, plan, proposal.reserves_mw)
        proved = proved and np.allclose(
            backed_mw, proposal.reserves_mw, rtol=0, atol=1e-6 * formulation.unit_mw
        )
        proposal = proposal._replace(reserves_mw=backed_mw)
    return proposal._replace(proved_optimal=proved), plan


def _as_carried_out(formulation: Formulation, plan: Floats, proposal: Proposal) -> Outcome:
    """Propose what the true curves make of a plan, which proves nothing."""
    battery_mw = plan[limits.BATTERY_MW] * (np.abs(plan[limits.BATTERY_MW]) > 1e-12 * formulation.unit_mw)
    return proposal._replace(battery_mw=battery_mw, proved_optimal=False), plan


def _solve_once(formulate: Formulate, plan: Floats, deadline: Deadline) -> list[Outcome]:
    formulation = formulate(plan[limits.STORED_MWH], plan[limits.BATTERY_MW])
    solution = _solve_ranked(formulation, deadline, prove=True)
    return [_carried_out(formulation, solution)] if solution else []


def _solve_along_curves(formulate: Formulate, plan: Floats, deadline: Deadline) -> list[Outcome]:
    """Solve again with the losses along the last plan, ever nearer to it, until they no longer change."""
    found: list[Outcome] = []
    stored_mwh, battery_mw, radius_mwh = plan[limits.STORED_MWH], plan[limits.BATTERY_MW], math.inf
    for _ in range(_MOST_PASSES):
        formulation = formulate(stored_mwh, battery_mw)
        problem = formulation.problem
        programme, stored = formulation.programme, formulation.stored[1:]
        programme.require(
            [(1.0, stored)],
            formulation.scaled(stored_mwh - radius_mwh),
            formulation.scaled(stored_mwh + radius_mwh),
        )
        if len(found) >= _FREE_PASSES:
            programme.upper[formulation.charge[battery_mw > 0]] = 0.0
            programme.upper[formulation.discharge[battery_mw < 0]] = 0.0
        solution = _solve_ranked(formulation, deadline, prove=False)
        if solution is None:
            if not found or deadline.expired:
                break
            # The last plan leaned on losses that were not true, so start again from what it would really do.
            stored_mwh, battery_mw = plan[limits.STORED_MWH], plan[limits.BATTERY_MW]
            continue
        proposal, plan = _carried_out(formulation, solution)
        found.append(_as_carried_out(formulation, plan, proposal))
        planned_mwh = problem.stored_mwh + solution.values[stored] * formulation.unit_mwh
        moved_mwh = np.abs(planned_mwh - stored_mwh).max()
        if moved_mwh <= 1e-6 * min(formulation.unit_mwh, problem.storage.capacity_mwh):
            break
        stored_mwh, battery_mw = planned_mwh, proposal.battery_mw
        radius_mwh = moved_mwh * (1.0 if len(found) < _FREE_PASSES else 0.3)
    return found


def _keeps_limits(problem: Problem, plan: Floats, safe_plan: Floats) -> bool:
    """Whether its violations are no worse than the safe plan's, in order of step and rank."""
    excesses = slice(limits.GRID_EXCESS_MW, limits.RAMP_EXCESS_MW + 1)
    worse_mw = (np.abs(plan[excesses]) - np.abs(safe_plan[excesses])).T.ravel()
    rating_mw = max(problem.storage.max_charge_mw, problem.storage.max_discharge_mw)
    flow_mw = (np.abs(problem.generation_mw) + np.abs(problem.load_mw)).max()
    differences_mw = worse_mw[np.abs(worse_mw) > 1e-6 * rating_mw + 1e-9 * flow_mw]
    return not len(differences_mw) or bool(differences_mw[0] < 0)


def _rank(problem: Problem, goal: Goal, proposal: Proposal, plan: Floats) -> tuple[int, int, float]:
    """Violations, the end SOC's miss, and the money with its sign turned. Less is better."""
    storage, end_mwh = problem.storage, plan[limits.STORED_MWH, -1]
    miss_mwh = 0.0 if math.isnan(goal.end_mwh) else abs(end_mwh - goal.end_mwh)
    earned = (
        money.revenue(
            plan[limits.GRID_MW], problem.price_per_mwh, problem.import_price_per_mwh, storage.hours
        )
        + money.reserve_revenue(proposal.reserves_mw, problem.reserve_price_per_mw_hour, storage.hours)
        - money.wear_cost(storage, plan[limits.BATTERY_MW])
        + goal.end_value_per_mwh * end_mwh
    )
    violations = np.count_nonzero(plan[limits.GRID_EXCESS_MW : limits.RAMP_EXCESS_MW + 1])
    return int(violations), int(miss_mwh / (1e-7 * storage.capacity_mwh)), -earned
