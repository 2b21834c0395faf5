"""Whether a battery pays (after Jiang 2015)."""

from typing import Literal, Self

from pydantic import model_validator

from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import InvalidInput, Model, Name, Number
from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.analysis.studies.earnings import Earnings
from firmpoint.service.analysis.studies.finance import Cost, Costs, FinancialTerms


class EconomicsRequest(FinancialTerms):
    """What a battery is worth over its life, and when it has paid for itself."""

    kind: Literal["economics"]
    annual_benefit: Number | None = None
    """In today's money. Give this, `replay_id` or `replay`."""
    replay_id: Name | None = None
    """A replay that has succeeded. The benefit is its gain over no battery, net of wear, scaled to a year."""
    replay: ReplayRequest | None = None
    """A replay to run first, in place of `replay_id`."""
    capital_cost: Cost | None = None
    """Paid at the start. Give this or `costs`."""
    costs: Costs | None = None
    """Prices from which to work out the capital cost."""
    battery: Battery | None = None
    """The battery that `costs` prices. By default, the replay's."""

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if sum(source is not None for source in (self.annual_benefit, self.replay_id, self.replay)) != 1:
            raise InvalidInput("give exactly one of annual_benefit, replay_id and replay", "annual_benefit")
        if (self.capital_cost is None) == (self.costs is None):
            raise InvalidInput("give exactly one of capital_cost and costs", "capital_cost")
        if self.costs and self.battery is None and self.annual_benefit is not None:
            raise InvalidInput("is required with costs, unless the benefit comes from a replay", "battery")
        if self.replay and self.replay.actuals.price_per_mwh is None:
            message = "is required, since the benefit is the gain in revenue"
            raise InvalidInput(message, "replay", "actuals", "price_per_mwh")
        if self.battery and self.costs is None:
            raise InvalidInput("is only used with costs: leave it out, or give costs", "battery")
        return self


class CashFlow(Model):
    """One year's money. Year 0 is the capital."""

    year: int
    amount: float
    """The benefit less the upkeep, in that year's money."""
    present_value: float
    cumulative_present_value: float


class EconomicsResult(Model):
    kind: Literal["economics"]
    verdict: str
    """The answer in a sentence."""
    present_worth_factor: float
    """What 1 a year for the project's life is worth today."""
    net_present_value: float
    payback_years: float | None
    """Discounted, and possibly beyond the project's life. Null if the battery never pays back."""
    internal_rate_of_return: float | None
    """Null without a capital cost or a net benefit."""
    capital_cost: float
    annual_benefit: float
    cash_flow: list[CashFlow]
    notes: list[str]


def appraise(request: EconomicsRequest, earnings: Earnings | None = None) -> EconomicsResult:
    """The net present value, payback and cash flow. `earnings` come from the request's replay, if any."""
    benefit = earnings.annual_benefit if earnings else request.annual_benefit or 0.0
    battery = request.battery or (earnings.battery if earnings else None)
    capital = request.costs.capital_for(battery) if request.costs and battery else request.capital_cost or 0.0
    payback_years = request.payback_years(capital, benefit)
    return EconomicsResult(
        kind="economics",
        verdict=_verdict(request, benefit, payback_years),
        present_worth_factor=request.present_worth_factor,
        net_present_value=request.net_present_value(capital, benefit),
        payback_years=payback_years,
        internal_rate_of_return=request.internal_rate_of_return(capital, benefit),
        capital_cost=capital,
        annual_benefit=benefit,
        cash_flow=_cash_flow(request, capital, benefit),
        notes=earnings.notes if earnings else [],
    )


def _verdict(terms: FinancialTerms, annual_benefit: float, payback_years: float | None) -> str:
    if payback_years is None and annual_benefit <= terms.annual_upkeep:
        return "The battery never pays back: its yearly benefit is no more than its upkeep."
    if payback_years is None:
        return "The battery never pays back: however long it lasts, its discounted benefit is below its cost."
    if payback_years > terms.years:
        return (
            f"The battery does not pay back in its {terms.years} years: it would need {payback_years:,.1f}."
        )
    return f"The battery pays back after {payback_years:.1f} of its {terms.years} years."


def _cash_flow(terms: FinancialTerms, capital_cost: float, annual_benefit: float) -> list[CashFlow]:
    total = 0.0 - capital_cost
    flows = [CashFlow(year=0, amount=total, present_value=total, cumulative_present_value=total)]
    for year in range(1, terms.years + 1):
        amount = (annual_benefit - terms.annual_upkeep) * (1 + terms.escalation_rate) ** year
        worth = amount / (1 + terms.discount_rate) ** year
        total += worth
        flows.append(CashFlow(year=year, amount=amount, present_value=worth, cumulative_present_value=total))
    return flows
