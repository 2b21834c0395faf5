"""An operator's hold as a rule, so that the ranked limits apply to it as they do to any other."""

from datetime import datetime

import numpy as np

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, enforce
from firmpoint.controllers.model.proposal import ABSENT, Deadline, Proposal
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.base import BaseStrategy, mw


class Held(BaseStrategy):
    """Stands in for the strategy of a held plant. A request cannot name it."""

    hold: Hold
    start: datetime

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        battery_mw = np.full(len(horizon.steps), self.hold.battery_mw, dtype=float)
        if self.hold.until:
            hours_left = (self.hold.until.timestamp() - self.start.timestamp()) / 3600
            battery_mw[max(int(np.ceil(hours_left / horizon.storage.hours - 1e-9)), 1) :] = 0.0
        return Proposal(battery_mw)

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
