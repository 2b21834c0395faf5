"""`firmpoint audit`, `backup` and `restore`, on whole histories and on altered ones."""

import csv
import gzip
import hashlib
import io
import json
from datetime import UTC, datetime

import pytest
from sqlalchemy import select, text

from firmpoint.controllers.plant import Plant
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.service.decisions.deciding import Decider
from firmpoint.service.settings import Settings
from firmpoint.service.store import archives, decisions
from firmpoint.service.store.database import Database, StoreError
from firmpoint.service.store.migrations import migrate
from firmpoint.service.store.plants import put_plant
from firmpoint.service.store.records import Record
from firmpoint.service.store.schema import TABLES
from tests.service.harness import PLANT, open_client, run_command, setpoint_request

NAME = "=1+1 é"


def decide_on(database, *days):
    request = SetpointRequest.model_validate(setpoint_request(plant_id=NAME, forecast={"target_mw": [-2]}))
    for day in days:
        Decider(database, Settings()).decide(request, "gateway", now=datetime(2026, 1, day, 12, tzinfo=UTC))


def fill(database):
    """One decision on each of the first six days of 2026."""
    put_plant(database, NAME, Plant.model_validate(PLANT), "engineer")
    decide_on(database, 1, 2, 3, 4, 5, 6)
    return database


@pytest.fixture
def any_history(database):
    return fill(database)


@pytest.fixture
def history(sqlite_url):
    with Database(sqlite_url) as database:
        migrate(database)
        yield fill(database)


def audit(database, *arguments):
    result = run_command(database.url, "audit", *arguments)
    return result.exit_code, result.output.strip()


def tamper(database, *statements):
    with database.writing() as connection:
        for statement in statements:
            connection.execute(text(statement))


def cut_off_after(database, sequence):
    its_hash = f"SELECT hash FROM decisions WHERE sequence = {sequence}"
    tamper(
        database,
        f"DELETE FROM decisions WHERE sequence > {sequence}",
        f"UPDATE chain SET sequence = {sequence}, hash = ({its_hash})",
    )


def test_a_whole_history_holds_every_earlier_head(any_history):
    _, head = audit(any_history, "head")
    decide_on(any_history, 7)
    for kept in (head, head.partition(":")[2]):
        code, output = audit(any_history, "verify", "--head", kept)
        assert code == 0 and "7 decisions" in output
    tamper(any_history, "UPDATE decisions SET caller = 'another' WHERE sequence = 4")
    assert audit(any_history, "verify")[1].startswith("Break at decision 4")


EDITS = {
    **{name: f"{name} || ' '" for name in Record._fields},
    **{name: f"{name} + 10" for name in ("sequence", "plant_version", "format_version")},
    "created_at": "replace(created_at, '12:', '11:')",
}


@pytest.mark.parametrize(
    ("column", "value"), [*EDITS.items(), ("created_at", "'soon'"), ("plant_id", "NULL")]
)
def test_an_edit_to_any_column_is_found(history, column, value):
    tamper(history, f"UPDATE decisions SET {column} = {value} WHERE sequence = 3")
    code, output = audit(history, "verify")
    assert code == 1 and output.startswith("Break at decision 3")


@pytest.mark.parametrize(
    ("statements", "place"),
    [
        (["DELETE FROM decisions WHERE sequence = 1"], 1),
        (["DELETE FROM decisions WHERE sequence = 4"], 4),
        (["DELETE FROM decisions WHERE sequence > 4"], 5),
        (["UPDATE decisions SET sequence = 0 WHERE sequence = 6"], 1),
        (
            [
                f"UPDATE decisions SET sequence = {to} WHERE sequence = {at}"
                for at, to in ((2, 9), (5, 2), (9, 5))
            ],
            2,
        ),
    ],
)
def test_a_removed_or_reordered_decision_is_found(history, statements, place):
    tamper(history, *statements)
    code, output = audit(history, "verify")
    assert code == 1 and output.startswith(f"Break at decision {place}")


