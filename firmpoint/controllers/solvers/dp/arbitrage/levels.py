"""Plan on fixed power levels (the C-rates of Jiang 2015), by a forward search over the energies they reach.

The value of stored energy with any power allowed bounds what a partial plan can still earn. The search keeps
the partial plans with the highest bounds (a beam), and widens until none that it dropped could have won.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model import money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal, peaks_of
from firmpoint.controllers.solvers.dp.arbitrage import partial_plans as beam
from firmpoint.controllers.solvers.dp.arbitrage import step_table
from firmpoint.controllers.solvers.dp.arbitrage.demand_charges import capped
from firmpoint.controllers.solvers.dp.arbitrage.search import needs_search, search
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, Values, table_for

_FIRST_WIDTH = 32
_MAX_EXTENSIONS = 1_500_000
# Caps on imports are tried so far above those of the plan with any power, as shares of the top level.
_CAP_SHARES = (0.0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0, math.inf)


class _Rank(NamedTuple):
    """How plans are ordered, field by field. Less is better."""

    off_levels: float
    miss: float
    cost: float


_NO_PLAN = _Rank(math.inf, 0, 0)


def plan_on_levels(horizon: Horizon, goal: Goal, progress: Progress) -> Proposal:
    """Rank plans by the steps in which a grid limit takes them off the levels, the end SOC, then money.

    With a ramp limit it proves nothing, and fails unless it finds a plan that never breaks that limit.
    """
    best, best_plan, proved, degraded = _NO_PLAN, None, False, False
    try:
        searches = _searches(horizon, goal, progress)
        beam_search = searches[0]
        for other in searches if len(searches) > 1 else ():
            rank, plan, _ = other.run(_FIRST_WIDTH, _NO_PLAN)
            if rank < best:
                best, best_plan, beam_search = rank, plan, other
        for width in _widths(len(horizon.steps) * len(goal.levels_mw)):
            rank, plan, proved = beam_search.run(width, best if len(searches) == 1 else _NO_PLAN)
            if rank < best:
                best, best_plan = rank, plan
            if proved:
                break
        proved = proved and len(searches) == 1
    except SolverFailure:
        proved, degraded = False, True
    if best_plan is None:
        raise SolverFailure("no plan on the power levels was found")
    proved = proved and not best.off_levels and horizon.ramp_mw == math.inf
    return Proposal(best_plan[0], best_plan[1], "level_search", proved, degraded)


def _searches(horizon: Horizon, goal: Goal, progress: Progress) -> list["_Search"]:
    """A search for each set of caps on imports that is worth a try. Without demand charges there is one.

    The best plan with any power gives the caps, and the price on discharge that spreads a day's cycles.
    """
    # Exact values that know of no taper or least power are still upper bounds, and have no jumps.
    any_power = horizon._replace(
        storage=step_table.tabled_storage(horizon.storage)._replace(min_power_mw=0.0)
    )
    tables, peaks = (table_for(horizon, goal), table_for(horizon, Goal())), peaks_of(horizon)
    if not needs_search(any_power):
        return [_Search(horizon, any_power, goal, *tables, progress)]
    proposal, trial = search(any_power, goal, progress)
    for table in tables:
        table[:-1, step_table.WEAR_COST] = trial.table[:-1, step_table.WEAR_COST]
    import_mw, searches = proposal.curtailment_mw - proposal.battery_mw - horizon.net_mw, []
    largest_mw = max(map(abs, goal.levels_mw))
    for share in _CAP_SHARES if peaks and largest_mw else (0.0,):
        values, viable = tables
        for peak in peaks:
            cap_mw = max(import_mw[peak.steps].max(), peak.paid_mw) + share * largest_mw
            values, viable = capped(values, peak.steps, cap_mw), capped(viable, peak.steps, cap_mw)
        searches.append(_Search(horizon, any_power, goal, values, viable, progress))
    return searches


def _widths(choices: int) -> Iterator[int]:
    width, widest = _FIRST_WIDTH, _MAX_EXTENSIONS // choices
    yield width
    while width < widest:
        width = min(16 * width, widest)
        yield width


class _Search:
    def __init__(
        self,
        horizon: Horizon,
        any_power: Horizon,
        goal: Goal,
        table: Floats,
        viable: Floats,
        progress: Progress,
    ) -> None:
        """`table` is for the values of `any_power`, and `viable` is the same with a free end."""
        self.horizon, self.goal, self.progress = horizon, goal, progress
        self.values, self.viable = Values(any_power, goal, table), viable
        step_table.narrow_to_viable(any_power.storage, self.viable)
        self.levels_mw, self.band = np.array(goal.levels_mw), step_table.band_of(horizon.storage)
        turnover_mwh = len(self.viable) * horizon.storage.hours * np.abs(self.levels_mw).max()
        self.tolerance = self.viable[0, step_table.TIE_BREAK] * turnover_mwh
        self.resolution_mwh = 10 * self.band.tolerance_mwh

    def run(self, width: int, incumbent: _Rank) -> tuple[_Rank, Floats | None, bool]:
        """The best plan found within `width`, and whether no plan beats both it and `incumbent`."""
        to_beat, best_dropped, complete = self._to_beat(incumbent), -math.inf, True
        storage, ramp_mw = self.horizon.storage, self.horizon.ramp_mw
        plans, history = np.zeros((1, beam.COLUMNS)), []
        plans[0, beam.STORED_MWH], plans[0, beam.GRID_MW] = self.horizon.stored_mwh, self.horizon.last_grid_mw
        days, drawable_mwh = (
            self.horizon.day.tolist(),
            max(self.horizon.max_drawn_mwh - self.horizon.drawn_today_mwh, 0.0),
        )
        for step, value in enumerate(self._values_after_each_step()):
            if step and days[step] != days[step - 1]:
                self._end_day(plans, step - 1, drawable_mwh)
                drawable_mwh = self.horizon.max_drawn_mwh
            plans = beam.extend(
                storage, ramp_mw, drawable_mwh, self.viable, step, self.levels_mw, value, plans, to_beat
            )
            if not len(plans):
                return _NO_PLAN, None, complete or -math.inf < to_beat >= best_dropped
            drawn = np.rint(plans[:, beam.DRAWN_MWH] / (100 * self.resolution_mwh))
            by_state = np.lexsort((plans[:, beam.STORED_MWH], plans[:, beam.GRID_MW], drawn))
            plans = beam.distinct(plans, by_state, self.resolution_mwh)
            if len(plans) > width:
                order = np.lexsort(
                    (-plans[:, beam.BOUND], plans[:, beam.MISS_MWH], plans[:, beam.OFF_LEVELS])
                )
                if plans[order[width], beam.OFF_LEVELS] == plans[order[width], beam.MISS_MWH] == 0:
                    best_dropped = max(best_dropped, plans[order[width], beam.BOUND])
                plans, complete = plans[np.sort(order[:width])], False
            history.append(plans[:, beam.PARENT :].copy())
        self._end_day(plans, len(days) - 1, drawable_mwh)
        rank, winner = self._winner(plans)
        to_beat, plan = max(to_beat, self._to_beat(rank)), _trace_back(history, winner)
        demand_cost = money.demand_cost(self.horizon, self.horizon.net_mw + plan[0] - plan[1])
        return (
            rank._replace(cost=rank.cost + demand_cost),
            plan,
            complete or -math.inf < to_beat >= best_dropped,
        )

    def _end_day(self, plans: Floats, step: int, drawable_mwh: float) -> None:
        """Charge the day's price on discharge for unused cycles too, so that it favours no finished plan."""
        if drawable_mwh < math.inf:
            storage = self.horizon.storage
            price = (
                self.viable[step, step_table.WEAR_COST] - storage.wear_cost_per_mwh
            ) * storage.discharge_efficiency
            plans[:, beam.EARNED] -= price * (drawable_mwh - plans[:, beam.DRAWN_MWH])
            plans[:, beam.DRAWN_MWH] = 0.0

    def _values_after_each_step(self) -> Iterator[Floats]:
        for block in self.values.blocks(self.progress):
            for back in reversed(range(len(block.thresholds))):
                self.progress(0.0)
                yield block.value(back)

    def _to_beat(self, rank: _Rank) -> float:
        """The upper bound that a partial plan needs to beat this rank. With curves there is none."""
        return (
            -math.inf if rank.off_levels or rank.miss or not self.values.exact else self.tolerance - rank.cost
        )

    def _winner(self, plans: Floats) -> tuple[_Rank, int]:
        misses = np.round(plans[:, beam.MISS_MWH] / (100 * self.resolution_mwh))
        worth = plans[:, beam.EARNED] + self.goal.end_value_per_mwh * plans[:, beam.STORED_MWH]
        winner = int(np.lexsort((-worth, misses, plans[:, beam.OFF_LEVELS]))[0])
        return _Rank(plans[winner, beam.OFF_LEVELS], misses[winner], -worth[winner]), winner


def _trace_back(history: list[Floats], row: int) -> Floats:
    plan = np.empty((2, len(history)))
    for step in reversed(range(len(history))):
        parent, plan[0, step], plan[1, step] = history[step][row]
        row = int(parent)
    return plan
