"""What every forecaster is given, and what it answers."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.schema import Count, Floats, Model

Quantity: TypeAlias = Literal["generation", "price", "load"]


@dataclass(frozen=True)
class Record:
    """One input, step by step and without gaps. A forecast from origin i reads only the steps before i."""

    values: Floats
    step_minutes: float
    epoch_step: int
    """The number of steps from 1970 to `values[0]`. Refits follow the clock, wherever a record begins."""
    quantity: Quantity | None = None
    wind_speed_m_per_s: Floats | None = None
    wind_direction_deg: Floats | None = None
    provided: Floats | None = None
    guide: Guide | None = None
    """What a forecast from each origin may read of an outside forecast."""

    @property
    def steps_per_day(self) -> int:
        return max(1, round(1440 / self.step_minutes))


class BaseForecaster(Model):
    known_steps: Annotated[Count, Field(ge=0, le=10_000)] = 0
    """How many leading steps are known exactly, as a market's price for the current interval is."""

    def check(self, record: Record) -> None:
        """Refuse a record that lacks something this forecaster needs."""

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        """A row for each origin in [first, last), the same however they are grouped. `first` is above 0."""
        raise NotImplementedError
