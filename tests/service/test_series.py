"""Uploading, listing, reading and deleting series over HTTP."""

import gzip

import pytest

from firmpoint.service.cli.batch.request_file import RequestFile
from firmpoint.service.ingest.subprocess import SMALL_BYTES
from firmpoint.service.settings import Settings
from tests.ingest.files import table, times, zipped
from tests.service.harness import PLANT, open_client, run_command

FARM = b"time,wind_kW,price\n2024-01-01 00:00,1500,40\n2024-01-01 00:30,,41\n2024-01-01 01:00,2500,42\n"
QUERY = "column=wind&timezone=+09:30"
LONG_STEPS = 30_000
LONG = table(
    "time,a,b", (f"{time}Z,{i},0" for i, time in enumerate(times("2024-01-01", 5, LONG_STEPS)))
).encode()


def upload(client, query=QUERY, file=FARM, **arguments):
    return client.post(f"/v1/series?{query}", content=file, **arguments)


def test_a_series_from_upload_to_deletion(any_client):
    created = upload(any_client)
    summary = created.json()
    path = f"/v1/series/{summary['series_id']}"
    timing = {"start": "2024-01-01T00:00:00+09:30", "step_minutes": 30}

    assert created.status_code == 201
    figures = {"name": "wind_kW", "count": 3, "missing": 1, "min": 1.5, "mean": 2, "max": 2.5}
    assert summary.items() >= (timing | figures).items()
    assert any("kW to MW" in note for note in summary["notes"])
    assert any_client.get(path).json() == summary
    assert any_client.get(f"{path}/values").json() == timing | {"values": [1.5, None, 2.5]}
    assert any_client.delete(path).status_code == 204
    gone = any_client.get(path), any_client.get(f"{path}/values"), any_client.delete(path)
    assert [answer.status_code for answer in gone] == [404, 404, 404]


def test_the_list_is_paged_newest_first(any_client):
    for name in ("a", "<b>", "=c"):
        upload(any_client, f"{QUERY}&name={name}")
    first = any_client.get("/v1/series?limit=2").json()
    rest = any_client.get("/v1/series", params={"cursor": first["next_cursor"]}).json()
    assert [item["name"] for item in first["items"] + rest["items"]] == ["=c", "<b>", "a"]
    assert rest["next_cursor"] is None


@pytest.mark.parametrize(
    ("query", "file", "loc", "choices"),
    [
        ("timezone=UTC", FARM, ["query", "column"], ["wind_kW", "price"]),
        ("column=wind", FARM, ["query", "timezone"], None),
        ("column=wind&timezone=Mars/Olympus", FARM, ["query", "timezone"], None),
        (f"{QUERY}&unit=horsepower", FARM, ["query", "unit"], None),
        (f"{QUERY}&where=DUID", FARM, ["query", "where"], None),
        (f"{QUERY}&colum=price", FARM, ["query", "colum"], None),
        (QUERY, b"", ["body"], None),
    ],
)
def test_a_refusal_names_the_parameter_and_stores_nothing(client, query, file, loc, choices):
    answer = upload(client, query, file)
    [error] = answer.json()["errors"]
    assert (answer.status_code, error["loc"], error.get("choices")) == (422, loc, choices)
    assert client.get("/v1/series").json()["items"] == []


def test_where_is_repeatable(client):
    rows = (
        f"2024-01-01T0{hour}:00Z,{site},{meter},{hour}{meter}"
        for hour in (0, 1)
        for site in "ab"
        for meter in (1, 2)
    )
    summary = upload(client, "where=site=b&where=meter=2", table("time,site,meter,mw", rows)).json()
    assert (summary["min"], summary["max"]) == (2, 12)


def test_a_form_is_told_to_send_the_file_itself(client):
    answer = client.post(f"/v1/series?{QUERY}", files={"file": FARM})
    assert answer.status_code == 422
    assert "--data-binary" in answer.json()["detail"]


def test_a_long_file_is_read_in_another_process_with_the_same_answers(client):
    assert len(gzip.compress(LONG)) < SMALL_BYTES < len(LONG)
    series_id = upload(client, "column=a", gzip.compress(LONG)).json()["series_id"]
    assert client.get(f"/v1/series/{series_id}/values").json()["values"] == list(range(LONG_STEPS))
    assert upload(client, "", LONG).json()["errors"][0]["choices"] == ["a", "b"]


def test_the_limits_are_settings(sqlite_url):
    with open_client(sqlite_url, max_upload_bytes=1000, max_series_steps=2) as client:
        assert upload(client, file=FARM * 20).status_code == 413
        assert upload(client, file=zipped({"farm.csv": FARM * 20})).status_code == 413
        assert "limit of 2" in upload(client).json()["detail"]


def test_a_series_stays_while_a_job_needs_it(client):
    series_id = upload(client, "column=price&timezone=UTC").json()["series_id"]
    actuals = {"price_per_mwh": {"series_id": series_id}}
    replay = {"plant": PLANT, "strategy": {"kind": "arbitrage"}, "initial_soc": 0.5, "actuals": actuals}
    job_id = client.post("/v1/replays", json=replay).json()["id"]
    refused = client.delete(f"/v1/series/{series_id}")
    assert (refused.status_code, job_id in refused.json()["detail"]) == (409, True)
    client.post(f"/v1/replays/{job_id}/cancel")
    assert client.delete(f"/v1/series/{series_id}").status_code == 204


def test_a_retried_upload_is_stored_once(client):
    answers = [upload(client, headers={"Idempotency-Key": "january"}).json() for _ in range(2)]
    assert client.get("/v1/series").json()["items"] == answers[:1] == answers[1:]


FORECASTS = table(
    "made,time,price",
    [
        "2023-12-31 23:45,2024-01-01 00:00,10",
        "2023-12-31 23:45,2024-01-01 00:30,11",
        "2024-01-01 00:15,2024-01-01 00:30,21",
        "2024-01-01 00:15,2024-01-01 01:00,22",
    ],
)
ISSUED = "issued_column=made&timezone=+10:00"
ISSUES = {"issued_minutes": [-15, -15, 15, 15], "steps": [0, 1, 1, 2], "values": [10, 11, 21, 22]}


def test_a_forecast_is_read_back_as_it_stood_at_any_time(any_client):
    summary = upload(any_client, ISSUED, FORECASTS).json()
    path = f"/v1/series/{summary['series_id']}"

    def values(query):
        return any_client.get(f"{path}/values?{query}").json()["values"]

    assert summary["issues"] == {
        "count": 2,
        "first_issued_at": "2023-12-31T23:45:00+10:00",
        "last_issued_at": "2024-01-01T00:15:00+10:00",
    }
    assert any_client.get(f"{path}/issues").json().items() >= ISSUES.items()
    assert values("as_of=2023-01-01T00:00Z") == [None] * 3
    assert values("as_of=2024-01-01T00:14:59+10:00") == [10, 11, None]
    assert values("as_of=2024-01-01T00:15+10:00") == values("") == [10, 21, 22]


@pytest.mark.parametrize("route", ["issues", "values?as_of=2024-01-01T00:00Z"])
def test_a_plain_series_has_no_issues_to_ask_for(client, route):
    answer = client.get(f"/v1/series/{upload(client).json()['series_id']}/{route}")
    assert (answer.status_code, "issued_column" in answer.json()["detail"]) == (409, True)


def test_a_forecasts_issues_survive_a_backup(database_url, tmp_path):
    with open_client(database_url) as client:
        series_id = upload(client, ISSUED, FORECASTS).json()["series_id"]
    restored = f"sqlite:///{tmp_path / 'restored.db'}"
    assert run_command(database_url, "backup", tmp_path / "backup.db").exit_code == 0
    assert run_command(restored, "restore", tmp_path / "backup.db").exit_code == 0
    with open_client(restored) as client:
        assert client.get(f"/v1/series/{series_id}/issues").json().items() >= ISSUES.items()


def test_a_request_file_carries_a_forecasts_issues(tmp_path):
    (tmp_path / "forecasts.csv").write_text(FORECASTS)
    (tmp_path / "replay.toml").write_text(
        "".join(f"plant.battery.{name} = {value}\n" for name, value in PLANT["battery"].items())
        + """
        strategy.kind = "arbitrage"
        actuals.price_per_mwh = { file = "forecasts.csv", issued_column = "made", timezone = "UTC" }
        """
    )
    [series] = RequestFile(tmp_path / "replay.toml", Settings()).work(is_study=False).series.values()
    assert {name: list(array) for name, array in vars(series.issues).items()} == ISSUES
