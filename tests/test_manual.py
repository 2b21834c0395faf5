"""The commands of the tutorials, run as they stand. A `text` block is what the code before it prints."""

import email.policy
import os
import re
import shutil
import signal
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

from tests.real_data import real_file
from tests.requirements import require
from tests.service.harness import environment, free_port, wait_until

ROOT = Path(__file__).parents[1]
PRICES = "PRICE_AND_DEMAND_202401_SA1.csv"
COMPILE = "firmpoint compile\n"


def blocks_of(page, replacements=None):
    """Each block's language, its code and what it is shown to print. `make test` has run `COMPILE`."""
    text = (ROOT / "docs" / page).read_text()
    for old, new in (replacements or {}).items():
        assert old in text
        text = text.replace(old, new)
    blocks = []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "text":
            blocks[-1][2] = code
        else:
            blocks.append([language, code, ""])
    return [block for block in blocks if block[1] != COMPILE]


def prints(shown, output):
    """Whether the output has each part of what is shown, in order. Spacing is free, and `...` is anything."""
    parts = [re.escape(" ".join(part.split())) for part in re.split(r"\.\.\.|\n", shown)]
    return re.search(".*?".join(parts), " ".join(output.split()))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class MailBox(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 Ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 Go on\r\n")
                Path("mail.eml").write_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
            self.wfile.write(b"221 Bye\r\n" if line.upper().startswith(b"QUIT") else b"250 OK\r\n")


def write_synthetic_prices():
    """Two days of the synthetic week, in AEMO's format."""
    week = pd.read_csv(ROOT / "examples" / "data" / "synthetic_week.csv", nrows=2 * 288)
    ends = pd.date_range("2024-01-01 00:05", periods=len(week), freq="5min").strftime("%Y/%m/%d %H:%M:%S")
    columns = {"REGION": "SA1", "SETTLEMENTDATE": ends, "TOTALDEMAND": 1000, "RRP": week["price_per_mwh"]}
    pd.DataFrame(columns | {"PERIODTYPE": "TRADE"}).to_csv(PRICES, index=False)


def test_from_a_price_file_to_a_mailed_report(monkeypatch):
    """In CI this runs on the wheel alone, at the lowest versions allowed."""
    python = sys.executable
    if plain_install := os.environ.get("FIRMPOINT_TEST_PLAIN_INSTALL"):
        python = ROOT / plain_install / "bin" / "python"
        monkeypatch.delenv("PYTHONPATH", raising=False)
    write_synthetic_prices()
    with socketserver.TCPServer(("127.0.0.1", 0), MailBox) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        blocks = blocks_of("size-a-battery.md", {'"mail.example.org", 25': f"*{server.server_address}"})
        assert {language for language, _, _ in blocks} == {"python"}
        script = "".join(code for _, code, _ in blocks)
        done = subprocess.run([python, "-c", script], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "<h1>South Australia</h1>" in Path("backtest.html").read_text()
    mail = email.message_from_bytes(Path("mail.eml").read_bytes(), policy=email.policy.default)
    best_mwh = re.search(r"Highest net present value: Capacity (\d+) MWh", done.stdout)[1]
    assert mail["Subject"] == f"A 10 MW battery pays best at {best_mwh} MWh"
    assert next(mail.iter_attachments()).get_payload(decode=True) == Path("sizes.html").read_bytes()


def test_ten_lines_give_the_figures_shown_for_the_real_file(capsys):
    shutil.copy(real_file(f"aemo/{PRICES}"), PRICES)
    _, code, shown = blocks_of("size-a-battery.md")[0]
    exec(code, {})
    assert len(code.splitlines()) <= 10 and prints(shown, capsys.readouterr().out)


def test_the_python_guide(capsys):
    names = {}
    for _, code, shown in blocks_of("python.md"):
        exec(code, names)
        assert shown and prints(shown, output := capsys.readouterr().out), output


@contextmanager
def left_running(command, shown, **options):
    """Wait until the command has printed what is shown. At the end, press Ctrl+C."""
    with subprocess.Popen(["bash", "-c", f"exec {command}"], start_new_session=True, **options) as process:
        try:
            output = ""
            while not prints(shown, output):
                line = process.stdout.readline()
                assert line, output
                output += line
            yield
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_from_nothing_to_a_plant_under_control():
    require(shutil.which("curl"), "curl")
    service, device = free_port(), free_port()
    ports = {
        ":8000": f":{service}",
        "port = 5020": f"port = {device}",
        "simulate --serve": f"simulate --serve --service-port {service} --port {device}",
    }
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {
        "env": environment("sqlite://") | {"PATH": path, "no_proxy": "127.0.0.1"},
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
    }
    with ExitStack() as terminals:
        for language, code, shown in blocks_of("control-a-plant.md", ports):
            if language == "toml":
                Path("north.toml").write_text(code)
            elif "Leave this running" in code:
                terminals.enter_context(left_running(code, shown, **options))
                wait_until(lambda: is_listening(service))
            else:
                done = subprocess.run(["bash", "-ec", code], timeout=600, **options)
                assert done.returncode == 0 and prints(shown, done.stdout), code + done.stdout
