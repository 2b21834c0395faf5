"""A retail tariff: time-of-use energy prices and monthly demand charges."""

from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from firmpoint.controllers.local_time import DAYS, Clock, Day, LocalTimes, clock_minutes
from firmpoint.controllers.schema import Count, Floats, InvalidInput, Model, Name, Price

_THURSDAY = 3  # The first day of 1970.


class TariffPeriod(Model):
    """The local times at which an entry holds. Each field defaults to always."""

    months: (
        Annotated[list[Annotated[Count, Field(ge=1, le=12)]], Field(min_length=1, max_length=12)] | None
    ) = None
    """1 is January."""
    days: Annotated[list[Day], Field(min_length=1, max_length=7)] | None = None
    """The days on which the period starts."""
    start: Clock = "00:00"
    end: Clock = "24:00"
    """If earlier than `start`, on the next day."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.start == "24:00":
            raise InvalidInput('start at "00:00" instead', "start")
        if self.start == self.end:
            raise InvalidInput("must differ from start: leave both out for the whole day", "end")
        return self

    def holds(self, times: LocalTimes) -> NDArray[np.bool_]:
        """Whether it holds as each step begins."""
        start, end = clock_minutes(self.start), clock_minutes(self.end)
        started, unfinished = times.minutes >= start, times.minutes < end
        holds = started & unfinished if start < end else started | unfinished
        if self.days:
            weekdays = np.array([day in self.days for day in DAYS])
            holds &= weekdays[(times.day - ~started + _THURSDAY) % 7]
        if self.months:
            holds &= np.array([month + 1 in self.months for month in range(12)])[times.month % 12]
        return holds


class EnergyRate(TariffPeriod):
    """The price of energy in one period."""

    import_price_per_mwh: Price
    export_price_per_mwh: Price = 0.0


class DemandCharge(TariffPeriod):
    """Paid each calendar month on the highest import of any step that begins in its period."""

    name: Name
    """The key of its peak in `peak_import_mw`."""
    price_per_mw: Annotated[Price, Field(ge=0)]


class Tariff(Model):
    """Billed on grid power, on top of any market prices."""

    energy: list[EnergyRate] = Field(default=[], max_length=1000)
    """The first entry that holds as a step begins prices it. If there are any, one must."""
    demand: list[DemandCharge] = Field(default=[], max_length=50)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.energy and not self.demand:
            raise InvalidInput("a tariff needs an entry in energy or in demand", "energy")
        names = [charge.name for charge in self.demand]
        for index, name in enumerate(names):
            if name in names[:index]:
                message = f"two demand charges are named {name!r}: give each a name of its own"
                raise InvalidInput(message, "demand", index, "name")
        return self

    def energy_prices(self, times: LocalTimes) -> tuple[Floats, Floats]:
        """Each step's export and import price. Raises `InvalidInput` for a step that no entry prices."""
        prices, unpriced = np.zeros((2, len(times.day))), np.full(len(times.day), bool(self.energy))
        for rate in self.energy:
            holds = unpriced & rate.holds(times)
            prices[0, holds], prices[1, holds] = rate.export_price_per_mwh, rate.import_price_per_mwh
            unpriced &= ~holds
        if unpriced.any():
            step = int(unpriced.argmax())
            day, minutes = date(1970, 1, 1) + timedelta(int(times.day[step])), times.minutes[step]
            when = f"{day:%a %Y-%m-%d} at {minutes // 60:02}:{minutes % 60:02} local time"
            message = f"no entry of tariff.energy prices step {step}, which begins on {when}"
            raise InvalidInput(
                f"{message}: end the list with one that always holds", "plant", "tariff", "energy"
            )
        return prices[0], prices[1]

    def demand_mask(self, times: LocalTimes) -> Floats:
        """For each step, a whole number whose bit k is set if demand charge k counts that step."""
        mask = np.zeros(len(times.day))
        for bit, charge in enumerate(self.demand):
            mask += charge.holds(times) * 2.0**bit
        return mask
