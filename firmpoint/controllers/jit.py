"""Compile numeric kernels with numba, and cache them where they cannot go stale.

numba's own cache sits beside the source, which may be read-only, and it misses a change to a kernel that
is called from another file. Ours is named by the text of a module and of every module that it imports.
"""

import ast
import atexit
import dis
import hashlib
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

KEEP_UNUSED_DAYS = 30
cache_missed = threading.Event()
"""Set once this process has had to compile a kernel."""


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It releases the GIL, and divides by zero as NumPy does."""
    return _compiled(function, _nrt=True)


def scalar_kernel(function: Function) -> Function:
    """A kernel that makes no array and returns none, and calls no kernel that returns one unless inlined.

    It keeps no reference counts on its arguments, which in a small kernel can cost more than the arithmetic.
    For the same reason, one with no loop is never called but inlined.
    """
    has_loop = any("BACKWARD" in instruction.opname for instruction in dis.get_instructions(function))
    return _compiled(function, _nrt=False, forceinline=not has_loop)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is pasted into its callers, and so may hand its arguments' arrays to a scalar one."""
    return _compiled(function, _nrt=True, inline="always")


def _compiled(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    compiled._cache = _Cache(function)
    # Left alone, numba compiles a kernel again for each constant that another passes to it.
    for_call = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: for_call(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Function, compiled)


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("firmpoint") / "kernels")


def cache_is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        return os.access(cache_folder(), os.W_OK)
    return False


def prune_cache() -> None:
    """Delete the kernels that no process has loaded for `KEEP_UNUSED_DAYS`.

    Age decides, because other installed versions may share the folder. So may other programs.
    """
    oldest = time.time() - KEEP_UNUSED_DAYS * 86_400
    for folder in cache_folder().glob("firmpoint.*"):
        if not re.fullmatch(r"[\w.]+-[0-9a-f]{16}", folder.name):
            continue
        with suppress(OSError):
            for file in folder.iterdir():
                status = file.stat()
                if max(status.st_mtime, status.st_atime) < oldest:
                    file.unlink()
            folder.rmdir()  # Refused unless it is empty.


@cache
def _prune_at_exit() -> None:
    """Prune when the process exits, by which time it has marked every kernel that it uses."""
    atexit.register(prune_cache)


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()


@cache
def _imports(module: str) -> set[str]:
    """The Firmpoint modules that `module` imports at its top."""
    names = set()
    for node in ast.parse(_source(module)).body:
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), sys.modules[module].__package__)
            names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return {name for name in names if name.startswith("firmpoint.") and name in sys.modules}


@cache
def _fingerprint(module: str) -> str:
    modules = {module}
    while imported := {name for known in modules for name in _imports(known)} - modules:
        modules |= imported
    text = b"".join(map(_source, sorted(modules)))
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
        file = self._file(signature, context.codegen())
        try:
            payload = pickle.loads(file.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            cache_missed.set()
            return None
        with suppress(OSError):
            os.utime(file)  # Marks it as used, also where the file system records no reads.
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
            _prune_at_exit()

    def _file(self, signature: Any, codegen: Any) -> Path:
        build = (
            tuple(signature),
            codegen.magic_tuple(),
            sys.version,
            numba.__version__,
            numba.config.BOUNDSCHECK,
        )
        digest = hashlib.sha256(repr(build).encode()).hexdigest()[:16]
        return cache_folder() / self._folder / f"{self._name}-{digest}.bin"
