"""A request for a set point, and its horizon."""

from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from firmpoint.controllers.model.horizon import NO_PREMIUM, Horizon
from firmpoint.controllers.model.horizon_builder import by_reserve
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Count, InvalidInput, Name, Powers, Prices
from firmpoint.controllers.state import DecisionRequest, StepLimits, array_or, common_length
from firmpoint.controllers.strategies import Strategy

_LONGEST_HORIZON_MINUTES = 30 * 366 * 24 * 60


class Forecast(StepLimits):
    """Arrays of one length. Element i is the mean over the step that begins at `start + i × step_minutes`."""

    price_per_mwh: Prices | None = None
    generation_mw: Powers | None = None
    """Before curtailment. Default: zero."""
    load_mw: Powers | None = None
    """Default: zero."""
    target_mw: Powers | None = None
    """The grid power to aim for."""
    import_price_per_mwh: Prices | None = None
    """What imports cost. Default: `price_per_mwh`."""
    position_mw: Powers | None = None
    """Grid power already sold (positive) or bought. Only the difference from it is settled."""
    reserve_price_per_mw_hour: Annotated[dict[Name, Prices], Field(max_length=100)] | None = None
    """By the name of each of the strategy's reserves."""
    stored_energy_premium_per_mwh: Annotated[Prices, Field(max_length=200)] | None = None
    """For `arbitrage`: what a MWh stored after the first step is worth beyond its use in the plan, as prices
    are uncertain. One value for each equal slice of the SOC band, lowest first. `/v1/forecasts` learns it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        common_length(self.arrays)
        if self.import_price_per_mwh is not None and self.price_per_mwh is None:
            raise InvalidInput(
                "import_price_per_mwh needs price_per_mwh, which exports earn", "price_per_mwh"
            )
        return self

    @property
    def by_step(self) -> dict[str, list[float]]:
        """The plain arrays with one value a step."""
        lists = {name: values for name, values in vars(self).items() if isinstance(values, list)}
        lists.pop("stored_energy_premium_per_mwh", None)
        return lists

    @property
    def arrays(self) -> dict[tuple[str, ...], list[float]]:
        arrays: dict[tuple[str, ...], list[float]] = {(name,): each for name, each in self.by_step.items()}
        for name, prices in (self.reserve_price_per_mw_hour or {}).items():
            arrays["reserve_price_per_mw_hour", name] = prices
        return arrays | self.commitments


class SetpointRequest(DecisionRequest):
    """The plant's state and forecasts, and the strategy to decide by."""

    forecast: Forecast = Forecast()
    horizon_steps: Annotated[Count, Field(ge=1, le=10_000_000)] | None = None
    """The steps to plan when there are no arrays to say so. Default: 1."""
    strategy: Strategy
    time_limit_ms: Annotated[float, Strict(), Field(gt=0, le=600_000)] = 2000.0
    """A solver that needs longer gives a safe, `degraded` answer."""

    @model_validator(mode="after")
    def _check_forecast(self) -> Self:
        self._require_forecasts(self.plant)
        self.forecast.check_commitments(self.strategy.reserves, "strategy.reserves")
        priced = (self.forecast.reserve_price_per_mw_hour or {}) if self.strategy.trades else {}
        for name in self.strategy.reserve_names:
            if name in priced or name in (self.forecast.committed_reserves_mw or {}):
                continue
            if self.strategy.trades:
                message = f"the reserve {name!r} needs its prices, under that name"
                raise InvalidInput(message, "forecast", "reserve_price_per_mw_hour", name)
            message = f"{self.strategy.kind} offers no reserves, so {name!r} needs its commitment here"
            raise InvalidInput(message, "forecast", "committed_reserves_mw", name)
        steps = self.steps
        if self.horizon_steps not in (None, steps):
            message = f"the forecast has {steps} steps: leave horizon_steps out, or make it {steps}"
            raise InvalidInput(message, "horizon_steps")
        if steps * self.step_minutes > _LONGEST_HORIZON_MINUTES:
            raise InvalidInput("the horizon must not span more than 30 years", "step_minutes")
        return self

    def _require_forecasts(self, plant: Plant | None) -> None:
        for name in self.strategy.needs_at(plant):
            if getattr(self.forecast, name) is None:
                message = f"{self.strategy.kind} needs forecast.{name}, with one value a step"
                raise InvalidInput(message + ", or a tariff" * self.strategy.trades, "forecast", name)

    @property
    def steps(self) -> int:
        return common_length(self.forecast.arrays) or self.horizon_steps or 1

    def horizon(self) -> Horizon:
        forecast, strategy, steps = self.forecast, self.strategy, self.steps
        self._require_forecasts(self.resolved_plant)
        prices = (forecast.reserve_price_per_mw_hour or {}) if strategy.trades else {}
        return self.horizon_over(
            steps,
            forecast.by_step,
            reserves=strategy.reserves,
            committed_reserves_mw=forecast.committed_reserves_mw or {},
            reserve_price_per_mw_hour=by_reserve(strategy.reserves, prices, steps),
            premium_per_mwh=array_or(forecast.stored_energy_premium_per_mwh, NO_PREMIUM),
        )

    def problem(self) -> Horizon:
        """The name of `horizon` in version 1.0."""
        return self.horizon()
