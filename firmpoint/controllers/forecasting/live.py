"""One forecast from a history that the caller sends."""

from datetime import timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from firmpoint.controllers.forecasting.auto import AutoForecaster
from firmpoint.controllers.forecasting.base import Quantity
from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.forecasting.hindsight import SeriesRef
from firmpoint.controllers.forecasting.kinds import Forecaster
from firmpoint.controllers.forecasting.premium.forecast import PremiumForecast
from firmpoint.controllers.forecasting.premium.marginal_values import Trader
from firmpoint.controllers.forecasting.premium.obstacles import TOO_LITTLE_HISTORY, no_premium_note, obstacle
from firmpoint.controllers.forecasting.rolling import EPOCH, RollingForecast
from firmpoint.controllers.model.physics import storage_of
from firmpoint.controllers.plant import Plant, PlantId
from firmpoint.controllers.schema import (
    Count,
    Flag,
    Fraction,
    InvalidInput,
    Model,
    PowerLimits,
    Powers,
    Price,
    StepMinutes,
    Time,
)

_Values = Annotated[list[Price], Field(fail_fast=True)]


class ForecastRequest(Model):
    """An input's recent past, and how far to forecast it."""

    history: _Values
    """Oldest first, up to the step before `start`."""
    known_values: _Values = Field(default=[])
    """The first steps of the forecast, where they are already known, as a market's current price is."""
    step_minutes: StepMinutes
    horizon_steps: Annotated[Count, Field(ge=1, le=1_000_000)]
    """How many steps to answer, known ones included."""
    forecaster: Forecaster = AutoForecaster(kind="auto")
    quantity: Quantity | None = None
    """What the values are. `auto` chooses its method by this."""
    start: Time | None = None
    """When the first forecast step begins. With it, models are refitted by the clock, as in a replay."""
    lower_bound: Price | None = None
    """No forecast or band goes below this."""
    upper_bound: Price | None = None
    """No forecast or band goes above this."""
    coverage: Annotated[Fraction, Field(gt=0)] = 0.9
    """The share of past errors that the band holds."""
    wind_speed_m_per_s: PowerLimits | None = None
    """For `wind_vector`: one for each step of `history` and `known_values`."""
    wind_direction_deg: Powers | None = None
    """For `wind_vector`: one for each step of `history` and `known_values`."""

    plant: Plant | None = None
    """For a price by `auto`: the plant to answer `stored_energy_premium_per_mwh` for. Or give `plant_id`."""
    plant_id: PlantId | None = None
    """A stored plant, in its latest version."""
    for_offer: Flag = False
    """Whether that premium is for an offer, which is dispatched by a price that it did not know."""

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        asks = getattr(self.forecaster, "value_uncertainty", None)
        if self.plant and self.plant_id:
            raise InvalidInput("give plant or plant_id, not both", "plant")
        if not self.plant and not self.plant_id:
            if asks or self.for_offer:
                raise InvalidInput("the premium on stored energy is learnt for a plant: give one", "plant")
        elif self.forecaster.kind != "auto" or self.quantity != "price":
            message = "is only read for the quantity price with the forecaster auto: leave it out"
            raise InvalidInput(message, "plant" if self.plant else "plant_id")
        elif self.start is None:
            raise InvalidInput("is needed with a plant, as what is learnt for it follows the clock", "start")
        return self

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        known = len(self.known_values)
        if not self.history and not known:
            raise InvalidInput("needs at least one value to forecast from", "history")
        if known > self.horizon_steps:
            raise InvalidInput(
                f"has {known} values, but horizon_steps is {self.horizon_steps}", "known_values"
            )
        if self.forecaster.known_steps not in (0, known):
            message = f"is {self.forecaster.known_steps}, but known_values has {known}: send that many values"
            raise InvalidInput(message, "forecaster", "known_steps")
        if (
            self.lower_bound is not None
            and self.upper_bound is not None
            and self.lower_bound > self.upper_bound
        ):
            raise InvalidInput(f"must not be above upper_bound, {self.upper_bound:g}", "lower_bound")
        return self

    @model_validator(mode="after")
    def _check_wind(self) -> Self:
        steps, is_needed = len(self.history) + len(self.known_values), self.forecaster.kind == "wind_vector"
        for name in ("wind_speed_m_per_s", "wind_direction_deg"):
            values = getattr(self, name)
            if is_needed and len(values or ()) != steps:
                message = f"wind_vector needs {steps} values here, one for each of history and known_values"
                raise InvalidInput(message, name)
            if values and not is_needed:
                raise InvalidInput(
                    f"only wind_vector reads this: leave it out for {self.forecaster.kind}", name
                )
        return self

    @model_validator(mode="after")
    def _check_guide(self) -> Self:
        guide, steps = getattr(self.forecaster, "guide", None), len(self.history) + len(self.known_values)
        if isinstance(guide, list) and len(guide) <= steps:
            message = f"has {len(guide):,} values, which end before the forecast begins: give one for each of"
            advice = f"the {steps:,} steps of history and known_values, and then those that lie ahead"
            raise InvalidInput(f"{message} {advice}", "forecaster", "guide")
        if isinstance(guide, SeriesRef) and self.start is None:
            raise InvalidInput("is needed to line up a stored guide with the history", "start")
        return self