def test_only_a_kept_head_shows_a_tail_that_was_cut_off_or_rewritten_with_care(history):
    _, head = audit(history, "head")
    cut_off_after(history, 4)
    assert audit(history, "verify")[0] == 0
    code, output = audit(history, "verify", "--head", head)
    assert code == 1 and "cut off" in output

    decide_on(history, 5, 6, 7)
    code, output = audit(history, "verify", "--head", head)
    assert code == 1 and "rewritten" in output
    assert audit(history, "verify", "--head", "")[0] == 2


def test_an_export_can_be_checked_without_firmpoint(any_history):
    previous = "0" * 64
    for line in audit(any_history, "export")[1].splitlines():
        record = json.loads(line)
        assert record["previous_hash"] == previous
        previous = hashlib.sha256(b"{" + line.encode()[75:]).hexdigest()
        assert record["hash"] == previous and record["response"]["setpoint"]["battery_mw"] == -2
    assert audit(any_history, "head")[1] == f"6:{previous}"


def test_a_csv_export_keeps_names_as_text_and_numbers_as_numbers(history, tmp_path):
    file, span = tmp_path / "days.csv", ["--since", "2026-01-02", "--until", "2026-01-04T22:00+10:00"]
    assert audit(history, "export", "--output", file, "--plant", NAME, *span)[0] == 0
    rows = list(csv.DictReader(io.StringIO(file.read_text(encoding="utf-8"))))
    assert [(row["sequence"], row["plant_id"], row["battery_mw"]) for row in rows] == [
        ("2", f"'{NAME}", "-2.0"),
        ("3", f"'{NAME}", "-2.0"),
    ]
    assert audit(history, "export", "--since", "2026-01-02T00:00")[0] == 2


@pytest.mark.parametrize(("ending", "start"), [("csv.gz", b"sequence,"), ("jsonl.gz", b'{"hash"')])
def test_an_export_named_gz_is_compressed(history, tmp_path, ending, start):
    audit(history, "export", "--output", tmp_path / f"all.{ending}")
    assert gzip.decompress((tmp_path / f"all.{ending}").read_bytes()).startswith(start)


def test_a_mistyped_plant_is_not_exported_as_an_empty_history(history):
    code, output = audit(history, "export", "--plant", "ridg")
    assert code == 2 and "no plant 'ridg'" in output


def test_a_miscopied_head_is_not_reported_as_tampering(history):
    head = audit(history, "head")[1]
    assert audit(history, "verify", "--head", head.upper())[0] == 0
    code, output = audit(history, "verify", "--head", head[:-1])
    assert code == 1 and "is not a head" in output


def test_archives_stay_part_of_the_chain(any_history, tmp_path):
    history, first, second = any_history, tmp_path / "first.jsonl.gz", tmp_path / "second.jsonl"
    whole, (_, head) = audit(history, "export")[1], audit(history, "head")
    assert audit(history, "archive", first, "--before", "2026-01-03") == (
        0,
        f"Moved decisions 1 to 2 into {first}",
    )
    assert audit(history, "archive", first, "--before", "2026-01-05")[0] == 2
    decide_on(history, 20)
    assert audit(history, "archive", second, "--before", "2026-01-10")[0] == 0
    assert audit(history, "archive", tmp_path / "none", "--before", "2026-01-10")[0] == 0

    assert sorted(path.name for path in tmp_path.glob("[!f]*")) == ["second.jsonl"]
    assert gzip.decompress(first.read_bytes()) + second.read_bytes() == f"{whole}\n".encode()
    assert "1 to 6 are archived" in audit(history, "verify", "--head", head)[1]
    code, output = audit(history, "verify", "--archive", second, "--archive", first, "--head", head)
    assert code == 0 and "7 decisions" in output
    assert audit(history, "verify", "--archive", first)[0] == 1

    second.write_bytes(second.read_bytes().replace(b"gateway", b"another", 1))
    assert audit(history, "verify", "--archive", second)[1].startswith("Break at decision 3")
    first.write_bytes(first.read_bytes()[:-30])
    assert audit(history, "verify", "--archive", first)[0] == 1


