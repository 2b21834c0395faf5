"""Atomic, durable creation of files."""

import gzip
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from firmpoint.service.store.database import StoreError


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A private draft to write, which becomes `path` if the block succeeds."""
    if path.exists():
        raise StoreError(f"{path} exists already: choose another name.")
    if not path.parent.is_dir():
        raise StoreError(f"There is no folder {path.parent}.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".firmpoint-") as folder:
        draft = Path(folder, path.name)
        draft.touch(mode=0o600)
        yield draft
        _sync(draft, os.O_RDWR)
        draft.replace(path)
    if os.name == "posix":
        _sync(path.parent, os.O_RDONLY)


def text_writer(path: Path) -> TextIO:
    """UTF-8 with its line endings as written, compressed if the name ends in .gz."""
    if path.suffix == ".gz":
        return gzip.open(path, "wt", compresslevel=6, encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
