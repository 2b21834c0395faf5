"""What a replay found: its measures, and the table of its steps."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from firmpoint.controllers.model.violations import Code
from firmpoint.controllers.schema import Floats, Model
from firmpoint.service.analysis.inputs import Timeline
from firmpoint.service.analysis.replay.bills import MonthlyBill
from firmpoint.service.analysis.replay.wear import Wear


class TrackingError(Model):
    """The distance between grid power and the target, over the steps that had one."""

    mean: float
    max: float
    std: float


class ViolationSummary(Model):
    """One limit that the replayed plant could not keep."""

    code: Code
    steps: int
    """How many steps broke it."""
    first_step: int
    max_amount: float
    """The most by which a step broke it."""
    unit: Literal["MW", "MWh"]


class ReplayResult(Model):
    """The measures of a replay. One that does not apply is `null`."""

    steps: int
    start: datetime
    end: datetime
    step_minutes: float
    horizon_steps: int
    final_soc: float
    revenue: float | None
    """What exports earned less what imports cost, before wear, reserves and demand charges."""
    revenue_without_battery: float | None
    """The same plant within the same limits. Under `arbitrage` it still curtails where that pays."""
    demand_cost: float | None = None
    """What the replay added to the tariff's demand charges."""
    demand_cost_without_battery: float | None = None
    wear_cost: float
    reserve_revenue: float | None
    battery_gain: float | None
    """`revenue` + `reserve_revenue` - `wear_cost` - `demand_cost`, less the same without the battery."""
    perfect_foresight_revenue: float | None
    """The most that could have been earned, net of wear and demand charges. `null` with reserves on offer."""
    capture_ratio: float | None
    """`battery_gain` as a share of the gain with perfect foresight."""
    charged_mwh: float
    discharged_mwh: float
    called_raise_mwh: float | None = None
    """This and the next are what regulation with a `called_share` delivered, on top of the two before."""
    called_lower_mwh: float | None = None
    curtailed_mwh: float
    target_met_steps: int | None
    """The steps in which grid power was at or above the target."""
    target_met_steps_without_battery: int | None
    target_met_fraction: float | None
    """`target_met_steps` as a share of the steps that had a target."""
    target_met_fraction_without_battery: float | None
    tracking_error_mw: TrackingError | None
    tracking_error_mw_without_battery: TrackingError | None
    ramp_compliance: float | None
    """The share of steps within the ramp limit."""
    ramp_compliance_without_battery: float | None
    peak_import_mw: float
    peak_import_mw_without_battery: float
    grid_violation_steps: int
    """The steps beyond the export, the import or the inverter limit."""
    violations: list[ViolationSummary] | None = None
    """Each limit that was broken, in order of rank. `null` in a result of version 1.0."""
    equivalent_full_cycles: float
    """The energy drawn from storage, divided by the capacity."""
    wear: Wear
    unit_reversals: int | None
    """How often a unit had to turn before it was full or empty. `null` for a battery of one unit."""
    monthly_bills: list[MonthlyBill] | None = None
    """With a tariff, each month's bill with the battery and without."""
    degraded_steps: int
    """The steps that followed a plan whose solver failed or ran out of time."""
    idle_steps: int
    """The first steps, for which there was nothing to forecast from yet."""
    looked_ahead: bool
    """Whether the strategy was shown actual values in advance, by `perfect` or `known_steps`."""
    notes: list[str]
    """What was assumed, and what to bear in mind."""


@dataclass(frozen=True)
class ReplaySteps:
    """A value for each step under each name, NaN where there is none.

    The first columns are always generation_mw, load_mw, price_per_mwh, target_mw, battery_mw, curtailment_mw,
    grid_mw, soc (at the step's end) and grid_without_battery_mw.
    """

    start: datetime
    step_minutes: float
    columns: dict[str, Floats]

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start, self.step_minutes, len(self.columns["soc"]))
