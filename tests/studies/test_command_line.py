import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from firmpoint.service.cli import build
from tests.builders import BATTERY

EXAMPLES = Path(__file__).parents[2] / "examples"
REPLAY = "\n".join(
    [
        'strategy = { kind = "firm" }',
        'target = { kind = "constant", mw = 10 }',
        'forecasters.generation_mw = { kind = "perfect" }',
        'actuals.generation_mw = { file = "wind.csv", column = "north", scale = 2 }',
        *(f"plant.battery.{name} = {value}" for name, value in BATTERY.items()),
    ]
)
HEADING = "time,north_mw,south_mw\n"
WIND = HEADING + "2026-01-05T00:00+10:00,6,0\n2026-01-05T01:00+10:00,4,0\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "wind.csv").write_text(WIND)
    return tmp_path


def command(*arguments):
    """With no database to reach, and in this process."""
    settings = {"FIRMPOINT_JOB_WORKERS": "1", "FIRMPOINT_DATABASE_URL": "nowhere"}
    return CliRunner().invoke(build(), [*map(str, arguments)], env=settings, catch_exceptions=False)


def run_text(folder, text, *options, name="replay"):
    (folder / "request.toml").write_text(text)
    return command(name, folder / "request.toml", *options)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/*.toml")), ids=lambda path: path.stem)
def test_every_example_runs_as_it_stands(path):
    outcome = command("replay" if path.parent.name == "replays" else "study", path)
    assert outcome.exit_code == 0, outcome.stderr
    assert len(outcome.stdout.splitlines()) > 5
    assert "Failed" not in outcome.stdout


def test_a_replay_writes_its_result_steps_and_report(folder):
    outcome = run_text(
        folder, REPLAY, "--json", "--steps", folder / "steps.csv", "--report", folder / "report.html"
    )
    result = json.loads(outcome.stdout)
    assert (result["charged_mwh"], result["discharged_mwh"], result["looked_ahead"]) == (
        approx(2),
        approx(2),
        True,
    )
    assert pd.read_csv(folder / "steps.csv")["battery_mw"].tolist() == approx([-2, 2])
    assert (folder / "report.html").read_text().lower().startswith("<!doctype html>")


def test_the_summary_sets_the_battery_beside_none_and_owns_up_to_foresight(folder):
    lines = [line.split() for line in run_text(folder, REPLAY).stdout.splitlines()]
    assert ["Target", "met", "100.0", "%", "50.0", "%"] in lines
    assert any(line[:1] == ["Note:"] and "perfect" in " ".join(line) for line in lines)


def test_wildcards_join_files_and_toml_times_are_understood(folder):
    (folder / "wind_later.csv").write_text(
        HEADING + "2026-01-05T02:00+10:00,5,0\n2026-01-05T03:00+10:00,5,0\n"
    )
    text = REPLAY.replace("wind.csv", "wind*.csv") + "\nstart = 2026-01-05T01:00:00+10:00"
    assert json.loads(run_text(folder, text, "--json").stdout)["steps"] == 3


def as_sweep(vary):
    return f'kind = "sweep"\n[vary]\n{vary}\n[replay]\n{REPLAY}'


def test_a_sweep_may_vary_the_file_and_leave_its_paths_unquoted(folder):
    files = '[{ file = "wind.csv", column = "north" }, { file = "wind.csv", column = "south" }]'
    text = as_sweep(f"actuals.generation_mw = {files}\ntarget.mw = [0]")
    rows = json.loads(run_text(folder, text, "--json", name="study").stdout)["rows"]
    assert [row["result"]["charged_mwh"] > 0 for row in rows] == [True, False]


def test_a_variant_may_leave_its_paths_unquoted(folder):
    variant = 'plant.battery.max_charge_mw = 1\nstrategy = { kind = "track" }'
    text = as_sweep(f"initial_soc = [0.5]\n[[variants]]\n{variant}")
    [row] = json.loads(run_text(folder, text, "--json", name="study").stdout)["rows"]
    assert row["values"] == {
        "plant.battery.max_charge_mw": 1,
        "strategy": {"kind": "track"},
        "initial_soc": 0.5,
    }
    assert row["result"]["charged_mwh"] == approx(1)


def test_a_sweep_whose_every_variant_fails_exits_with_1(folder):
    outcome = run_text(folder, as_sweep("initial_soc = [-1]"), name="study")
    assert outcome.exit_code == 1
    assert "Failed: initial_soc = -1: initial_soc: must be greater" in outcome.stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mw = 10 }", "mw = 10", "is not valid TOML"),
        ("wind.csv", "calm.csv", "actuals.generation_mw.file: cannot read"),
        (', column = "north"', "", "actuals.generation_mw.column: "),
        ("column", "colum", "actuals.generation_mw.colum: is not a known field"),
        ("min_soc = 0.1", "min_soc = 10", "plant.battery.min_soc: must be a fraction"),
        ("mw = 10 }", "mw = nan }", "target.mw: must be a finite number"),
        ("strategy", "start = 2026-01-05T00:00:00\nstrategy", "start: needs its UTC offset"),
        ("strategy", 'kind = "sweep"\nstrategy', "run it with `firmpoint study`"),
        ('file = "wind.csv", column = "north"', 'series_id = "a"', "only a server can look up the series"),
    ],
)
def test_a_bad_file_exits_with_2_and_names_the_cause(folder, old, new, words):
    outcome = run_text(folder, REPLAY.replace(old, new))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_files_that_cannot_be_read_or_written_are_named_before_any_work(folder):
    assert "absent.toml: cannot be read" in command("study", folder / "absent.toml").stderr
    outcome = run_text(folder, REPLAY, "--steps", folder / "absent" / "steps.csv")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
