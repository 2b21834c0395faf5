"""Compile numeric kernels with numba, and cache them where they cannot go stale.

numba's own cache sits beside the source, which may be read-only, and it misses a change to a kernel that
is called from another file. Ours is named by the text of a module and of every kernel module it draws on.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It releases the GIL, and divides by zero as NumPy does."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        with suppress(RuntimeError):  # With no writable folder, each process compiles afresh.
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def _modules_behind(name: str, found: set[str]) -> set[str]:
    """`name` and the Firmpoint modules from which it takes a function, a class or a module, transitively."""
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if isinstance(home, str) and home.startswith("firmpoint.") and home not in found:
            _modules_behind(home, found)
    return found


@cache
def _fingerprint(module: str) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(_modules_behind(module, set())):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._py_file = source_file
        self._module = function.__module__
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("firmpoint") / "kernels"
        return str(Path(root, f"{self._module}-{self.get_source_stamp()}"))

    def get_source_stamp(self) -> str:
        return _fingerprint(self._module)

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_Locator | None":
        locator = cls(function, source_file)
        try:
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator


class _CacheImplementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImplementation
