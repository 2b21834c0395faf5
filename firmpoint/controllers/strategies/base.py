"""What every strategy offers. A strategy's fields are its parameters in a request."""

from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import Field

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.reserves import Product, Reserves
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats, Model
from firmpoint.controllers.state import Notice


class BaseStrategy(Model):
    needs: ClassVar[tuple[str, ...]] = ()
    """The forecasts that it cannot do without."""
    trades: ClassVar[bool] = False
    """Whether it plans for money: it offers reserves, curtails where that pays, and trades on a tariff."""

    reserves: Reserves = Field(default=[], exclude_if=lambda reserves: not reserves)
    """The reserves that `committed_reserves_mw` names."""

    @abstractmethod
    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        """The powers that it would like. It may raise `SolverFailure`."""

    @abstractmethod
    def explain(self, horizon: Horizon, plan: Floats) -> str:
        """Why the plan's first step is what it is: a clause to follow "Charging at 3 MW: "."""

    def check(self, plant: Plant) -> None:
        """Raise `InvalidInput`, located in the request, if these parameters cannot run this plant."""

    def check_horizon(self, horizon: Horizon) -> None:
        """Raise `InvalidInput` likewise, if they cannot plan for these forecasts."""

    def in_force(self, plant: Plant, horizon: Horizon) -> Self:
        """The parameters to echo, with the defaults that depend on the plant or the forecast filled in."""
        return self

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float] | None:
        """The grid power that the fast loop is to keep within, or `None` if it is to hold the battery's."""
        return None

    def warnings(self, horizon: Horizon, plan: Floats) -> list[Notice]:
        """What an operator should know of this plan, beyond its violations."""
        return []

    def default_horizon_steps(self, step_minutes: float) -> int:
        """How far a replay plans ahead unless it is told."""
        return 1

    def end_mwh(self, horizon: Horizon) -> float | None:
        """The stored energy that the plan is bound to end with, if any."""
        return None

    def needs_at(self, plant: Plant | None) -> tuple[str, ...]:
        """The forecasts that it cannot do without at this plant, or at any plant if that is not yet known."""
        return () if self.trades and (plant is None or plant.tariff) else self.needs

    @property
    def reserve_names(self) -> tuple[str, ...]:
        return tuple(reserve.name for reserve in self.reserves)

    @property
    def products(self) -> tuple[Product, ...]:
        return tuple(reserve.product for reserve in self.reserves)


def steps_in(minutes: float, step_minutes: float) -> int:
    """The steps in a span, kept within what one decision may hold."""
    return min(max(round(minutes / step_minutes), 1), 10_000)


def mw(power_mw: float) -> str:
    """A power as an operator reads it."""
    return f"{power_mw + 0.0:,.0f} MW" if abs(power_mw) >= 1000 else f"{power_mw + 0.0:.4g} MW"


def per_mwh(price: float) -> str:
    return f"{price + 0.0:,.2f} per MWh"
