"""A request for a replay: the plant, the strategy, what really happened, and how it is forecast."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Strict, Tag, model_validator

from firmpoint.controllers.forecasting import AutoForecaster, PerfectForecaster, ReplayForecaster
from firmpoint.controllers.model.units import UnitState
from firmpoint.controllers.offer.request import NEEDS_ARBITRAGE, NEEDS_MARKET_PRICES, OfferFormat
from firmpoint.controllers.plant import Plant, PlantReference
from firmpoint.controllers.schema import (
    Count,
    Cycles,
    Flag,
    Fraction,
    InvalidInput,
    Model,
    Name,
    Power,
    PowerLimit,
    StepMinutes,
    Time,
)
from firmpoint.controllers.strategies import Strategy
from firmpoint.service.analysis.inputs import (
    FractionInput,
    Gaps,
    Input,
    PowerInput,
    PowerLimitInput,
    PriceInput,
)
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.replay.targets import OrderedTarget, Target
from firmpoint.service.analysis.replay.wear import CycleLife

RESERVE_PRICES, COMMITTED_RESERVES = "reserve_price_per_mw_hour", "committed_reserves_mw"
Key = tuple[str, ...]
"""An input's path within `actuals` and `forecasters`."""

_Steps = Annotated[Count, Field(ge=1, le=10_000)]
_OneOrByName = Annotated[
    Annotated[ReplayForecaster, Tag("one")]
    | Annotated[dict[Name, ReplayForecaster], Field(max_length=100), Tag("by_name")],
    Discriminator(
        lambda value: (
            "by_name" if isinstance(value, dict) and not isinstance(value.get("kind"), str) else "one"
        )
    ),
]


class Actuals(Model):
    """What really happened. Each input is an array with one value a step, or a stored series."""

    price_per_mwh: PriceInput | None = None
    generation_mw: PowerInput | None = None
    """Before curtailment. Default: zero."""
    load_mw: PowerInput | None = None
    """Default: zero."""
    target_mw: PowerInput | None = None
    """The grid power to aim for, known in advance. Give this or `target`."""
    import_price_per_mwh: PriceInput | None = None
    """What imports cost. Default: `price_per_mwh`."""
    export_limit_mw: PowerLimitInput | None = None
    """A cap for each step, known in advance. It can only tighten the plant's limit."""
    import_limit_mw: PowerLimitInput | None = None
    """A cap for each step, known in advance. It can only tighten the plant's limit."""
    available_charge_mw: PowerLimitInput | None = None
    """The most that the battery can take in each step, known in advance: 0 in an outage."""
    available_discharge_mw: PowerLimitInput | None = None
    """The most that the battery can give in each step, known in advance: 0 in an outage."""
    min_soc: FractionInput | None = None
    """The least state of charge at the end of each step, known in advance."""
    max_soc: FractionInput | None = None
    """The highest state of charge at the end of each step, known in advance."""
    position_mw: PowerInput | None = None
    """Grid power already sold (positive) or bought. Only the difference from it is settled."""
    committed_reserves_mw: Annotated[dict[Name, PowerLimitInput], Field(max_length=100)] | None = None
    """Reserves already sold, by their names in `strategy.reserves`. They are held, and earn nothing more."""
    reserve_price_per_mw_hour: Annotated[dict[Name, PriceInput], Field(max_length=100)] | None = None
    """By the name of each of the strategy's reserves."""
    wind_speed_m_per_s: PowerLimitInput | None = None
    """For the `wind_vector` forecaster."""
    wind_direction_deg: PowerInput | None = None
    """For the `wind_vector` forecaster."""

    @property
    def inputs(self) -> dict[Key, Input]:
        inputs: dict[Key, Input] = {}
        for name, source in self:
            if isinstance(source, dict):
                inputs |= {(name, reserve): each for reserve, each in source.items()}
            elif source is not None:
                inputs[name,] = source
        return inputs


class Forecasters(Model):
    """How the strategy foresees each input. The default is `auto`, which reads only the past."""

    price_per_mwh: ReplayForecaster | None = None
    generation_mw: ReplayForecaster | None = None
    load_mw: ReplayForecaster | None = None
    import_price_per_mwh: ReplayForecaster | None = None
    reserve_price_per_mw_hour: _OneOrByName | None = None
    """One forecaster for every reserve, or one for each by name."""
    target_mw: PerfectForecaster | None = None
    """A target is known in advance, so `perfect` is the only kind and the default."""
    export_limit_mw: PerfectForecaster | None = None
    """A limit is known in advance, so `perfect` is the only kind and the default."""

    def of(self, key: Key) -> ReplayForecaster:
        chosen = getattr(self, key[0], None)
        if isinstance(chosen, dict):
            chosen = chosen.get(key[1])
        return chosen or AutoForecaster(kind="auto")

    def loc_of(self, key: Key) -> Key:
        by_name = isinstance(getattr(self, key[0]), dict)
        return ("forecasters", *(key if by_name else key[:1]))


