"""The caps on imports for many demand charges or months at once, from the MILP's linear relaxation."""

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, SolverFailure
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.milp.formulation import Formulation
from firmpoint.controllers.solvers.milp.highs import HighsSolver

# Missing the end SOC costs a million times the mean price.
_MISS_COST = 1e9


def caps_by_lp(horizon: Horizon, goal: Goal, deadline: Deadline) -> tuple[list[float], float]:
    """A cap for each of `peaks_of(horizon)`, and a bound on the worth of any plan.

    They are the best caps unless the relaxation charges and discharges at once.
    """
    relaxed = relaxed_limits(horizon, deadline)
    safe_plan = limits.enforce(horizon, relaxed.battery_mw, relaxed.curtailment_mw)
    formulation = Formulation(
        horizon, goal, relaxed, 1.0, safe_plan[limits.STORED_MWH], safe_plan[limits.BATTERY_MW], deadline
    )
    solution = HighsSolver(
        formulation.milp, [*formulation.costs, (_MISS_COST, formulation.misses)], deadline
    ).relaxation()
    if solution is None:
        raise SolverFailure("the linear program of the demand charges was not solved")
    rises_mw = solution.values[formulation.rises].clip(0) * formulation.unit_mw
    caps_mw = [peak.paid_mw + rise_mw for peak, rise_mw in zip(formulation.peaks, rises_mw, strict=True)]
    return caps_mw, formulation.worth(solution.cost - _MISS_COST * solution.values[formulation.misses].sum())
