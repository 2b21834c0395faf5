"""Call a kernel without numba's check of its argument types, which can outweigh a replay's step.

That is safe only where every call passes the same types, as the loop does with the horizons that it builds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import enforce
from firmpoint.controllers.model.proposal import ABSENT, Proposal
from firmpoint.controllers.schema import Floats

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def unchecked(kernel: Kernel, *example: object) -> Kernel:
    """`kernel`, compiled for arguments of exactly the types in `example`."""
    compile_for = getattr(kernel, "compile", None)  # NUMBA_DISABLE_JIT leaves a plain function
    return cast(Kernel, compile_for(tuple(map(numba.typeof, example)))) if compile_for else kernel


class UncheckedEnforce:
    """`limits.enforce` for horizons like the first that it is given, and whatever arrays are proposed."""

    def __init__(self) -> None:
        self._enforce: Callable[[Horizon, Floats, Floats], Floats] | None = None

    def __call__(self, horizon: Horizon, proposal: Proposal) -> Floats:
        self._enforce = self._enforce or unchecked(enforce, horizon, ABSENT, ABSENT)
        battery_mw = np.ascontiguousarray(proposal.battery_mw, np.float64)
        return self._enforce(horizon, battery_mw, np.ascontiguousarray(proposal.curtailment_mw, np.float64))