class ReplayRequest(PlantReference, Named):
    """A backtest: forecast, decide as a live request would, carry that out on the actual values, go on."""

    strategy: Strategy
    actuals: Actuals = Actuals()
    target: Target | None = None
    """The grid power to aim for. Give this or `actuals.target_mw`."""
    forecasters: Forecasters = Forecasters()
    offer: OfferFormat | None = None
    """With `{}` or a format, `arbitrage` bids before each price is known and is dispatched by that price."""
    start: Time | None = None
    """Default: where the stored series begin to overlap. Earlier values are history for the forecasters."""
    end: Time | None = None
    """When the last step ends. Default: where the inputs do."""
    step_minutes: StepMinutes | None = None
    """Default: the finest step among the stored series."""
    horizon_steps: _Steps | None = None
    """How far each decision plans. Default: a day for `arbitrage`, else what strategy and limits need."""
    replan_steps: _Steps = 1
    """How many steps of each plan are carried out before the next decision."""
    gaps: Gaps = "refuse"
    """What a gap in a stored series means: an error, the value before it, or zero."""
    initial_soc: Fraction = 0.5
    initial_grid_mw: Power | None = None
    """The grid power before the first step. Without it, the first step is free of the ramp limit."""
    initial_units: Annotated[list[UnitState], Field(max_length=1000)] | None = None
    """For a battery of several units. Default: all at `initial_soc`, and half of them charging."""
    initial_cycles_today: Cycles = 0.0
    """The cycles that already count against the first day's `max_cycles_per_day`."""
    initial_peak_import_mw: Annotated[dict[Name, PowerLimit], Field(max_length=100)] | None = None
    """By the name of each demand charge, the highest import of the first month so far. Default: 0."""
    cycle_life: CycleLife | None = None
    """The cycles that the battery lasts, by depth. Default: 100,000 at 0.1 and 5,000 at 1, as an example."""
    perfect_foresight: Flag = True
    """Whether to work out `perfect_foresight_revenue` and `capture_ratio`. A sweep is quicker without."""
    time_limit_ms: Annotated[float, Strict(), Field(gt=0, le=600_000)] = 2000.0
    """Processor time for each decision. Those that need longer count in `degraded_steps`."""

    def require_inputs(self, plant: Plant | None) -> None:
        """Refuse actuals that lack what the strategy needs at this plant, which may not be known yet."""
        strategy, actuals = self.strategy, self.actuals
        for name in strategy.needs_at(plant):
            if name == "target_mw" and self.target is None and actuals.target_mw is None:
                raise InvalidInput(f"{strategy.kind} needs a target, or actuals.target_mw", "target")
            if name != "target_mw" and getattr(actuals, name) is None:
                message = f"{strategy.kind} needs actuals.{name}" + ", or a tariff" * strategy.trades
                raise InvalidInput(message, "actuals", name)

    @property
    def lacks_prices(self) -> bool:
        """Whether there are surely neither prices nor a tariff. A stored plant may still have a tariff."""
        return self.actuals.price_per_mwh is None and self.plant is not None and self.plant.tariff is None

    @model_validator(mode="after")
    def _check_offer(self) -> Self:
        if self.offer is None:
            return self
        if self.strategy.kind != "arbitrage":
            raise InvalidInput(f"{NEEDS_ARBITRAGE}, not {self.strategy.kind}", "offer")
        if self.actuals.price_per_mwh is None:
            raise InvalidInput(NEEDS_MARKET_PRICES, "actuals", "price_per_mwh")
        if self.replan_steps > 1:
            raise InvalidInput("an offer holds for one step, so replan_steps must be 1", "replan_steps")
        return self

    @model_validator(mode="after")
    def _check_reserves(self) -> Self:
        strategy, committed = self.strategy, self.actuals.committed_reserves_mw or {}
        for name in committed.keys() - set(strategy.reserve_names):
            message = f"strategy.reserves has no reserve named {name!r}: add it there, with its direction"
            raise InvalidInput(f"{message} and sustain_minutes", "actuals", COMMITTED_RESERVES, name)
        for name in (name for name in strategy.reserve_names if name not in committed):
            if not strategy.trades:
                message = f"{strategy.kind} offers no reserves, so {name!r} needs its commitment here"
                raise InvalidInput(message, "actuals", COMMITTED_RESERVES, name)
            if name not in (self.actuals.reserve_price_per_mw_hour or {}):
                message = f"the reserve {name!r} needs its prices, under that name"
                raise InvalidInput(message, "actuals", RESERVE_PRICES, name)
        return self

    @model_validator(mode="after")
    def _check_strategy_inputs(self) -> Self:
        self.require_inputs(self.plant)
        actuals = self.actuals
        if actuals.import_price_per_mwh is not None and actuals.price_per_mwh is None:
            message = "import_price_per_mwh needs price_per_mwh, which exports earn"
            raise InvalidInput(message, "actuals", "price_per_mwh")
        if self.horizon_steps is not None and self.replan_steps > self.horizon_steps:
            message = f"a plan of {self.horizon_steps} steps cannot be followed for {self.replan_steps}"
            raise InvalidInput(f"{message}: replan_steps must not exceed horizon_steps", "replan_steps")
        return self

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.target is not None and self.actuals.target_mw is not None:
            raise InvalidInput("give target or actuals.target_mw, not both", "target")
        if isinstance(self.target, OrderedTarget) and self.actuals.generation_mw is None:
            message = f"the target {self.target.kind} needs actuals.generation_mw"
            raise InvalidInput(message, "actuals", "generation_mw")
        return self

    @model_validator(mode="after")
    def _check_forecasters(self) -> Self:
        for name, chosen in self.forecasters:
            if chosen is not None and getattr(self.actuals, name) is None:
                raise InvalidInput(f"there is no actuals.{name} to forecast", "forecasters", name)
            for reserve in chosen if isinstance(chosen, dict) else ():
                if (name, reserve) not in self.actuals.inputs:
                    message = f"there is no actuals.{name}.{reserve} to forecast"
                    raise InvalidInput(message, "forecasters", name, reserve)
        for key in self.actuals.inputs.keys() - {("price_per_mwh",)}:
            if getattr(self.forecasters.of(key), "value_uncertainty", None):
                message = (
                    "only the forecaster of price_per_mwh learns a premium on stored energy: leave it out"
                )
                raise InvalidInput(message, *self.forecasters.loc_of(key), "value_uncertainty")
        return self
