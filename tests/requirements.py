"""Programs that a fresh machine may lack: their tests skip there, but never in CI."""

import os

import pytest


def require(found, what):
    """Return `found`, or stop the test because `what` is missing."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found
