"""Uploading a file in a real browser: answering its questions, seeing what was read, and correcting it."""

from tests.ingest.files import table, times
from tests.service.test_series import FORECASTS
from tests.service.web.visit import SCRIPT

METER = table(
    f"time,Register,volume,{SCRIPT}",
    (
        f"{time:%d/%m/%Y %H:%M},{way} {'day' if time.hour else 'night'},{volume * len(way)},7"
        for time, volume in zip(times("2024-01-13", 30, 4), (500, 1500, 1000, 500), strict=True)
        for way in ("in", "export")
    ),
)


def choose(visit, text):
    visit.expected_statuses.add("422")
    visit.open("series", "Series")
    file = {"name": "file.csv", "mimeType": "text/csv", "buffer": text.encode()}
    visit.page.locator("input[type=file]").set_input_files(file)


def test_a_meters_file_is_corrected_until_it_is_right(visit, api):
    choose(visit, METER)
    visit.press(SCRIPT)
    visit.fill({"Time zone": "+01:00"})
    visit.press("Read again")
    visit.field("Column").select_option("volume")
    visit.page.get_by_text("Join several into one series").click()
    for register in ("in day", "in night"):
        visit.field(f"Register={register}").check()
    visit.press("Join them")
    visit.sees("The series begins with 1,000 for the step from 13 Jan 2024, 00:00 UTC+01:00.")
    visit.field("Unit").select_option("kWh")
    visit.sees("begins with 2 MW for")
    visit.field("Each time marks").select_option("end")
    visit.sees("from 12 Jan 2024, 23:30 UTC+01:00.")
    visit.fill({"Time zone": "Asia/Tokyo"})
    visit.field("Time zone").press("Enter")
    visit.sees("from 12 Jan 2024, 23:30 UTC+09:00.")
    visit.press("Keep it")
    visit.sees("volume, in day, in night, file.csv")

    [stored] = api.get("/v1/series").json()["items"]
    assert api.get(f"/v1/series/{stored['series_id']}/values").json()["values"] == [2, 6, 4, 2]


def test_a_forecast_is_shown_as_it_stood(visit, api):
    series = api.post("/v1/series?issued_column=made&timezone=+10:00", content=FORECASTS).json()
    visit.open(f"series/{series['series_id']}", "price")
    visit.sees("in 2 issues")
    with visit.page.expect_response(lambda answer: "as_of" in answer.url) as asked:
        visit.fill({"The forecast as it stood at": "2024-01-01T00:00"})
    assert asked.value.json()["values"] == [10, 11, None]
