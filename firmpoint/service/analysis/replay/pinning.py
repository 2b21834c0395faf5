"""Call a kernel without numba's check of its argument types, which can outweigh a replay's step.

That is safe only where every call passes the same types, as the loop does with the problems that it builds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from firmpoint.controllers.limits import enforce
from firmpoint.controllers.problem import ABSENT, Problem, Proposal
from firmpoint.controllers.schema import Floats

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def pinned(kernel: Kernel, *example: object) -> Kernel:
    """`kernel`, compiled for arguments of exactly the types in `example`."""
    compile_for = getattr(kernel, "compile", None)  # NUMBA_DISABLE_JIT leaves a plain function
    return cast(Kernel, compile_for(tuple(map(numba.typeof, example)))) if compile_for else kernel


class PinnedEnforce:
    """`limits.enforce` for problems like the first that it is given, and whatever arrays are proposed."""

    def __init__(self) -> None:
        self._enforce: Callable[[Problem, Floats, Floats], Floats] | None = None

    def __call__(self, problem: Problem, proposal: Proposal) -> Floats:
        self._enforce = self._enforce or pinned(enforce, problem, ABSENT, ABSENT)
        battery_mw = np.ascontiguousarray(proposal.battery_mw, np.float64)
        return self._enforce(problem, battery_mw, np.ascontiguousarray(proposal.curtailment_mw, np.float64))
