"""The cache of compiled kernels is a convenience: nothing that happens to it may stop a decision."""

import os
import time

import pytest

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
