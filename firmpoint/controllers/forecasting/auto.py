"""The best forecaster that we have measured for each quantity."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.forecasting.hindsight import SeriesRef
from firmpoint.controllers.forecasting.power import likely_power
from firmpoint.controllers.forecasting.price import expected_prices
from firmpoint.controllers.schema import Count, Flag, Floats, InvalidInput, Prices

NEEDS_KNOWN_STEPS = "a guide without issue times needs this: how many steps ahead each of its values is known"


class AutoForecaster(BaseForecaster):
    """Learns from eight weeks: the mean for a price, spikes included, and otherwise the likely value."""

    kind: Literal["auto"]
    guide: Prices | SeriesRef | None = None
    """Someone else's forecast, or the day-ahead price. How far to trust it is learnt from the history."""
    guide_known_steps: Annotated[Count, Field(ge=1, le=1_000_000)] | None = None
    """How many steps of the guide are known as a step begins, that step included."""
    value_uncertainty: Flag | None = None
    """Whether to learn, for `arbitrage`, what uncertain prices add to the value of stored energy. That needs
    nine weeks of history, and takes four to ten times as long. Default: wherever it can be learnt."""

    @model_validator(mode="after")
    def _check_guide(self) -> Self:
        if self.guide_known_steps is None:
            if isinstance(self.guide, list):
                raise InvalidInput(NEEDS_KNOWN_STEPS, "guide_known_steps")
        elif self.guide is None:
            raise InvalidInput("there is no guide for it to apply to: give guide too", "guide_known_steps")
        elif self.guide_known_steps <= self.known_steps:
            message = f"must be more than the {self.known_steps} steps that are known exactly"
            raise InvalidInput(f"{message}, or the guide adds nothing", "guide_known_steps")
        return self

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        method = expected_prices if record.quantity == "price" else likely_power
        return method(record, first, last, horizon_steps)