def test_an_export_skips_later_decisions_and_notices_an_archive(any_history, tmp_path, monkeypatch):
    monkeypatch.setattr(decisions, "_RECORDS_PER_READ", 2)
    whole, overtaken = (decisions.oldest_first(any_history, decisions.Selection()) for _ in range(2))
    assert next(whole).sequence == next(overtaken).sequence == 1
    decide_on(any_history, 7)
    assert [record.sequence for record in whole] == [2, 3, 4, 5, 6]
    audit(any_history, "archive", tmp_path / "old.jsonl", "--before", "2026-01-04")
    with pytest.raises(StoreError, match="archived while"):
        list(overtaken)


def test_an_interrupted_archive_can_be_run_again(history, tmp_path, monkeypatch):
    files, delete_up_to = [tmp_path / "first.jsonl", tmp_path / "second.jsonl"], archives._delete_up_to
    with monkeypatch.context() as patch:
        patch.setattr(archives, "_delete_up_to", lambda database, _: delete_up_to(database, 2))
        audit(history, "archive", files[0], "--before", "2026-01-05")
    assert audit(history, "verify", "--archive", files[0])[0] == 0
    audit(history, "archive", files[1], "--before", "2026-01-05")
    code, output = audit(history, "verify", "--archive", files[0], "--archive", files[1])
    assert code == 0 and "6 decisions" in output


def test_a_broken_history_is_not_archived(history, tmp_path):
    tamper(history, "UPDATE decisions SET caller = 'another' WHERE sequence = 3")
    assert audit(history, "archive", tmp_path / "old.jsonl", "--before", "2027-01-01")[0] == 1
    assert not (tmp_path / "old.jsonl").exists()
    assert len(audit(history, "export")[1].splitlines()) == 6


@pytest.mark.parametrize("command", ["audit verify", "keys revoke 0123456789ab"])
def test_a_mistyped_database_is_not_taken_for_an_empty_one(tmp_path, command):
    result = run_command(f"sqlite:///{tmp_path / 'mistyped.db'}", *command.split())
    assert result.exit_code == 2 and "no database" in result.stderr


def upload_and_queue(client):
    file = "time,price\n2026-01-01T00:00Z,40\n2026-01-01T01:00Z,90\n2026-01-01T02:00Z,60\n"
    series_id = client.post("/v1/series", content=file).raise_for_status().json()["series_id"]
    replay = {"plant": PLANT, "strategy": {"kind": "arbitrage"}, "initial_soc": 0.5, "step_minutes": 60}
    client.post(
        "/v1/replays", json=replay | {"actuals": {"price_per_mwh": {"series_id": series_id}}}
    ).raise_for_status()


def contents(url):
    with Database(url) as database, database.reading() as connection:
        return {
            table.name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for table in TABLES
        }


@pytest.mark.parametrize("target_kind", ["sqlite", "postgres"])
def test_a_backup_restores_into_either_kind_of_database(any_history, target_kind, request, tmp_path):
    file, target = tmp_path / "backup?%41.db", f"sqlite:///{tmp_path / 'restored.db'}"
    if target_kind == "postgres":
        target = request.getfixturevalue("postgres").new_database()
    with open_client(any_history.url) as client:
        answer = client.post("/v1/setpoint", json=setpoint_request(), headers={"Idempotency-Key": "k"})
        upload_and_queue(client)
        assert run_command(any_history.url, "backup", file).exit_code == 0

    assert run_command(target, "restore", file).exit_code == 0
    assert contents(target) == contents(any_history.url)
    with open_client(target) as client:
        again = client.post("/v1/setpoint", json=setpoint_request(), headers={"Idempotency-Key": "k"})
        assert again.content == answer.content
        client.post("/v1/setpoint", json=setpoint_request(plant_id=NAME)).raise_for_status()
        upload_and_queue(client)
    assert "8 decisions" in run_command(target, "audit", "verify").output


def test_backup_and_restore_overwrite_nothing(history, tmp_path):
    file, other = tmp_path / "backup.db", tmp_path / "notes.txt"
    other.write_text("Not a database. " * 100)
    run_command(history.url, "backup", file)
    decide_on(history, 7)
    assert "exists already" in run_command(history.url, "backup", file).stderr
    assert "is not empty" in run_command(history.url, "restore", file).stderr
    assert (
        "not a Firmpoint backup" in run_command(f"sqlite:///{tmp_path / 'new.db'}", "restore", other).stderr
    )
    assert "7 decisions" in audit(history, "verify")[1]
