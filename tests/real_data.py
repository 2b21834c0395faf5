"""Published data that is not ours to ship. A test that needs it skips where it is absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("FIRMPOINT_REAL_DATA", ROOT.parent / "shared" / "data"))


def real_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is published data that Firmpoint does not ship; set FIRMPOINT_REAL_DATA")
    return DATA / name
