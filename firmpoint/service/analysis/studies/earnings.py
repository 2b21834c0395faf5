"""A replay's gain from its battery, as a yearly benefit."""

import numpy as np

from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Floats, InvalidInput, Model
from firmpoint.service.analysis.replay import ReplayResult

DAYS_A_YEAR = 365
FADES_IN_PROPORTION = "The benefit is taken to fall in proportion to the capacity as it fades."


class Earnings(Model):
    """What a battery earns in a year."""

    battery: Battery | None = None
    annual_benefit: float
    """When the battery is new."""
    cycles_per_year: float = 0.0
    faded_benefits: tuple[tuple[float, float], ...] = ()
    """The yearly benefit that replays found at lower capacities, by rising share of the first capacity."""
    notes: list[str]

    def benefit_at(self, capacity_fractions: Floats) -> Floats:
        """The yearly benefit at each capacity: linear between those that are known, and zero with none."""
        fractions, benefits = zip((0.0, 0.0), *self.faded_benefits, (1.0, self.annual_benefit), strict=True)
        return np.asarray(np.interp(capacity_fractions, fractions, benefits))


def earnings_of(battery: Battery, result: ReplayResult, *loc: str) -> Earnings:
    """A replay's `battery_gain` and its cycles, scaled to a year."""
    if result.battery_gain is None:
        message = "the replay has no prices, and so no benefit: give it actuals.price_per_mwh, or a tariff"
        raise InvalidInput(message, *loc)
    on_demand = (result.demand_cost_without_battery or 0.0) - (result.demand_cost or 0.0)
    return Earnings(
        battery=battery,
        annual_benefit=(result.battery_gain - on_demand) * DAYS_A_YEAR / days_of(result)
        + 12 * _monthly_demand_saving(result),
        cycles_per_year=result.equivalent_full_cycles * DAYS_A_YEAR / days_of(result),
        notes=[*span_notes(result), *result.notes],
    )


def _monthly_demand_saving(result: ReplayResult) -> float:
    """The months' mean, each weighted by its share replayed. A few days save a whole month's charge."""
    if not (bills := result.monthly_bills):
        return 0.0
    savings = [bill.without_battery.demand_cost - bill.with_battery.demand_cost for bill in bills]
    return float(np.average(savings, weights=[bill.days / bill.calendar_days for bill in bills]))


def days_of(result: ReplayResult) -> float:
    return result.steps * result.step_minutes / 1440


def span_notes(result: ReplayResult) -> list[str]:
    if days_of(result) >= 0.95 * DAYS_A_YEAR:
        return []
    return [f"The yearly benefit is scaled up from {days_of(result):.3g} days, which may not be typical."]
