"""An operator's hold: a manual set point that overrules the strategy, but not the limits."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from firmpoint.controllers.schema import Model, Power, Time


class Hold(Model):
    """A battery power that an operator asks for in place of the strategy's. The ranked limits still apply."""

    battery_mw: Power = 0.0
    """Positive discharges."""
    until: Time | None = None
    """When it ends. A step that begins before then is held. Default: when it is lifted."""
    note: Annotated[str, Field(max_length=500)] | None = None
    """Why, for whoever finds the plant held."""

    def lasts_at(self, time: datetime) -> bool:
        return self.until is None or time < self.until

    def describe(self) -> str:
        """The hold as a sentence, followed by its note."""
        until = f"until {self.until.isoformat(' ', 'seconds')}" if self.until else "until further notice"
        note = f" Note: {self.note}" if self.note else ""
        return f"The battery is held at {self.battery_mw + 0.0:g} MW {until}.{note}"
