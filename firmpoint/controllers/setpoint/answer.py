"""The answer to a request for a set point."""

from datetime import datetime
from typing import Literal

from firmpoint.controllers.model.units import UnitSetpoint
from firmpoint.controllers.model.violations import Code
from firmpoint.controllers.schema import Model
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies import Strategy


class Setpoint(Model):
    """What to do in the first step."""

    battery_mw: float
    """Positive discharges."""
    curtailment_mw: float
    grid_mw: float
    """Positive exports."""
    soc_end: float
    follow: Literal["battery", "grid"]
    """When wind or load strays from its forecast: hold `battery_mw`, or keep the grid within its band."""
    grid_min_mw: float | None
    grid_max_mw: float | None
    curtail_above_grid_mw: float | None = None
    """Once the battery has acted, curtail only as far as keeps grid power down to this. `null` is never."""
    generation_cap_mw: float | None
    """The same rule at the forecast load, for a loop that cannot follow a meter."""
    curtail_first: bool = False
    """Discharge less before curtailing, unless this is true: the discharge then makes room for later."""
    valid_from: datetime
    valid_until: datetime
    reserves_mw: dict[str, float] | None
    units: list[UnitSetpoint] | None
    cycles_today: float = 0.0
    """This and the next are as they will stand when the step ends. Send them back in the next `state`."""
    peak_import_mw: dict[str, float] | None = None


class Plan(Model):
    """Every step of the horizon."""

    battery_mw: list[float]
    curtailment_mw: list[float]
    grid_mw: list[float]
    soc: list[float]
    """At the end of each step."""
    revenue: float | None
    """At the market's and the tariff's energy prices, before wear and reserves; `null` without either."""
    wear_cost: float
    demand_cost: float | None = None
    """What the plan adds to the demand charges; `null` without any."""
    reserves_mw: dict[str, list[float]] | None
    """Committed reserves included."""
    reserve_revenue: float | None


class Violation(Model):
    """A limit that could not be met."""

    code: Code
    step: int
    amount: float
    unit: Literal["MW", "MWh"]


class SolverReport(Model):
    """What made the plan."""

    name: str
    proved_optimal: bool
    """The plan is proved the best for its strategy, or follows a rule exactly."""
    gap: float | None = None
    """The proved relative distance from the optimum; `null` for a rule, or where nothing is proved."""
    milliseconds: float


class SetpointDecision(Model):
    status: Literal["ok", "degraded"]
    """`degraded` when a solver failed or ran out of time. The set point is safe all the same."""
    setpoint: Setpoint
    plan: Plan
    reason: str
    limited_by: list[str]
    """The fields of the plant or its state whose limits the first step touches."""
    violations: list[Violation]
    warnings: list[Notice]
    strategy: Strategy
    """Every parameter in force, defaults included."""
    solver: SolverReport
