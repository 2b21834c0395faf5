"""What a strategy is given and what it gives back, as plain numbers that kernels can take."""

import math
import time
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.physics import Storage, or_unlimited
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats

ABSENT = np.empty(0)
NO_RESERVES = np.empty((0, 0))


class Connection(NamedTuple):
    """The limits at the grid that are the same in every step. Infinity is no limit."""

    import_limit_mw: float
    ramp_mw: float
    """The most that grid power may change from one step to the next."""
    curtailable: bool


def connection_of(plant: Plant, step_minutes: float) -> Connection:
    return Connection(
        import_limit_mw=or_unlimited(plant.grid.import_limit_mw),
        ramp_mw=or_unlimited(plant.grid.ramp_limit_mw_per_min) * step_minutes,
        curtailable=plant.generator.curtailable,
    )


class Problem(NamedTuple):
    """One decision's inputs. Scalars are floats; arrays are contiguous, writable and never written to."""

    storage: Storage
    connection: Connection
    start_timestamp: float
    """Seconds since 1970 UTC."""
    stored_mwh: float
    units: Floats
    """See `units`. Optimisers plan for the battery as a whole, and leave this to the limits."""
    last_battery_mw: float
    last_grid_mw: float
    """NaN when unknown, which frees the first step from the ramp limit."""
    generation_mw: Floats
    """This and the next two always span the horizon."""
    load_mw: Floats
    export_limit_mw: Floats
    """The tighter of the plant's limit and the forecast's."""
    target_mw: Floats
    """This and the prices are `ABSENT` where they were not given."""
    price_per_mwh: Floats
    import_price_per_mwh: Floats
    """`price_per_mwh` again, unless imports have a price of their own."""
    reserve_price_per_mw_hour: Floats
    """A row for each of the strategy's `reserve_names`, or `NO_RESERVES`."""


class Proposal(NamedTuple):
    """What a strategy would like. The ranked limits then have the last word."""

    battery_mw: Floats
    curtailment_mw: Floats = ABSENT
    solver: str = "rule"
    proved_optimal: bool = True
    degraded: bool = False
    """The solver failed or ran out of time, and this is the best that it had."""
    reserves_mw: Floats = NO_RESERVES


class SolverFailure(Exception):
    """A solver failed or ran out of time with no plan to offer."""


class Deadline:
    """When solvers must stop. It is the controllers' only view of a clock, and only ever degrades a plan."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._ends_at = time.perf_counter() + seconds

    @property
    def remaining_seconds(self) -> float:
        return max(self._ends_at - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return time.perf_counter() >= self._ends_at
