"""A database that a release wrote opens whole after the migrations, and its decisions verify."""

import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from firmpoint import __version__
from firmpoint.service.analysis.replay import ReplayResult
from firmpoint.service.analysis.studies import StudyResult
from firmpoint.service.api.routes.decisions import StoredDecision
from firmpoint.service.decisions.corrections import ANSWER_CORRECTIONS, REQUEST_CORRECTIONS
from firmpoint.service.decisions.differences import differences
from firmpoint.service.decisions.verifying import verify
from firmpoint.service.store.database import Database
from firmpoint.service.store.decisions import Selection, oldest_first
from firmpoint.service.store.migrations import migrate
from tests.service.harness import open_client, run_command, setpoint_request
from tests.service.releases.record_database import FILE_OF_ANSWERS, FILE_OF_DATABASE

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob(f"*/{FILE_OF_DATABASE}"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def old_file(release, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "old.db")) as connection:
        connection.executescript(lzma.decompress((release / FILE_OF_DATABASE).read_bytes()).decode())
    return path


@pytest.fixture
def records(old_file):
    with Database(f"sqlite:///{old_file}") as database:
        migrate(database)
        return list(oldest_first(database, Selection()))


def test_all_that_it_stored_reads_as_it_did_and_the_chain_goes_on(release, old_file, database_url):
    old = json.loads(lzma.decompress((release / FILE_OF_ANSWERS).read_bytes()))
    if database_url.startswith("sqlite"):
        database_url = f"sqlite:///{old_file}"
    else:
        assert run_command(database_url, "restore", old_file).exit_code == 0

    with open_client(database_url) as client:
        revoked = client.get("/v1/plants", headers={"Authorization": f"Bearer {old['revoked_key']}"})
        assert revoked.json()["detail"] == "The key has been revoked."
        client.headers["Authorization"] = f"Bearer {old['key']}"
        for path, answer in old["json"].items():
            assert list(differences(answer, client.get(path).json())) == [], path
        for job, steps in old["steps"].items():
            assert client.get(f"{job}/steps.csv").text == steps
        for job in old["jobs"]:
            assert client.get(f"{job}/report?standalone=false").status_code == 200
        client.post("/v1/setpoint", json=setpoint_request(plant_id="north")).raise_for_status()
    assert run_command(database_url, "audit", "verify", "--head", old["head"]).exit_code == 0


def test_what_it_stored_fits_the_present_spec_so_that_generated_clients_can_read_it(release, records):
    for record in records:
        StoredDecision.model_validate_json(record.line())
    old = json.loads(lzma.decompress((release / FILE_OF_ANSWERS).read_bytes()))
    for job in old["jobs"]:
        TypeAdapter(ReplayResult if "replays" in job else StudyResult).validate_python(
            old["json"][job]["result"]
        )


def test_its_decisions_verify_and_every_correction_is_met(release, records):
    reports = [verify(record) for record in records]
    assert [(report.decision_id, report.differences[:3]) for report in reports if not report.matches] == []
    assert len({json.loads(record.summary)["strategy"] for record in records}) == 8 + 2  # With two windows.
    met = {correction.code for report in reports for correction in report.corrections}
    listed = [*REQUEST_CORRECTIONS, *ANSWER_CORRECTIONS]
    assert met == {correction.code for correction in listed if release.name in correction.releases}


def test_a_correction_is_named_but_excuses_neither_an_edited_record_nor_one_of_this_version(records):
    record = next(
        each
        for each in records
        if '"available_discharge_mw":0.0' in each.request and verify(each).corrections
    )
    report = verify(record)
    assert "derating_at_band_edge" in report.explanation and report.differences == []
    assert "warnings" in [each.path for each in report.corrections[0].differences]
    for forged in (record._replace(caller="other"), record._replace(software_version=__version__).sealed()):
        report = verify(forged)
        assert (report.matches, report.corrections) == (False, [])


def test_no_correction_excuses_another_set_point_even_under_a_fresh_hash(records):
    for record in records:
        answer = json.loads(record.response)
        battery = json.loads(record.request)["plant"]["battery"]
        part, field = (answer["setpoint"], "battery_mw") if "setpoint" in answer else (answer, "max_mw")
        part[field] = (part[field] or 0) + 0.01 * battery["max_discharge_mw"] + 1e-6
        assert not verify(record._replace(response=json.dumps(answer)).sealed()).matches, record.sequence
