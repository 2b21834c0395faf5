"""Costs, and the worth today of a benefit that comes at the end of each year (after Jiang 2015)."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from firmpoint.controllers.model.physics import storage_of
from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Count, Floats, Fraction, Model, Number
from firmpoint.service.analysis.studies.earnings import Earnings

Cost = Annotated[Number, Field(ge=0)]
MIN_MONEY = 1e-9
MAX_YEARS = 500
"""How long a battery that fades is followed, to see whether it ever pays back."""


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
    """The life of a project, how its battery fades, and the rates that discount its cash flows."""

    years: Annotated[Count, Field(ge=1, le=200)]
    """The project's life."""
    discount_rate: Fraction
    """A year, as a fraction: 0.055 for 5.5 %."""
    escalation_rate: Annotated[Number, Field(ge=-0.5, le=1)] = 0
    """How fast the benefit and the upkeep grow each year, as a fraction."""
    annual_upkeep: Cost = 0
    """In today's money."""
    capacity_fade_per_year: Fraction = 0
    """The share of its first capacity that the battery loses each year with age: 0.02 for 2 %."""
    capacity_fade_per_cycle: Fraction = 0
    """The share that it loses with each equivalent full cycle: 0.00004 for 20 % in 5,000 cycles."""

    @property
    def has_fade(self) -> bool:
        return bool(self.capacity_fade_per_year or self.capacity_fade_per_cycle)

    def capacity_fraction(self, age_years: ArrayLike, cycles_per_year: float) -> Floats:
        """The share of its first capacity that the battery has left at each age."""
        yearly_fade = self.capacity_fade_per_year + self.capacity_fade_per_cycle * cycles_per_year
        left: Floats = np.maximum(1 - yearly_fade * np.asarray(age_years, dtype=float), 0.0)
        return left

    def final_capacity_fraction(self, cycles_per_year: float) -> float | None:
        return float(self.capacity_fraction(self.years, cycles_per_year)) if self.has_fade else None

    def net_benefits(self, earnings: Earnings) -> Floats:
        """The benefit less the upkeep in today's money, for each of `MAX_YEARS`, at its mid-year capacity."""
        capacities = self.capacity_fraction(np.arange(MAX_YEARS) + 0.5, earnings.cycles_per_year)
        return earnings.benefit_at(capacities) - self.annual_upkeep

    @property
    def yearly_ratio(self) -> float:
        """What a year's money is worth today, as a multiple of the year before's."""
        return (1 + self.escalation_rate) / (1 + self.discount_rate)

    @property
    def present_worth_factor(self) -> float:
        return float(_present_values(np.ones(self.years), self.yearly_ratio).sum())

    def net_present_value(self, capital_cost: float, net_benefits: Floats) -> float:
        return float(_present_values(net_benefits[: self.years], self.yearly_ratio).sum()) - capital_cost

    def payback_years(self, capital_cost: float, net_benefits: Floats) -> float | None:
        """When the discounted benefit has repaid the capital, which may be after `years`. None if never."""
        ratio = self.yearly_ratio
        if not self.has_fade:
            return _annuity_years(capital_cost, net_benefits.item(0), ratio)
        values = _present_values(net_benefits, ratio)
        repaid = (values.cumsum() >= capital_cost) & (net_benefits >= MIN_MONEY)
        if not repaid.any():
            return None
        year = int(repaid.argmax())
        share_of_year = (capital_cost - values[:year].sum()) / values[year]
        return year + (_annuity_years(share_of_year * ratio, 1.0, ratio) or 0.0)

    def internal_rate_of_return(self, capital_cost: float, net_benefits: Floats) -> float | None:
        """The highest discount rate at which the net present value is zero. None if there is none."""
        from scipy.optimize import brentq  # Slow to import, and a sweep's workers never need it.

        if min(net_benefits[: self.years].max(), capital_cost) < MIN_MONEY:
            return None

        def surplus(log_ratio: float) -> float:
            return (
                float(_present_values(net_benefits[: self.years], math.exp(log_ratio)).sum()) - capital_cost
            )

        # Upkeep can outlast a fading benefit, which gives a second root. The search is finest near zero.
        logs = np.sinh(np.linspace(-10, math.asinh(6e4 / self.years), 500)) / 100
        first = next((index for index, log in enumerate(logs) if surplus(log) >= 0), None)
        if not first:
            return None
        return (1 + self.escalation_rate) / math.exp(brentq(surplus, logs[first - 1], logs[first])) - 1


def _present_values(amounts: Floats, ratio: float) -> Floats:
    """What each amount is worth today, if the first comes in a year's time and the others yearly."""
    return amounts * ratio ** np.arange(1.0, len(amounts) + 1)


def _annuity_years(capital_cost: float, net_benefit: float, ratio: float) -> float | None:
    """How long a constant yearly benefit takes to repay the capital, discounted. None if it never does."""
    if net_benefit < MIN_MONEY:
        return None
    simple_years = capital_cost / net_benefit
    if ratio == 1:
        return simple_years
    share_of_all_time = simple_years * (1 - ratio) / ratio
    return math.log1p(-share_of_all_time) / math.log(ratio) + 0.0 if share_of_all_time < 1 else None
