"""Plan by MILP, for what adds a second state or a second market: a ramp limit, and reserves."""

import math

import numpy as np

from firmpoint.controllers import limits, money
from firmpoint.controllers.corridor import Corridor, corridor
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.physics import Storage, losses_at, stored_after
from firmpoint.controllers.problem import Deadline, Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.formulation import Dynamics, Formulation
from firmpoint.controllers.solvers.trading.goal import Goal
from firmpoint.controllers.solvers.trading.levels import plan_on_levels
from firmpoint.controllers.solvers.trading.minimiser import Minimiser, Solution
from firmpoint.controllers.solvers.trading.reserves import backed_reserves_mw
from firmpoint.controllers.solvers.trading.value_function import stop_at

_FREE_PASSES, _MOST_PASSES = 2, 20
_MOST_LEVEL_BINARIES = 120


def plan_by_milp(problem: Problem, goal: Goal, deadline: Deadline) -> Proposal:
    fitting = _corridor(problem)
    safe = Proposal(fitting.battery_mw, fitting.curtailment_mw, "milp", proved_optimal=False)
    safe_plan = limits.enforce(problem, safe.battery_mw, safe.curtailment_mw)
    if searched := _search_levels(problem, goal, safe_plan, deadline):
        return searched
    if problem.storage.curves.size:
        found = _solve_along_curves(problem, goal, fitting, safe_plan, deadline)
    else:
        dynamics = Dynamics(*_linearised(problem, safe_plan[limits.STORED_MWH], safe.battery_mw))
        formulation = Formulation(problem, goal, fitting, dynamics)
        solution = _solve_ranked(formulation, deadline, prove=True)
        found = [_carried_out(formulation, solution)] if solution else []

    # Uneven units, or curves, may not carry a plan as it was made. It must not then break a limit for that.
    sound = [(proposal, plan) for proposal, plan in found if _keeps_limits(problem, plan, safe_plan)]
    best, _ = min(sound, key=lambda pair: _rank(problem, goal, *pair), default=(safe, safe_plan))
    proved = best.proved_optimal and fitting.complete and not problem.storage.curves.size
    return best._replace(proved_optimal=proved, degraded=not proved and (deadline.expired or not found))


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
    aims = [aim for aim in (formulation.strays, formulation.misses) if len(aim)]
    for aim in aims:
        least = Minimiser(programme, [(1000.0, aim)], deadline).solve(prove)
        if least is None:
            return None
        if (total := least.values[aim].sum()) < 1e-10:
            programme.upper[aim] = 0.0
        else:
            programme.limit_total(aim, total + 1e-9)
        proved = proved and least.proved
    best = Minimiser(programme, formulation.costs, deadline).solve(prove)
    if best is None:
        return least._replace(proved=False) if aims and least else None
    return best._replace(proved=proved and best.proved)


def _carried_out(formulation: Formulation, solution: Solution) -> tuple[Proposal, Floats]:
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


def _solve_along_curves(
    problem: Problem, goal: Goal, fitting: Corridor, plan: Floats, deadline: Deadline
) -> list[tuple[Proposal, Floats]]:
    """Solve again with the losses along the last plan, ever nearer to it, until they no longer change."""
    found, stored_mwh, battery_mw = [], plan[limits.STORED_MWH], plan[limits.BATTERY_MW]
    radius_mwh = 2 * problem.storage.capacity_mwh
    for _ in range(_MOST_PASSES):
        formulation = Formulation(
            problem, goal, fitting, Dynamics(*_linearised(problem, stored_mwh, battery_mw))
        )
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
        found.append((proposal, plan))
        planned_mwh = problem.stored_mwh + solution.values[stored] * formulation.unit_mwh
        moved_mwh = np.abs(planned_mwh - stored_mwh).max()
        if moved_mwh <= 1e-6 * min(formulation.unit_mwh, problem.storage.capacity_mwh):
            break
        stored_mwh, battery_mw = planned_mwh, proposal.battery_mw
        radius_mwh = moved_mwh * (1.0 if len(found) < _FREE_PASSES else 0.3)
    return found


def _linearised(
    problem: Problem, stored_mwh: Floats, battery_mw: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    table = _dynamics_along(
        problem.storage, np.append(problem.stored_mwh, stored_mwh), np.append(battery_mw, 0.0)
    )
    return table[0], table[1], table[2, :-1], table[3, :-1]


@kernel
def _dynamics_along(storage: Storage, starts_mwh: Floats, battery_mw: Floats) -> Floats:
    """The fields of `Dynamics` as rows, exact along one plan and true to first order around it."""
    table, nudge_mwh = np.empty((4, len(starts_mwh))), 1e-6 * storage.capacity_mwh
    for step, start_mwh in enumerate(starts_mwh):
        losses = losses_at(storage, start_mwh)
        carry = losses.retention
        if storage.curves.size:
            above_mwh = stored_after(storage, start_mwh + nudge_mwh, battery_mw[step])
            carry = (above_mwh - stored_after(storage, start_mwh - nudge_mwh, battery_mw[step])) / (
                2 * nudge_mwh
            )
        table[0, step], table[1, step] = losses.charge_efficiency, losses.discharge_efficiency
        table[2, step], table[3, step] = carry, (losses.retention - carry) * start_mwh
    return table


def _keeps_limits(problem: Problem, plan: Floats, safe_plan: Floats) -> bool:
    """Whether its violations are no worse than the safe plan's, in order of step and rank."""
    excesses = slice(limits.GRID_EXCESS_MW, limits.RAMP_EXCESS_MW + 1)
    worse_mw = (np.abs(plan[excesses]) - np.abs(safe_plan[excesses])).T.ravel()
    rating_mw = max(problem.storage.max_charge_mw, problem.storage.max_discharge_mw)
    differences_mw = worse_mw[np.abs(worse_mw) > 1e-6 * rating_mw]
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
