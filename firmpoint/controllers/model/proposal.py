"""What a strategy gives back, and how long it may take."""

import math
import time
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model.horizon import NO_RESERVES
from firmpoint.controllers.schema import Floats

ABSENT = np.empty(0)


class Proposal(NamedTuple):
    """The powers that a strategy asks for, before `limits.enforce` applies the ranked limits."""

    battery_mw: Floats
    curtailment_mw: Floats = ABSENT
    solver: str = "rule"
    proved_optimal: bool = True
    degraded: bool = False
    """The solver failed or ran out of time, and this is the best that it had."""
    reserves_mw: Floats = NO_RESERVES
    """What it offers on top of the committed reserves."""
    gap: float | None = None
    """The proved relative distance from the optimum, where there is a proof of that and not of optimality."""


class SolverFailure(Exception):
    """A solver failed or ran out of time with no plan to offer."""


class Deadline:
    """When solvers must stop. It is the controllers' only view of a clock, and only ever degrades a plan."""

    by_wall_clock = True
    """False where it counts processor time, which a solver's own time limit knows nothing of."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._ends_at = time.perf_counter() + seconds

    @property
    def remaining_seconds(self) -> float:
        return max(self._ends_at - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return time.perf_counter() >= self._ends_at
