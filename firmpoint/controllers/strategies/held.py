"""An operator's hold as a rule, so that the ranked limits apply to it as they do to any other."""

from datetime import datetime

import numpy as np
from pydantic import Field

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, GRID_MW, enforce
from firmpoint.controllers.model.money import revenues
from firmpoint.controllers.model.proposal import ABSENT, Deadline, Proposal
from firmpoint.controllers.model.reserves import CalledReserves
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy, mw


class Held(BaseStrategy):
    """Stands in for the strategy of a held plant. A request cannot name it."""

    hold: Hold
    start: datetime
    reserves: CalledReserves = Field(default=[])

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        battery_mw = np.full(len(horizon.steps), self.hold.battery_mw, dtype=float)
        if self.hold.until:
            hours_left = (self.hold.until.timestamp() - self.start.timestamp()) / 3600
            battery_mw[max(int(np.ceil(hours_left / horizon.storage.hours - 1e-9)), 1) :] = 0.0
        if not horizon.curtailable:
            return Proposal(battery_mw)
        return Proposal(battery_mw, self._curtailment_mw(horizon, battery_mw))

    def _curtailment_mw(self, horizon: Horizon, battery_mw: Floats) -> Floats:
        """The curtailment that keeps the limits on export, so that the battery need not leave its hold."""
        unlimited = horizon.steps.copy()
        unlimited["grid_max_mw"] = np.inf
        full_mw = enforce(horizon._replace(steps=unlimited, ramp_mw=np.inf), battery_mw, ABSENT)[GRID_MW]
        lowest_mw = np.maximum(full_mw - horizon.max_curtailment_mw, horizon.grid_min_mw)
        grid_mw = np.minimum(full_mw, np.maximum(horizon.grid_max_mw - horizon.raise_mw, lowest_mw))
        if self.trades:  # Revenue is linear between these levels, so one of them earns the most.
            levels_mw = np.array([grid_mw, horizon.position_mw, 0 * grid_mw, lowest_mw])
            levels_mw = np.minimum(np.maximum(levels_mw, lowest_mw), grid_mw)
            best = np.argmax([revenues(horizon, level_mw) for level_mw in levels_mw], axis=0)
            grid_mw = np.choose(best, levels_mw)
        if horizon.ramp_mw < np.inf:
            last_mw = horizon.last_grid_mw
            for index in range(len(grid_mw)):
                last_mw = grid_mw[index] = max(
                    np.fmin(grid_mw[index], last_mw + horizon.ramp_mw), lowest_mw[index]
                )
        return np.asarray(full_mw - grid_mw)

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        return f"an operator holds the battery at {mw(self.hold.battery_mw)}"

    def without_battery(self, horizon: Horizon) -> Horizon:
        """The horizon with the held power taken off the load, and a battery that can do nothing more."""
        held_mw = enforce(horizon, self.plan(horizon, Deadline()).battery_mw, ABSENT)[BATTERY_MW]
        storage = horizon.storage._replace(max_charge_mw=0.0, max_discharge_mw=0.0)
        mid_band_mwh = (storage.floor_mwh + storage.ceiling_mwh) / 2  # So that no window steers towards it.
        return horizon.revised(
            {
                "load_mw": horizon.load_mw - held_mw,
                "min_mwh": -np.inf,
                "max_mwh": np.inf,
                "raise_mw": 0,
                "lower_mw": 0,
            },
            storage=storage,
            stored_mwh=mid_band_mwh,
            units=ONE_UNIT,
        )


class HeldTrader(Held):
    """Stands in for a strategy that trades: the generator is still curtailed where exporting loses money."""

    trades = True


def held_in_place_of(strategy: BaseStrategy, hold: Hold, start: datetime) -> Held:
    return (HeldTrader if strategy.trades else Held)(hold=hold, start=start, reserves=strategy.reserves)
