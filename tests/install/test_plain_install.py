"""Every command, from the wheel with no extras at the lowest versions allowed: see `.ci/plain_install.py`."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer.main

from firmpoint.service.cli import build
from tests.ingest.files import table, times, workbook
from tests.requirements import require
from tests.service.harness import PLANT, Server, environment
from tests.service.jobs.helpers import REPLAY, ended, submit

EXAMPLES = Path(__file__).parents[2] / "examples"
SERVERS = ("serve", "demo")
# In this order, in one folder, after `serve`: the command line, its exit code and a part of its output.
RUNS = [
    ("compile", 0, "ompiled"),
    ("audit head", 0, ":"),
    ("audit verify", 0, "The history is whole"),
    ("audit recompute", 0, "decisions"),
    ("audit export --format csv", 0, "decision_id"),
    ("audit archive old.jsonl.gz --before 2999-01-01", 0, "Moved decisions"),
    ("keys create --role admin", 0, "fp_"),
    ("keys list", 0, "active"),
    ("keys revoke {key}", 0, "Revoked"),
    ("backup copy.db", 0, "Backed up"),
    ("restore copy.db", 0, "The history is whole"),
    (
        "replay {examples}/replays/arbitrage.toml --steps steps.csv --report replay.html",
        0,
        "Wrote replay.html",
    ),
    ("study {examples}/studies/value_by_efficiency.toml --report study.html", 0, "Wrote study.html"),
    ("gateway {examples}/gateway.toml --once", 2, 'pip install ".[modbus]"'),
    ("simulate", 2, 'pip install ".[modbus]"'),
]


def commands_in(group):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from (f"{name} {each}" for each in commands_in(command))
        else:
            yield name


def test_every_command_is_run():
    lines = [f"{line} " for line in (*SERVERS, *(run[0] for run in RUNS))]
    commands = commands_in(typer.main.get_command(build()))
    assert [name for name in commands if not any(line.startswith(f"{name} ") for line in lines)] == []


@pytest.fixture
def program(tmp_path, monkeypatch):
    folder = require(os.environ.get("FIRMPOINT_TEST_PLAIN_INSTALL"), "The wheel alone (.ci/run does it)")
    found = str(Path(folder).resolve() / "bin" / "firmpoint")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    return found


def server_of(program, command, url):
    server = Server(url, job_workers=1, warm_up=True, bulk_process=True)
    server.command[:4] = [program, command]
    return server


def use_each_library(client):
    for path in ("/", "/docs", "/docs/swagger-ui-bundle.js", "/openapi.json", "/metrics"):
        assert client.get(path).status_code == 200, path
    assert client.put("/v1/plants/ridge", json=PLANT).status_code == 200
    assert client.post("/v1/setpoint", json={"state": {"soc": 65}}).status_code == 422
    for file in sorted((EXAMPLES / "requests").glob("*.json")):
        route = next((name for name in ("capability", "offer") if file.name.startswith(name)), "setpoint")
        request = json.loads(file.read_text())
        request |= {} if route == "capability" else {"time_limit_ms": 600_000}
        answer = client.post(f"/v1/{route}", json=request)
        assert (answer.status_code, answer.json().get("status", "ok")) == (200, "ok"), file.name
    rows = list(zip(times("2026-01-05T00:00", 30, 3), [1, 2, 6], strict=True))
    text = table("time,Verbrauch Süd", [f"{time},{value}" for time, value in rows])
    for file in (text.encode("cp1252"), workbook(load=[("time", "load"), *rows])):
        answer = client.post("/v1/series?timezone=Australia/Adelaide", content=file)
        assert answer.json().get("mean") == 3, answer.text
    url = submit(client, REPLAY)
    assert ended(client, url)["status"] == "succeeded"
    assert [client.get(f"{url}/{part}").status_code for part in ("report", "steps.csv")] == [200, 200]


def post_from_java(url):
    command = [require(shutil.which("java"), "Java"), Path(__file__).with_name("Post.java"), url]
    return subprocess.check_output([*command, EXAMPLES / "requests" / "firm.json"], text=True).split()


def test_every_command_works(program, tmp_path):
    url, key = f"sqlite:///{tmp_path}/firmpoint.db", None
    with server_of(program, "serve", url) as server:
        use_each_library(server.client)
        assert post_from_java(f"{server.url}/v1/setpoint") == ["200", "200"]
        assert server.stop() == 0 and "Traceback" not in server.log()
    for line, exit_code, words in RUNS:
        arguments = [each.format(examples=EXAMPLES, key=key) for each in shlex.split(line)]
        settings = environment(f"{url}.restored" if line.startswith("restore") else url)
        done = subprocess.run(
            [program, *arguments], env=settings, capture_output=True, text=True, timeout=600
        )
        output = done.stdout + done.stderr
        assert done.returncode == exit_code and words in output and "Traceback" not in output, line + output
        key = done.stdout.strip() if line.startswith("keys create") else key


def test_the_demo_serves(program):
    with server_of(program, "demo", "sqlite:///unused.db") as server:
        assert server.client.get("/v1/plants").json()["items"]
        assert server.stop() == 0 and "Traceback" not in server.log()


def test_postgresql_names_its_extra(program):
    settings = environment("postgresql://127.0.0.1:1/none")
    done = subprocess.run([program, "keys", "list"], env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (
        2,
        'PostgreSQL needs its driver: pip install ".[postgres]"',
    )
