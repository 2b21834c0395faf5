"""A replay's gain from its battery, as a yearly benefit."""

from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.analysis.replay import ReplayResult

DAYS_A_YEAR = 365


class Earnings(Model):
    battery: Battery
    annual_benefit: float
    notes: list[str]


def earnings_of(battery: Battery, result: ReplayResult, *loc: str) -> Earnings:
    """Revenue and reserves, less wear and what the plant would earn with no battery, scaled to a year."""
    if result.battery_gain is None:
        raise InvalidInput("the replay has no prices, and so no benefit: give it actuals.price_per_mwh", *loc)
    benefit = result.battery_gain * DAYS_A_YEAR / days_of(result)
    return Earnings(battery=battery, annual_benefit=benefit, notes=[*span_notes(result), *result.notes])


def days_of(result: ReplayResult) -> float:
    return result.steps * result.step_minutes / 1440


def span_notes(result: ReplayResult) -> list[str]:
    if days_of(result) >= 0.95 * DAYS_A_YEAR:
        return []
    return [f"The yearly benefit is scaled up from {days_of(result):.3g} days, which may not be typical."]