class ForecastAnswer(Model):
    """Element i is for the step that begins at `start + i × step_minutes`."""

    values: list[float]
    lower: list[float]
    """The band's lower edge. With no past errors to go by, it equals `values`."""
    upper: list[float]
    stored_energy_premium_per_mwh: list[float] | None = None
    """Send it on in a set point's or an offer's `forecast`. Absent unless one was learnt for the plant."""
    notes: list[str] | None = None
    """What was asked for and could not be used. Absent if there is nothing to say."""


def forecast(request: ForecastRequest, stored_guide: Guide | None = None) -> ForecastAnswer:
    """The forecast and its band. `stored_guide` is the stored series named, from the history's first step."""
    guide = stored_guide or _guide_in(request)
    origin, speed, direction = len(request.history), request.wind_speed_m_per_s, request.wind_direction_deg
    try:
        rolling = RollingForecast(
            request.forecaster.model_copy(update={"known_steps": len(request.known_values)}),
            np.array(request.history + request.known_values, dtype=float),
            step_minutes=request.step_minutes,
            horizon_steps=request.horizon_steps,
            quantity=request.quantity,
            start=request.start,
            start_step=origin,
            lower_bound=request.lower_bound,
            upper_bound=request.upper_bound,
            wind_speed_m_per_s=np.array(speed, dtype=float) if speed else None,
            wind_direction_deg=np.array(direction, dtype=float) if direction else None,
            guide=guide,
        )
    except InvalidInput as error:
        raise InvalidInput(str(error), "forecaster") from None
    lower, upper = rolling.bands(origin, origin + 1, request.coverage)
    values = rolling.values(origin, origin + 1)
    premium, notes = _premium(request, rolling)
    ahead = np.arange(len(request.known_values), request.horizon_steps)
    if guide and np.isnan(guide.at(np.array([origin]), ahead)).all():
        notes.append("The guide has no value for any step that was forecast, so it was not used.")
    return ForecastAnswer(
        values=values[0].tolist(),
        lower=lower[0].tolist(),
        upper=upper[0].tolist(),
        stored_energy_premium_per_mwh=premium,
        notes=notes or None,
    )


def _premium(request: ForecastRequest, prices: RollingForecast) -> tuple[list[float] | None, list[str]]:
    """The premium for the request's plant, or else a note of why there is none."""
    if request.plant is None:
        if request.plant_id:
            raise InvalidInput("only a server can look up a plant_id: give the plant itself", "plant_id")
        return None, []
    trader, step = Trader.of(storage_of(request.plant.battery, request.step_minutes)), len(request.history)
    cause = obstacle(request.plant, request.step_minutes, request.horizon_steps, prices.known_steps)
    if getattr(request.forecaster, "value_uncertainty", None) is False:
        cause = "value_uncertainty is false"
    if cause is None:
        premiums = PremiumForecast(prices, trader, request.for_offer)
        if step >= premiums.first_step:
            return premiums.values(step, step + 1)[0].tolist(), []
        cause = TOO_LITTLE_HISTORY
    return None, [no_premium_note(cause)]


def _guide_in(request: ForecastRequest) -> Guide | None:
    forecaster = request.forecaster
    if not isinstance(forecaster, AutoForecaster) or forecaster.guide is None:
        return None
    if isinstance(forecaster.guide, SeriesRef):
        raise InvalidInput("only a server can look up a series: give its values", "forecaster", "guide")
    assert forecaster.guide_known_steps is not None
    return Guide.known_ahead(
        np.array(forecaster.guide), forecaster.guide_known_steps, len(request.history) + 1
    )


def warm_up() -> None:
    """Compile every forecaster's kernels, or load them from the cache."""
    request = {"history": [step**2 % 17 for step in range(100)], "step_minutes": 60, "horizon_steps": 2}
    for kind, quantity in (("auto", "price"), ("auto", "load"), ("seasonal", None), ("arima", None)):
        forecast(
            ForecastRequest.model_validate(request | {"forecaster": {"kind": kind}, "quantity": quantity})
        )
    battery = {"capacity_mwh": 2, "max_charge_mw": 1, "max_discharge_mw": 1, "min_soc": 0, "max_soc": 1.0}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    request = {"history": [step**2 % 17 for step in range(1400)], "step_minutes": 60, "horizon_steps": 12}
    request |= {"quantity": "price", "start": EPOCH + timedelta(hours=1400), "plant": {"battery": battery}}
    forecast(ForecastRequest.model_validate(request))
