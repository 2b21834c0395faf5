import logging

import pytest

from tests.gateway.rig import Rig
from tests.service.harness import open_client


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """The real application, in this process. Each rig stores a plant of its own in it."""
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('service') / 'firmpoint.db'}") as client:
        yield client


@pytest.fixture
def rig(service, tmp_path, caplog):
    caplog.set_level(logging.INFO, "firmpoint.gateway")
    with Rig(service, tmp_path) as rig:
        yield rig
