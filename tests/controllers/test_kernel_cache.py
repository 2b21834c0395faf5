"""The cache of compiled kernels is a convenience: nothing that happens to it may stop a decision."""

import ast
import os
import re
import time
from pathlib import Path

import pytest

from firmpoint.controllers import jit
from firmpoint.controllers.jit import kernel, prune_cache
from firmpoint.controllers.model.physics import clip


def afresh():
    """The kernel as a new process meets it."""
    return kernel(clip.py_func)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_kernel_is_compiled_once(cache):
    first, second = afresh(), afresh()
    assert first(3.0, 0.0, 1.0) == second(3.0, 0.0, 1.0) == 1
    assert (first.stats.cache_hits.total(), second.stats.cache_hits.total()) == (0, 1)


def test_a_damaged_file_is_compiled_again(cache):
    afresh()(3.0, 0.0, 1.0)
    (file,) = cache.glob("*/*")
    file.write_bytes(file.read_bytes()[:100])
    assert afresh()(3.0, 0.0, 1.0) == 1


def test_a_folder_that_cannot_be_made_is_done_without(cache):
    cache.touch()
    assert afresh()(3.0, 0.0, 1.0) == 1


def test_pruning_deletes_only_our_kernels_that_were_unused_for_a_month(cache):
    afresh()(3.0, 0.0, 1.0)
    (in_use,) = cache.glob("*/*")
    abandoned = cache / f"firmpoint.controllers.old-{'a' * 16}" / "clip-0.bin"
    of_another_version = cache / f"firmpoint.controllers.old-{'b' * 16}" / "clip-0.bin"
    of_another_program = cache / "firmpoint.notes" / "clip-0.bin"
    for file, days in ((in_use, 31), (abandoned, 31), (of_another_version, 29), (of_another_program, 31)):
        file.parent.mkdir(exist_ok=True)
        file.touch()
        os.utime(file, (time.time() - days * 86_400,) * 2)
    afresh()(3.0, 0.0, 1.0)
    prune_cache()
    assert set(cache.glob("*/*")) == {in_use, of_another_version, of_another_program}
    assert not abandoned.parent.exists()


def test_no_scalar_kernel_owns_an_array():
    """One that did would leak it, or free it too soon."""
    functions = [
        (node, ast.unparse(node.decorator_list[0]))
        for path in Path(jit.__file__).parents[1].rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef) and node.decorator_list
    ]
    holders = re.compile(r"\b(Floats|Rows|Steps|Storage|Horizon|Tracking|Relaxation|RelaxedLimits|NDArray)\b")
    owners = {
        node.name
        for node, kind in functions
        if kind == "kernel" and holders.search(ast.unparse(node.returns))
    }
    scalar = [node for node, kind in functions if kind == "scalar_kernel"]
    assert scalar
    for node in scalar:
        assert not holders.search(ast.unparse(node.returns)), node.name
        called = {ast.unparse(call.func) for call in ast.walk(node) if isinstance(call, ast.Call)}
        assert not owners & {name.rpartition(".")[2] for name in called}, node.name
