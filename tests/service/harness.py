"""Three ways to run Firmpoint in a test: in this process, as a real server, and as a command."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress

import httpx

from firmpoint.service.app import create_app
from firmpoint.service.settings import Settings
from tests.builders import BATTERY

with warnings.catch_warnings(action="ignore"):  # Starlette would rather have httpx2.
    from fastapi.testclient import TestClient

# Quick to start, and patient on a loaded machine. A test overrides whichever it is about.
TEST_SETTINGS = {
    "bulk_process": False,
    "job_workers": 0,
    "job_low_priority": False,
    "warm_up": False,
    "database_timeout_seconds": 30,
}

PLANT = {"battery": BATTERY}


def setpoint_request(**changes):
    """A valid request that discharges 2 MW. Given a `plant_id`, it has no `plant`."""
    plant = {} if "plant_id" in changes else {"plant": PLANT}
    request = {"state": {"soc": 0.5}, "step_minutes": 5, "forecast": {"target_mw": [2]}}
    return {**plant, **request, "strategy": {"kind": "firm"}, **changes}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=300):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {condition} after {seconds} s"
        time.sleep(0.02)
    return value


@contextmanager
def open_client(database_url, **settings):
    """A client of an application in this process. `client.app.state` has its `database` and `settings`."""
    app = create_app(Settings(database_url=database_url, **TEST_SETTINGS | settings))
    with TestClient(app, base_url="http://127.0.0.1", client=("127.0.0.1", 50_000)) as client:
        yield client


def environment(database_url, **settings):
    """The environment in which a command uses this database and these settings."""
    settings = {"database_url": database_url, **TEST_SETTINGS, **settings}
    return os.environ | {f"FIRMPOINT_{name.upper()}": str(value) for name, value in settings.items()}


def run_command(database_url, *arguments):
    """Run `firmpoint ARGUMENTS` in this process. The result has `exit_code`, `stdout` and `stderr`."""
    from typer.testing import CliRunner

    from firmpoint.service.cli import build

    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(build(), words, env=environment(database_url), catch_exceptions=False)


class Server:
    """`firmpoint serve` in a process of its own. As a context manager it is ready inside and gone after."""

    def __init__(self, database_url, *arguments, **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.command = [sys.executable, "-m", "firmpoint", "serve", "--port", str(self.port), *arguments]
        self.environment = environment(database_url, **settings)
        self.client = httpx.Client(base_url=self.url, timeout=300, trust_env=False, verify=False)
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115 (closed on exit)
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        self.client.close()
        self._log.close()

    def launch(self):
        """Start the process, again if need be, without waiting for it."""
        self.process = subprocess.Popen(
            self.command, env=self.environment, stdout=self._log, stderr=self._log, start_new_session=True
        )

    def start(self):
        if self.process is None or self.process.poll() is not None:
            self.launch()
        wait_until(self.is_ready)
        return self

    def is_ready(self):
        assert self.process.poll() is None, f"the server has exited:\n{self.log()}"
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").status_code == 200
        return False

    def stop(self):
        """Ask it to stop, and return its exit code."""
        self.process.terminate()
        return self.process.wait(120)

    def kill(self):
        """`kill -9` the server and the workers that it started."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def log(self):
        self._log.seek(0)
        return self._log.read()
