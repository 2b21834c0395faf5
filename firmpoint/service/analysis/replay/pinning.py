"""Call a kernel without numba's check of its argument types, which for named tuples outweighs a replay's step.

That is safe only where every call passes the same types, as the loop does with the problems that it builds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from firmpoint.controllers.limits import enforce
from firmpoint.controllers.problem import ABSENT, Problem
from firmpoint.controllers.schema import Floats

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def pinned(kernel: Kernel, *example: object) -> Kernel:
    """`kernel`, compiled for arguments of exactly the types in `example`."""
    compile_for = getattr(kernel, "compile", None)  # NUMBA_DISABLE_JIT leaves a plain function
    return cast(Kernel, compile_for(tuple(map(numba.typeof, example)))) if compile_for else kernel


def pinned_enforce(example: Problem) -> Callable[[Problem, Floats, Floats], Floats]:
    """`limits.enforce` for problems like `example`, and for whatever arrays a strategy proposes."""
    unchecked = pinned(enforce, example, ABSENT, ABSENT)
    as_floats = np.ascontiguousarray

    def enforce_pinned(problem: Problem, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
        return unchecked(problem, as_floats(battery_mw, np.float64), as_floats(curtailment_mw, np.float64))

    return enforce_pinned
