"""The recipes in openapi/ generate without a warning, and their examples call a real server."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.requirements import require
from tests.service.harness import Server, run_command

RECIPES = Path(__file__).parents[2] / "openapi"
# An hour's charging at 20 is sold at 100, less 10 % each way. The battery's 5 MW cover wind of 18 to 22 MW.
PRINTED = [
    "plant: client-example, 10 MWh",
    "set point: -5.00 MW",
    f"offer: -5.00 MW below {100 * 0.9 * 0.9:.2f}",
    f"capability: {22 - 5:.2f} to {18 + 5:.2f} MW",
    "status: held",
    "series: 2 values, mean 60",
    f"replay: revenue {5 * 0.9 * 0.9 * 100 - 5 * 20:.2f}",
    "refusal: 422 at body.state.soc",
]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('clients') / 'firmpoint.db'}"
    key = run_command(url, "keys", "create", "--role", "admin").stdout.splitlines()[-1]
    tools = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with Server(url, job_workers=1, warm_up=True) as server:
        yield os.environ | {"FIRMPOINT_URL": server.url, "FIRMPOINT_KEY": key, "PATH": tools}


@pytest.fixture
def recipes(tmp_path):
    ignored = shutil.ignore_patterns("node_modules", "dist", "firmpoint-client")
    return shutil.copytree(RECIPES, tmp_path / "openapi", ignore=ignored)


def run(folder, environment, *command):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_python_client(recipes, environment):
    folder = recipes / "python"
    generator = [sys.executable, "-m", "openapi_python_client", "generate", "--fail-on-warning"]
    run(folder, environment, *generator, "--path", "../openapi.json", "--config", "config.yaml")

    models = [path.stem for path in folder.glob("firmpoint-client/firmpoint_client/models/*.py")]
    assert "setpoint_request" in models
    assert [name for name in models if re.search(r"type_\d|(?<![a-z])([a-z_]+)_\1(?![a-z])", name)] == []
    importing = environment | {"PYTHONPATH": "firmpoint-client"}
    assert run(folder, importing, sys.executable, "example.py").stdout.splitlines() == PRINTED


def test_the_typescript_types(recipes, request):
    npm = require(shutil.which("npm"), "Node.js")
    folder, environment = recipes / "typescript", request.getfixturevalue("environment")
    run(folder, environment, npm, "install", "--prefer-offline", "--no-audit", "--no-fund")

    generated = run(folder, environment, npm, "run", "--silent", "generate")
    assert generated.stderr == "" and "⚠" not in generated.stdout
    run(folder, environment, npm, "run", "build")
    assert run(folder, environment, npm, "start", "--silent").stdout.splitlines() == PRINTED
