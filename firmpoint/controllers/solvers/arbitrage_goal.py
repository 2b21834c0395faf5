"""What an arbitrage plan is asked for, in plain numbers."""

import math
from typing import NamedTuple

from firmpoint.controllers.model.reserves import Product


class Goal(NamedTuple):
    end_mwh: float = math.nan
    """NaN leaves the end free."""
    end_value_per_mwh: float = 0.0
    levels_mw: tuple[float, ...] = ()
    """The only battery powers allowed, idling among them. With none, any power is."""
    reserves: tuple[Product, ...] = ()
