"""Whether a battery pays (after Jiang 2015)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Floats, InvalidInput, Model, Name, Number
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from firmpoint.service.analysis.replay.loop import Progress
from firmpoint.service.analysis.studies.earnings import FADES_IN_PROPORTION, Earnings, earnings_of
from firmpoint.service.analysis.studies.finance import Cost, Costs, FinancialTerms

_MIN_REPLAYED_FRACTION = 0.1


class EconomicsRequest(FinancialTerms, Named):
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
    cycles_per_year: Annotated[Number, Field(ge=0)] | None = None
    """The equivalent full cycles behind `annual_benefit`, for `capacity_fade_per_cycle`."""

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if sum(source is not None for source in (self.annual_benefit, self.replay_id, self.replay)) != 1:
            raise InvalidInput("give exactly one of annual_benefit, replay_id and replay", "annual_benefit")
        if (self.capital_cost is None) == (self.costs is None):
            raise InvalidInput("give exactly one of capital_cost and costs", "capital_cost")
        if self.costs and self.battery is None and self.annual_benefit is not None:
            raise InvalidInput("is required with costs, unless the benefit comes from a replay", "battery")
        if self.replay and self.replay.lacks_prices:
            message = "is required, or a tariff, since the benefit is the gain in revenue"
            raise InvalidInput(message, "replay", "actuals", "price_per_mwh")
        if self.battery and self.costs is None:
            raise InvalidInput("is only used with costs: leave it out, or give costs", "battery")
        needs_cycles = self.capacity_fade_per_cycle > 0 and self.annual_benefit is not None
        if needs_cycles and self.cycles_per_year is None:
            message = "is required with capacity_fade_per_cycle, unless the benefit comes from a replay"
            raise InvalidInput(message, "cycles_per_year")
        if self.cycles_per_year is not None and self.annual_benefit is None:
            raise InvalidInput("comes from the replay: leave it out", "cycles_per_year")
        if self.cycles_per_year is not None and "capacity_fade_per_cycle" not in self.model_fields_set:
            raise InvalidInput("is only used with capacity_fade_per_cycle: give that too", "cycles_per_year")
        return self


class CashFlow(Model):
    """One year's money. Year 0 is the capital."""

    year: int
    amount: float
    """The benefit less the upkeep, in that year's money."""
    present_value: float
    cumulative_present_value: float
    capacity_fraction: float | None = None
    """The share of the first capacity that is left as the year ends. Null without fade."""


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
    """When the battery is new."""
    final_capacity_fraction: float | None = None
    """The share of its first capacity that is left at the project's end. Null without fade."""
    cash_flow: list[CashFlow]
    notes: list[str]


def earnings_by_replay(
    request: EconomicsRequest, series: Mapping[str, Series], progress: Progress
) -> Earnings:
    """The earnings of the request's `replay`. With fade, it runs at the mid-life and final capacity too."""
    assert request.replay is not None
    replay, plant = request.replay, request.replay.resolved_plant
    runs = 3 if request.has_fade else 1

    def run(index: int, capacity_fraction: float) -> Earnings:
        capacity_mwh = plant.battery.capacity_mwh * capacity_fraction
        battery = plant.battery.model_copy(update={"capacity_mwh": capacity_mwh})
        changes = {"plant": plant.model_copy(update={"battery": battery}), "perfect_foresight": False}
        result, _ = run_replay(
            replay.model_copy(update=changes), series, lambda done: progress((index + done) / runs)
        )
        return earnings_of(battery, result, "replay")

    new = run(0, 1.0)
    final = max(float(request.capacity_fraction(request.years, new.cycles_per_year)), _MIN_REPLAYED_FRACTION)
    if final == 1:
        return new
    faded = [
        (each, run(index, each).annual_benefit) for index, each in enumerate([final, (1 + final) / 2], 1)
    ]
    return new.model_copy(update={"faded_benefits": tuple(faded)})


def appraise(request: EconomicsRequest, earnings: Earnings | None = None) -> EconomicsResult:
    """The net present value, payback and cash flow. `earnings` come from the request's replay, if any."""
    earnings = earnings or Earnings(
        annual_benefit=request.annual_benefit or 0.0, cycles_per_year=request.cycles_per_year or 0.0, notes=[]
    )
    battery = request.battery or earnings.battery
    capital = request.costs.capital_for(battery) if request.costs and battery else request.capital_cost or 0.0
    net_benefits = request.net_benefits(earnings)
    payback_years = request.payback_years(capital, net_benefits)
    return EconomicsResult(
        kind="economics",
        verdict=_verdict(request, net_benefits, payback_years),
        present_worth_factor=request.present_worth_factor,
        net_present_value=request.net_present_value(capital, net_benefits),
        payback_years=payback_years,
        internal_rate_of_return=request.internal_rate_of_return(capital, net_benefits),
        capital_cost=capital,
        annual_benefit=earnings.annual_benefit,
        final_capacity_fraction=request.final_capacity_fraction(earnings.cycles_per_year),
        cash_flow=_cash_flow(request, capital, net_benefits, earnings.cycles_per_year),
        notes=[*_fade_notes(request, earnings), *earnings.notes],
    )


def _verdict(terms: FinancialTerms, net_benefits: Floats, payback_years: float | None) -> str:
    if payback_years is None and net_benefits.max() <= 0:
        return "The battery never pays back: its yearly benefit is no more than its upkeep."
    if payback_years is None:
        return "The battery never pays back: however long it lasts, its discounted benefit is below its cost."
    if payback_years > terms.years:
        return (
            f"The battery does not pay back in its {terms.years} years: it would need {payback_years:,.1f}."
        )
    return f"The battery pays back after {payback_years:.1f} of its {terms.years} years."


def _cash_flow(
    terms: FinancialTerms, capital_cost: float, net_benefits: Floats, cycles_per_year: float
) -> list[CashFlow]:
    flows, total = [], 0.0
    for year, today in enumerate([0.0 - capital_cost, *net_benefits[: terms.years].tolist()]):
        amount = today * (1 + terms.escalation_rate) ** year
        worth = amount / (1 + terms.discount_rate) ** year
        total += worth
        left = float(terms.capacity_fraction(year, cycles_per_year)) if terms.has_fade else None
        flows.append(
            CashFlow(
                year=year,
                amount=amount,
                present_value=worth,
                cumulative_present_value=total,
                capacity_fraction=left,
            )
        )
    return flows


def _fade_notes(terms: FinancialTerms, earnings: Earnings) -> Iterator[str]:
    if not terms.has_fade:
        return
    if terms.capacity_fade_per_cycle:
        yield f"The capacity fades with {earnings.cycles_per_year:,.0f} equivalent full cycles a year."
    if terms.final_capacity_fraction(earnings.cycles_per_year) == 0:
        yield "The capacity is gone before the project ends, and the upkeep goes on."
    shares = " and ".join(f"{100 * fraction:.0f} %" for fraction, _ in reversed(earnings.faded_benefits))
    yield f"The replay was run again at {shares} of the capacity." if shares else FADES_IN_PROPORTION
