"""`firmpoint gateway` and `firmpoint simulate`, as a user runs them."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

from firmpoint.controllers.schema import InvalidInput
from firmpoint.gateway.config import load_config
from firmpoint.gateway.saved_state import StateFile
from firmpoint.service.cli import build
from tests.service.harness import environment, free_port

EXAMPLE = (Path(__file__).parents[2] / "examples" / "gateway.toml").read_text()
LEAST = """service = "http://127.0.0.1:8000"
plant_id = "north"
step_minutes = 5
strategy = { kind = "arbitrage" }
forecast = { price_per_mwh = [20, 300] }
device = { host = "127.0.0.1", port = 5020, unit = 1, write = true }
"""
SOC = 'soc = { address = 1, type = "uint32" }'


def invoke(*words):
    return CliRunner().invoke(build(), [str(word) for word in words], catch_exceptions=False)


def write(path, text, service_port, device_port):
    path.write_text(text.replace("8000", "{service}").replace("5020", str(device_port)))
    path.write_text(path.read_text().replace("{service}", str(service_port)))
    return path


@contextmanager
def running(*words):
    command = [sys.executable, "-m", "firmpoint", *map(str, words)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "env": environment("sqlite://")}
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if text in line:
            return line
    raise AssertionError("".join(lines))


def test_the_whole_loop_in_two_commands(tmp_path):
    ports = free_port(), free_port()
    with running("simulate", "--serve", "--service-port", ports[0], "--port", ports[1]) as simulator:
        read_until(simulator, "firmpoint gateway examples/gateway.toml")
        with running("gateway", write(tmp_path / "example.toml", EXAMPLE, *ports)) as gateway:
            assert "SOC 50.00 %" in read_until(gateway, "set point")
            read_until(gateway, "The device reads back")
            gateway.send_signal(signal.SIGTERM)
            read_until(gateway, "Stopped, with the battery idle.")
            assert gateway.wait(60) == 0

        least = write(tmp_path / "least.toml", LEAST, *ports)
        assert invoke("gateway", least, "--once").exit_code == 0
        simulator.send_signal(signal.SIGINT)
        assert simulator.wait(60) == 0
    assert invoke("gateway", least, "--once").exit_code == 1


@pytest.mark.parametrize(
    ("right", "wrong", "why"),
    [
        ("write = true", "wirte = true", "device.wirte: is not a known field"),
        ("write = true", 'write = "no"', "device.write: must be a valid boolean"),
        ("http://127.0.0.1", "127.0.0.1", "service: must be an http or https URL"),
        ("= 5\n", "= 0\n", "step_minutes: must be greater than or equal to 0.01"),
        ("= 5\n", "= \n", "is not valid TOML"),
        ("300]", "nan]", "nan and inf cannot be sent"),
        ("300]", '"300"]', "forecast.price_per_mwh[1]: must be a number"),
        ("300]", "300], load_mw = [1]", "price_per_mwh has 2, load_mw has 1"),
        ("[20, 300]", '"prices.csv"', "forecast.price_per_mwh: must be an array, or a table with one of"),
        ("[20, 300]", '{ url = "ftp://x" }', "forecast.price_per_mwh.url: must be an http"),
        ("[20, 300]", '{ file = "x", where = { a = 1 } }', "forecast.price_per_mwh.where"),
        (
            "unit = 1",
            "reversion_seconds = 10",
            "device.reversion_seconds: must be at least twice poll_seconds",
        ),
        ("unit = 1", 'word_order = "low_first"', "device.word_order: is for a register map"),
        (
            "unit = 1",
            f"registers = {{ {SOC} }}",
            "device.registers.setpoint_mw: is required with write = true",
        ),
        (
            "unit = 1",
            f'registers = {{ {SOC}, setpoint_mw = {{ address = 2, type = "int16" }} }}',
            "device.registers: soc and setpoint_mw share a register",
        ),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, right, wrong, why):
    (path := tmp_path / "gateway.toml").write_text(LEAST.replace(right, wrong))
    with pytest.raises(InvalidInput) as raised:
        load_config(path)
    assert why in str(raised.value)


def test_a_gateway_does_not_start_without_a_file_and_a_state_of_its_own(tmp_path):
    def refusal():
        result = invoke("gateway", path, "--once")
        assert result.exit_code == 2
        return result.stderr

    path, state = tmp_path / "gateway.toml", tmp_path / "gateway.state.json"
    assert "gateway.toml: cannot be read: No such file" in refusal()
    write(path, LEAST, free_port(), free_port())
    with StateFile(state).locked():
        assert "another gateway is running" in refusal()
    state.write_text('{"plant_id": "south"}')
    assert "is the state of the plant 'south'" in refusal()
    state.write_text("{")
    assert "is no gateway's state" in refusal() and state.read_text() == "{"


def test_the_simulator_refuses_a_percentage():
    result = invoke("simulate", "--soc", 50, "--port", free_port())
    assert (result.exit_code, result.stderr) == (2, "--soc must be from 0 to 1, not 50.\n")


@pytest.mark.parametrize("words", [("gateway", "absent.toml"), ("simulate",)])
def test_without_the_extra_both_commands_say_how_to_install_it(monkeypatch, words):
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    result = invoke(*words)
    assert result.exit_code == 2 and 'pip install ".[modbus]"' in result.stderr
