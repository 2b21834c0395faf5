"""One trial of a search: the best plan for a step table, and what that plan earns and draws each day."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, STORED_MWH
from firmpoint.controllers.model.physics import Storage, clip, energy_change_mwh
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import starts_of
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows
from firmpoint.controllers.solvers.dp.arbitrage.reward import reward_at, stage_at
from firmpoint.controllers.solvers.dp.arbitrage.step_table import PRICE, TIE_BREAK, TIE_BREAK_SHARE, losses_in
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, best_plan

# The rows of `day_totals`.
START_MWH, END_MWH, DRAWN_MWH, WORTH = range(4)


class Trial(NamedTuple):
    plan: Floats
    table: Floats
    """The step table that gave the plan, with any cap on imports and any price on discharge."""
    worth: float
    """The plan's rewards and end value, less a penalty for drawing past the cycle limit."""
    bound: float
    """No plan is worth more, unless there are curves."""
    feasible: bool


class Trials:
    """Runs the trials for one horizon."""

    def __init__(self, horizon: Horizon, table: Floats, progress: Progress) -> None:
        self.horizon, self.storage, self._progress = horizon, horizon.storage, progress
        self.count, self.out_of_time = 0, False
        self.unit_money = table.item(0, TIE_BREAK) / TIE_BREAK_SHARE * horizon.storage.capacity_mwh
        """A full battery's energy at the mean price. Tolerances on money are shares of this."""
        self.day_starts = np.array([0, len(horizon.steps)])
        """The first step of each day, and the end. Without a cycle limit, all steps count as one day."""
        if horizon.max_drawn_mwh < math.inf:
            self.day_starts = starts_of(horizon.day)

    def solve(self, table: Floats) -> Floats:
        """The best plan for `table`. Every trial but the first may be stopped by `progress`."""
        done = self.count
        if done:
            self.report_progress()
        self.count += 1
        return best_plan(self.horizon, table, lambda share: self._progress(1 - 0.9 ** (done + share)))

    def report_progress(self) -> None:
        """Give `progress` the chance to stop the search."""
        self._progress(1 - 0.9**self.count)

    def totals(self, table: Floats, plan: Floats) -> Floats | None:
        """A column for each day of `plan`, or `None` if the plan breaks a limit in `table`."""
        totals = np.empty((4, len(self.day_starts) - 1))
        kept = day_totals(self.storage, table, self.day_starts, self.horizon.stored_mwh, plan, totals)
        return totals if kept else None


@kernel
def day_totals(
    storage: Storage, table: Floats, day_starts: Rows, stored_mwh: float, plan: Floats, totals: Floats
) -> bool:
    """Fill in `totals`, and return whether the plan keeps to the powers and energies of `table`."""
    missed_mwh = 0.0
    for day in range(len(day_starts) - 1):
        totals[START_MWH, day], drawn_mwh, worth = stored_mwh, 0.0, 0.0
        for step in range(day_starts[day], day_starts[day + 1]):
            stage, battery_mw = stage_at(table, step), plan[BATTERY_MW, step]
            if battery_mw > 0:
                losses = losses_in(storage, table, step, stored_mwh)
                drawn_mwh -= energy_change_mwh(losses, stage.hours, battery_mw)
            worth, stored_mwh = worth + reward_at(stage, battery_mw), plan[STORED_MWH, step]
            missed_mwh += abs(battery_mw - clip(battery_mw, stage.lowest_mw, stage.highest_mw)) * stage.hours
            missed_mwh += abs(
                stored_mwh - clip(stored_mwh, table[step + 1, LOW_MWH], table[step + 1, HIGH_MWH])
            )
        totals[END_MWH, day], totals[DRAWN_MWH, day], totals[WORTH, day] = stored_mwh, drawn_mwh, worth
    totals[WORTH, -1] += table[-1, PRICE] * stored_mwh
    return missed_mwh <= 1e-9 * storage.capacity_mwh
