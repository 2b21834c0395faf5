"""Compile numeric kernels with numba, and cache them where they cannot go stale.

numba's own cache sits beside the source, which may be read-only, and it misses a change to a kernel that
is called from another file. Ours is named by the text of a module and of every module that it draws on.
"""

import ast
import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It releases the GIL, and divides by zero as NumPy does."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    with suppress(RuntimeError):  # With no writable folder, each process compiles afresh.
        compiled._cache = _Cache(function)
    # Left alone, numba compiles a kernel again for each constant that another passes to it.
    for_call = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: for_call(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Function, compiled)


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()


@cache
def _imports(module: str) -> set[str]:
    """The Firmpoint modules that `module` imports at its top."""
    names = set()
    for node in ast.parse(_source(module)).body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("firmpoint."):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & sys.modules.keys()


@cache
def _fingerprint(module: str) -> str:
    behind = {module}
    while further := {name for known in behind for name in _imports(known)} - behind:
        behind |= further
    text = b"".join(map(_source, sorted(behind)))
    return hashlib.sha256(numba.__version__.encode() + text).hexdigest()[:16]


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
