"""What an arbitrage plan is asked for, in plain numbers."""

import math
from typing import NamedTuple

RAISE, LOWER = 1.0, -1.0


class Product(NamedTuple):
    """A reserve on offer."""

    direction: float
    sustain_hours: float
    max_mw: float


class Goal(NamedTuple):
    end_mwh: float = math.nan
    """NaN leaves the end free."""
    end_value_per_mwh: float = 0.0
    levels_mw: tuple[float, ...] = ()
    """The only battery powers allowed, idling among them. With none, any power is."""
    reserves: tuple[Product, ...] = ()
