"""Trading on prices for the most money (Jiang 2015), with reserves co-optimised."""

import math
from typing import Annotated, Literal

from pydantic import Field

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.reserves import CalledReserves, refuse_calls
from firmpoint.controllers.model.reserves import Reserve as Reserve
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Power, Price
from firmpoint.controllers.solvers.arbitrage import plan_arbitrage, takes_premium
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.arbitrage_band import band_to_hold_mw
from firmpoint.controllers.strategies.arbitrage_reasons import level_warnings, reason_to_trade
from firmpoint.controllers.strategies.base import BaseStrategy, mw, steps_in

PREMIUM_LEFT_OUT = (
    "arbitrage counts none with reserves on offer, a ramp or cycle limit, demand charges, tapers, a least "
    "power, power levels or the solver milp"
)


class Arbitrage(BaseStrategy):
    """Earn the most over the horizon, net of wear: buy low, sell high, and curtail when that pays."""

    kind: Literal["arbitrage"]
    end_soc: Fraction | None = None
    """The state of charge to end with, or to come as near to as the limits allow."""
    end_value_per_mwh: Price = 0.0
    """What each MWh still stored at the end is worth. At 0 the battery sells out."""
    power_levels_mw: Annotated[list[Power], Field(min_length=1, max_length=50)] | None = None
    """The only powers to run at, besides idling. Positive discharges. Only a grid limit overrules them."""
    reserves: CalledReserves = Field(default=[])
    """Reserves to offer wherever they pay better than trading, and those already committed."""
    solver: Literal["auto", "dynamic_programming", "milp"] = "auto"
    """`auto` takes the fastest that suits. `dynamic_programming` takes no ramp limit or reserve prices."""

    needs = ("price_per_mwh",)
    trades = True

    def check(self, plant: Plant) -> None:
        lowest_mw, highest_mw = -plant.battery.max_charge_mw, plant.battery.max_discharge_mw
        for index, level_mw in enumerate(self.power_levels_mw or ()):
            if not lowest_mw * (1 + 1e-12) <= level_mw <= highest_mw * (1 + 1e-12):
                message = (
                    f"the battery cannot run at {mw(level_mw)}: a level must lie between "
                    f"{mw(lowest_mw)} (charging) and {mw(highest_mw)} (discharging)"
                )
                raise InvalidInput(message, "strategy", "power_levels_mw", index)
            if 0 < abs(level_mw) < plant.battery.min_power_mw:
                message = f"the battery cannot run at {mw(level_mw)}, which is below its min_power_mw"
                raise InvalidInput(message, "strategy", "power_levels_mw", index)
        if plant.battery.unit_count > 1:
            refuse_calls(self.reserves, "called energy is not shared among units", "strategy", "reserves")
        if self.solver == "dynamic_programming" and plant.grid.ramp_limit_mw_per_min is not None:
            raise InvalidInput(
                "dynamic_programming cannot take a ramp limit: use auto or milp", "strategy", "solver"
            )

    def check_horizon(self, horizon: Horizon) -> None:
        if self.solver == "dynamic_programming" and self._plans_reserves(horizon):
            raise InvalidInput(
                "reserves may need the MILP, which dynamic_programming rules out: use auto or milp",
                "strategy",
                "solver",
            )

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        return plan_arbitrage(horizon, self.goal(horizon), deadline, self.solver != "dynamic_programming")

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float] | None:
        # Following the meter would take the battery off its levels, or into the headroom of what it offers.
        if self.power_levels_mw or (self._plans_reserves(horizon)):
            return None
        return band_to_hold_mw(horizon, plan)

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        return reason_to_trade(horizon, self.goal(horizon), plan)

    def warnings(self, horizon: Horizon, plan: Floats) -> list[Notice]:
        warnings = level_warnings(horizon, self.goal(horizon), plan) if self.power_levels_mw else []
        if len(horizon.premium_per_mwh) and not takes_premium(horizon, self.goal(horizon)):
            message = f"forecast.stored_energy_premium_per_mwh plays no part: {PREMIUM_LEFT_OUT}."
            warnings.append(Notice(code="input_not_used", message=message))
        return warnings

    def default_horizon_steps(self, step_minutes: float) -> int:
        return steps_in(24 * 60, step_minutes)

    def end_mwh(self, horizon: Horizon) -> float | None:
        return None if self.end_soc is None else self.end_soc * horizon.storage.capacity_mwh

    def goal(self, horizon: Horizon) -> Goal:
        levels_mw = tuple(sorted({0.0, *self.power_levels_mw})) if self.power_levels_mw else ()
        products = self.products if self._plans_reserves(horizon) else ()
        end_mwh = math.nan if self.end_soc is None else self.end_soc * horizon.storage.capacity_mwh
        goal = Goal(end_mwh, float(self.end_value_per_mwh), levels_mw, products, self.solver == "milp")
        if len(horizon.premium_per_mwh) and takes_premium(horizon, goal):
            return goal._replace(premium_per_mwh=horizon.premium_per_mwh)
        return goal

    def _plans_reserves(self, horizon: Horizon) -> bool:
        """False if there are none, or they only name commitments that are never called."""
        if not (self.reserves and horizon.committed_reserves_mw.size):
            return bool(self.reserves)
        is_called = any(reserve.called_share for reserve in self.reserves)
        return is_called or bool((horizon.reserve_price_per_mw_hour > 0).any())
