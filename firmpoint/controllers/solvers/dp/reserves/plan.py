"""Plan energy and reserves together, exactly, by the value of stored energy."""

import math

import numpy as np

from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal, SolverFailure
from firmpoint.controllers.model.reserves import backed_reserves_mw, with_calls
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal, relative_gap, worth_of
from firmpoint.controllers.solvers.dp.reserves.programs import StepPrograms, import_premiums
from firmpoint.controllers.solvers.dp.reserves.simplex import CHARGE, DISCHARGE, END, INCOME, TOLERANCE
from firmpoint.controllers.solvers.dp.reserves.values import fill_values, follow_values

_MAX_STEPS, _MAX_POINTS, _STEPS_BETWEEN_CHECKS = 20_000, 2**23, 300
_MAX_STEPS_TO_FILL = 1e5
"""A battery that takes more steps than this to fill is too large for the simplex method's tolerance."""
_EXACT_PIECES, _SIMPLIFYING_TOLERANCE = 200, 1e-5
"""A step's value with more pieces than this may be moved so far, in what a step at full power earns."""
_PROVED_SHORTFALL = 1e-6
_UNIT_STEPS_A_SECOND = 2e6


class ReserveValues:
    """The value of stored energy after every step, in the units of `programs`."""

    def __init__(self, horizon: Horizon, goal: Goal, deadline: Deadline) -> None:
        programs, steps = StepPrograms(horizon, goal), len(horizon.steps)
        lowest, highest = programs.lowest[-1], programs.highest[-1]
        if not math.isnan(goal.end_mwh):
            end = goal.end_mwh / programs.unit_mwh
            lowest, highest = max(lowest, end), min(highest, end)
        if lowest > highest:
            raise SolverFailure("no plan keeps every limit")
        self.programs, self._end_slope = programs, goal.end_value_per_mwh / programs.unit_price
        self._points, self._spans = np.empty((128 * (steps + 8), 3)), np.zeros((steps + 1, 2), np.int64)
        self._points[:2] = [
            [stored, self._end_slope * stored, self._end_slope] for stored in (lowest, highest)
        ]
        self._spans[steps], self._error, step = (0, 2), 0.0, steps
        while step > 1:
            if deadline.expired or len(self._points) > _MAX_POINTS:
                raise SolverFailure("out of time or memory")
            first = max(step - _STEPS_BETWEEN_CHECKS, 1)
            step, error = fill_values(
                programs.rates,
                programs.bounds,
                self._points,
                self._spans,
                (first, step),
                _EXACT_PIECES,
                _SIMPLIFYING_TOLERANCE,
            )
            self._error += error
            if step > first:
                self._points = np.concatenate([self._points, np.empty_like(self._points)])
        self.is_exact = self._error <= _PROVED_SHORTFALL

    def plan(self) -> tuple[Proposal, float]:
        """The best plan, and the most money by which it may fall short of the optimum."""
        moves, first_worth = self._follow(self.programs.rates)
        earned = moves[:, INCOME].sum() + self._end_slope * moves[-1, END]
        shortfall = first_worth + self._error - earned
        proposal = self._proposal(moves)._replace(proved_optimal=bool(shortfall <= _PROVED_SHORTFALL))
        return proposal, shortfall * self.programs.unit_money

    def first_step(self, rise_per_mwh: float) -> tuple[Proposal, float]:
        """The best first step if its price rises so much, and its worth at the old price, less a constant."""
        programs = self.programs
        rates = programs.rates[:1].copy()
        per_shift = rise_per_mwh / programs.unit_price * programs.length[0]
        rates[:, :, INCOME] += per_shift * programs.shift(rates)
        moves, worth = self._follow(rates)
        return self._proposal(moves), (worth - per_shift * programs.shift(moves).item()) * programs.unit_money

    def _follow(self, rates: Floats) -> tuple[Floats, float]:
        moves, programs = np.empty((len(rates), rates.shape[2])), self.programs
        worth = follow_values(rates, programs.bounds, self._points, self._spans, programs.stored, moves)
        if worth == -math.inf:
            raise SolverFailure("no plan keeps every limit")
        return moves, worth

    def _proposal(self, moves: Floats) -> Proposal:
        programs = self.programs
        powers_mw = np.where(np.abs(moves) > TOLERANCE, moves, 0.0).T * programs.unit_mw
        battery_mw = powers_mw[DISCHARGE] - powers_mw[CHARGE]
        curtailment_mw = (
            0 * battery_mw if programs.curtailment is None else powers_mw[programs.curtailment].copy()
        )
        offered_mw = powers_mw[programs.reserves] - programs.committed[:, : len(moves)] * programs.unit_mw
        return Proposal(battery_mw, curtailment_mw, "value_function", reserves_mw=offered_mw.clip(0))


def is_linear(horizon: Horizon, goal: Goal) -> bool:
    """Whether each step is exactly the linear program of `programs`, or one for each direction of power."""
    storage = horizon.storage
    return _is_relaxation(horizon, goal) and not (storage.tapers.size or storage.min_power_mw)


def _is_relaxation(horizon: Horizon, goal: Goal) -> bool:
    """Whether `programs` has the horizon's losses and prices, though it may lack some of its limits."""
    storage = horizon.storage
    step_mwh = max(storage.max_charge_mw, storage.max_discharge_mw) * storage.hours
    return (
        not (goal.levels_mw or storage.curves.size)
        and len(horizon.steps) <= _MAX_STEPS
        and storage.capacity_mwh < _MAX_STEPS_TO_FILL * step_mwh
        and all(premium.min() >= 0 for _, premium in import_premiums(horizon))
    )


def can_check_reserves(horizon: Horizon, deadline: Deadline) -> bool:
    """Whether there is time to check a plan's reserves unit by unit, which cannot be stopped."""
    return len(horizon.units) * len(horizon.steps) <= _UNIT_STEPS_A_SECOND * deadline.remaining_seconds


def plan_with_reserves(horizon: Horizon, goal: Goal, deadline: Deadline) -> Proposal | None:
    """The best plan, or `None` if it is the MILP's to find.

    That is so if a limit cannot be met, or if one binds that the step's program lacks, such as a cycle limit.
    """
    if not (_is_relaxation(horizon, goal) and can_check_reserves(horizon, deadline)):
        return None
    try:
        values = ReserveValues(horizon, goal, deadline)
        proposal, shortfall = values.plan()
    except SolverFailure:
        return None
    called = with_calls(horizon, goal.reserves, proposal.reserves_mw)
    plan = limits.enforce(called, proposal.battery_mw, proposal.curtailment_mw)
    if plan[limits.EXCESSES].any() or money.demand_cost(horizon, plan[limits.GRID_MW]):
        return None
    backed_mw = backed_reserves_mw(horizon, goal.reserves, plan, proposal.reserves_mw)
    cut_mw = max(
        np.abs(plan[limits.BATTERY_MW] - proposal.battery_mw).max(), (proposal.reserves_mw - backed_mw).max()
    )
    if cut_mw > 2e-6 * values.programs.unit_mw:
        # No solver plans unit by unit, so the MILP's plan would be cut back as this one is.
        for_units = len(horizon.units) and is_linear(horizon, goal) and horizon.max_drawn_mwh == math.inf
        return proposal._replace(reserves_mw=backed_mw, proved_optimal=False) if for_units else None
    if proposal.proved_optimal:
        return proposal._replace(reserves_mw=backed_mw)
    gap = relative_gap(worth_of(horizon, goal, plan, backed_mw), shortfall)
    return proposal._replace(reserves_mw=backed_mw, gap=gap)
