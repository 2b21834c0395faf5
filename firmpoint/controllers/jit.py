"""Compile numeric kernels with numba, and cache them where they cannot go stale.

numba's own cache sits beside the source, which may be read-only, and it misses a change to a kernel that
is called from another file. Ours is named by the text of a module and of every module that it draws on.
"""

import ast
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It releases the GIL, and divides by zero as NumPy does."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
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
    return hashlib.sha256(text).hexdigest()[:16]


class _Cache(NullCache):  # type: ignore[misc]
    """A file for each kernel and signature, so that processes share it with no index to race for.

    A file that is damaged, or cannot be written, only costs the time to compile again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        module = function.__module__
        self._folder, self._name = f"{module}-{_fingerprint(module)}", function.__name__

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            payload = pickle.loads(self._file(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return CompileResult._rebuild(context, *payload)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        with suppress(OSError):
            file = self._file(signature, compiled.codegen)
            file.parent.mkdir(parents=True, exist_ok=True)
            unfinished = file.with_suffix(f".{os.urandom(8).hex()}")
            unfinished.write_bytes(dumps(compiled._reduce()))
            unfinished.replace(file)

    def _file(self, signature: Any, codegen: Any) -> Path:
        root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("firmpoint") / "kernels"
        build = (
            tuple(signature),
            codegen.magic_tuple(),
            sys.version,
            numba.__version__,
            numba.config.BOUNDSCHECK,
        )
        digest = hashlib.sha256(repr(build).encode()).hexdigest()[:16]
        return Path(root, self._folder, f"{self._name}-{digest}.bin")
