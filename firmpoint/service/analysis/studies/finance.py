"""Costs, and the worth today of a benefit that comes at the end of each year (after Jiang 2015)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from firmpoint.controllers.model.physics import storage_of
from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Count, Fraction, Model, Number

Cost = Annotated[Number, Field(ge=0)]
MIN_MONEY = 1e-9


class Costs(Model):
    """What a battery costs to build."""

    cost_per_mwh: Cost = 0
    """Paid on the capacity divided by the round-trip efficiency."""
    cost_per_mw: Cost = 0
    """Paid on the higher of the two power ratings."""
    fixed_cost: Cost = 0
    """Paid whatever the size."""

    def capital_for(self, battery: Battery) -> float:
        storage = storage_of(battery, step_minutes=60)
        round_trip = storage.charge_efficiency * storage.discharge_efficiency
        power_mw = max(battery.max_charge_mw, battery.max_discharge_mw)
        return (
            self.fixed_cost
            + self.cost_per_mwh * battery.capacity_mwh / round_trip
            + self.cost_per_mw * power_mw
        )


class FinancialTerms(Model):
    """The life of a project and the rates by which its cash flows are discounted."""

    years: Annotated[Count, Field(ge=1, le=200)]
    """The project's life."""
    discount_rate: Fraction
    """A year, as a fraction: 0.055 for 5.5 %."""
    escalation_rate: Annotated[Number, Field(ge=-0.5, le=1)] = 0
    """How fast the benefit and the upkeep grow each year, as a fraction."""
    annual_upkeep: Cost = 0
    """In today's money."""

    @property
    def yearly_ratio(self) -> float:
        """What a year's money is worth today, as a multiple of the year before's."""
        return (1 + self.escalation_rate) / (1 + self.discount_rate)

    @property
    def present_worth_factor(self) -> float:
        return _sum_of_powers(self.yearly_ratio, self.years)

    def net_present_value(self, capital_cost: float, annual_benefit: float) -> float:
        return (annual_benefit - self.annual_upkeep) * self.present_worth_factor - capital_cost

    def payback_years(self, capital_cost: float, annual_benefit: float) -> float | None:
        """When the discounted benefit has repaid the capital, which may be after `years`. None if never."""
        net_benefit, ratio = annual_benefit - self.annual_upkeep, self.yearly_ratio
        if net_benefit < MIN_MONEY:
            return None
        simple_years = capital_cost / net_benefit
        if ratio == 1:
            return simple_years
        share_of_all_time = simple_years * (1 - ratio) / ratio
        return math.log1p(-share_of_all_time) / math.log(ratio) + 0.0 if share_of_all_time < 1 else None

    def internal_rate_of_return(self, capital_cost: float, annual_benefit: float) -> float | None:
        """The discount rate at which the net present value is zero. None if there is no such rate."""
        from scipy.optimize import brentq  # Slow to import, and a sweep's workers never need it.

        net_benefit = annual_benefit - self.annual_upkeep
        if min(net_benefit, capital_cost) < MIN_MONEY:
            return None
        factor = capital_cost / net_benefit
        # The sum is at least its largest term, and at most `years` times that.
        logs = [math.log(each) / power for each in (factor, factor / self.years) for power in (1, self.years)]
        lowest, highest = min(logs[2:]) - 0.1, min(logs[:2]) + 0.1
        log_ratio = brentq(
            lambda log: _sum_of_powers(math.exp(log), self.years) / factor - 1, lowest, highest
        )
        return (1 + self.escalation_rate) / math.exp(log_ratio) - 1


def _sum_of_powers(ratio: float, years: int) -> float:
    return float(np.sum(ratio ** np.arange(1, years + 1)))
