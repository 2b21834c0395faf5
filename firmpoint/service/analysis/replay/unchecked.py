"""Call a kernel without numba's check of its argument types, which can outweigh a replay's step.

That is safe only where every call passes the same types, as the loop does with the horizons that it builds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def unchecked(kernel: Kernel, *example: object) -> Kernel:
    """`kernel`, compiled for arguments of exactly the types in `example`."""
    compile_for = getattr(kernel, "compile", None)  # NUMBA_DISABLE_JIT leaves a plain function
    return cast(Kernel, compile_for(tuple(map(numba.typeof, example)))) if compile_for else kernel
