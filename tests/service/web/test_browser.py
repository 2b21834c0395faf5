"""The console and the reports in Chromium. `visit` fails a test on any console error or outside request."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

from firmpoint.service.analysis.inputs import Series
from firmpoint.service.store.keys import create_key, revoke_key
from tests.service.harness import PLANT, setpoint_request, wait_until
from tests.service.jobs.helpers import REPLAY, ended, of_stored_plant, running_jobs, submit, upload
from tests.service.web.reports import report_of
from tests.service.web.visit import FORMULA, SCRIPT

DROP = """(target, text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "market.csv"));
  target.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


def submitted(api, family):
    return api.get(f"/v1/{family}/{api.get(f'/v1/{family}').json()['items'][0]['id']}/request").json()


def test_from_a_dropped_file_to_its_report(visit, api, tmp_path):
    visit.expected_statuses = {"422"}
    api.put(f"/v1/plants/{SCRIPT}".replace("%", "%25"), json=PLANT).raise_for_status()
    rows = [f"2026-01-05 {hour:02}:00,{price},7" for hour, price in enumerate([10, 10, 200, 200])]
    visit.open("replays/new", "New replay")

    visit.field("Price").evaluate(DROP, "\n".join([f"time,{SCRIPT},{FORMULA}", *rows]))
    expect(visit.page.get_by_role("button", name=FORMULA)).to_be_visible()
    visit.press(SCRIPT)
    visit.field("Time zone").fill("Europe/Berlin")
    visit.page.keyboard.press("Enter")
    visit.sees("5 Jan 2026, 00:00 UTC+01:00")
    assert visit.charts() == [{"Value": [10, 10, 200, 200, 200]}]
    visit.press("Use this series")

    visit.field("Strategy").select_option("price_threshold")
    visit.page.get_by_text("Price threshold options").click()
    visit.fill({"Charge below": "cheap", "Discharge above": 100})
    visit.press("Run")
    expect(visit.field("Charge below")).to_be_focused()
    visit.sees("Must be a number")
    visit.fill({"Charge below": 50})
    visit.press("Run")
    visit.sees("Waiting for a worker")
    with running_jobs(api):
        visit.arrive(f"Price threshold replay: {SCRIPT}")

    # With only the past to go by, it idles, fills 4 MWh at 10, is full, and sells 5 MWh at 200.
    gain = f"{5 * 200 - 4 / 0.9 * 10:.0f}"
    expect(visit.figure("Gain from the battery")).to_have_text(gain)
    visit.sees(f"{SCRIPT}, market.csv")
    in_console = visit.charts()
    assert visit.fits_a_phone()
    table = list(csv.DictReader(io.StringIO(visit.download("Download CSV"))))
    assert [float(row["price_per_mwh"]) for row in table] == [10, 10, 200, 200]

    (tmp_path / "report.html").write_text(visit.download("Download report"), encoding="utf-8")
    visit.page.goto((tmp_path / "report.html").as_uri())
    expect(visit.figure("Gain from the battery")).to_have_text(gain)
    assert visit.charts() == in_console


def test_a_plant_is_added_watched_and_its_decision_verified(visit_with_clock, api):
    visit = visit_with_clock
    visit.expected_statuses = {"422", "ERR_FAILED"}
    visit.open("", "Plants")
    visit.press("Add a plant")
    visit.fill({"Name": SCRIPT, "Capacity": 10, "Max charge": 5, "Max discharge": 5, "Max SOC": 90})
    visit.press("Save")
    visit.sees("for 90 % write 0.9")
    visit.fill({"Max SOC": 0.9, "Export limit": 0})
    visit.press("Save")
    visit.sees("No calls yet")

    forecast = {"generation_mw": [8, 8], "target_mw": [0, 0], "price_per_mwh": [30, 40]}
    api.post("/v1/setpoint", json=setpoint_request(plant_id=SCRIPT, forecast=forecast)).raise_for_status()
    visit.page.clock.fast_forward(5_000)
    expect(visit.figure("Set point")).to_have_text("5 MW")
    visit.sees("Export limit passed by 3 MW, in the first step")
    (chart,) = visit.charts()
    assert chart["Battery (+ discharges)"] == [-5, -5]
    assert (chart["Price"], chart["Price, planned"]) == ([30, 30], [40, 40])

    visit.page.route("**/v1/plants?*", lambda route: route.abort())
    visit.page.clock.fast_forward(5_000)
    visit.sees("This page is out of date")
    visit.page.unroute_all()

    visit.press("Decisions")
    visit.field("Status").select_option("degraded")
    visit.sees("No decision matches")
    visit.field("Status").select_option("ok")
    visit.page.locator("tbody a").click()
    visit.arrive(f"Set point: {SCRIPT}")
    (chart,) = visit.charts()
    assert chart["Price"] == [30, 40, 40]
    assert chart["State of charge"][:2] == [50, 100 * (0.5 + 5 * 0.95 / 12 / 10)]
    visit.page.get_by_role("button", name="Verify").press("Enter")
    visit.sees("Verified.")
    assert visit.fits_a_phone()


def test_a_tariff_is_entered_and_a_decision_shows_it_with_its_limits(visit, api):
    api.put("/v1/plants/mill", json=PLANT).raise_for_status()
    visit.open("plants/edit?plant_id=mill", "Change mill")
    visit.page.get_by_text("Tariff, time zone and shared inverter").click()
    for title in ("Energy rates", "Demand charges"):
        visit.page.get_by_role("group", name=title).get_by_role("button", name="Add").click()
    visit.fill({"Import price": 90, "Name": SCRIPT, "Price": 1000})
    visit.press("Save")
    visit.arrive("Plants")

    forecast = {"load_mw": [4, 4], "target_mw": [-3, -3], "import_limit_mw": [9, 7], "min_soc": [0.1, 0.2]}
    state = {"soc": 0.5, "peak_import_mw": {SCRIPT: 2}}
    answer = api.post("/v1/setpoint", json=setpoint_request(plant_id="mill", state=state, forecast=forecast))
    visit.open(f"decisions/{answer.json()['decision_id']}", "Set point: mill")
    expect(visit.figure("Demand charges")).to_have_text(f"{(3 - 2) * 1000:,}")
    visit.sees("Import price: 90 per MWh")
    visit.sees(f"Peak import: {SCRIPT}")
    (chart,) = visit.charts()
    assert (chart["Import limit"], chart["SOC limits, floor"]) == ([-9, -7, -7], [10, 20])
    assert visit.fits_a_phone()


def test_an_offer_is_tried_for_a_plant_and_leaves_its_status_alone(visit, api):
    visit.expected_statuses = {"422"}
    api.put("/v1/plants/north", json=PLANT).raise_for_status()
    visit.open("decisions/new?kind=offer", "New offer")
    visit.fill({"State of charge": 0.1, "Step": 60, "Price": "20,5\n100"})
    visit.press("Decide")
    visit.sees("Value 1: must be a")
    visit.fill({"Price": "20.5\n100"})
    visit.press("Decide")
    visit.arrive("Offer")
    # Empty, it buys below what the next hour pays for that energy, less 10 % each way.
    expect(visit.page.locator("tbody > tr > :first-child")).to_have_text(["Any", f"{100 * 0.9 * 0.9:.0f}"])
    assert visit.charts()[0] == {"Grid (+ exports)": [-5, 0, 0]}

    visit.press("Change and decide again")
    visit.press("Set point")
    visit.arrive("New set point")
    visit.press("Decide")
    visit.sees("Charging at full power")
    assert api.get("/v1/plants/north/status").json()["status"] == "no_calls"


def test_an_operator_sees_a_refused_call_and_holds_the_plant(visit, api):
    visit.expected_statuses = {"422"}
    api.put("/v1/plants/north", json=PLANT).raise_for_status()
    api.post("/v1/setpoint", json=setpoint_request(plant_id="north", state={"soc": 50}))
    visit.open("", "Plants")
    visit.sees("Calls refused")
    visit.sees("for 50 % write 0.5")

    visit.press("Hold")
    visit.fill({"Battery power": -1, "Note": SCRIPT, "Until": "2020-01-01T00:00"})
    visit.press("Hold the plant")
    visit.sees("Must be in the future")
    visit.fill({"Until": ""})
    visit.press("Hold the plant")
    visit.sees("Held at −1 MW until it is lifted")
    visit.sees(SCRIPT)
    answer = api.post("/v1/setpoint", json=setpoint_request(plant_id="north")).json()
    assert answer["setpoint"]["battery_mw"] == -1

    visit.press("Lift hold")
    visit.press("Lift it")
    expect(visit.page.locator(".plant .badge")).to_have_text(["OK"])
    assert visit.fits_a_phone()


def test_signing_in_gives_the_keys_role_until_it_is_revoked(visit, api):
    visit.expected_statuses = {"401"}
    for plant_id in ("north", "south"):
        api.put(f"/v1/plants/{plant_id}", json=PLANT)
    with running_jobs(api):
        replay = ended(api, submit(api, of_stored_plant(REPLAY, "north")))
    key, stored = create_key(api.app.state.database, "viewer", "north")
    wait_until(lambda: api.get("/v1/plants").status_code == 401)

    visit.open(f"replays/{replay['id']}", "Sign in")
    for attempt, heading in (("wrong", "Sign in"), (key, "Firm replay: north")):
        visit.field("Key").fill(attempt)
        visit.page.keyboard.press("Enter")
        visit.arrive(heading)
        visit.sees("That key is not valid" if attempt == "wrong" else "Viewer")
    assert visit.download("Download CSV").startswith("start,")
    assert "Firm replay: north" in visit.download("Download report")
    expect(visit.page.get_by_role("button", name="Delete")).to_have_count(0)
    visit.open("replays/new", "Not allowed")
    visit.open("plants", "Plants")
    expect(visit.page.locator(".plant h2")).to_have_text(["north"])

    revoke_key(api.app.state.database, stored.key_id)
    wait_until(lambda: api.get("/v1/plants", headers={"Authorization": f"Bearer {key}"}).status_code == 401)
    visit.page.evaluate("location.hash = '#/series'")
    visit.arrive("Sign in")
    assert visit.page.evaluate("sessionStorage.length") == 0


def test_a_sweep_is_built_cancelled_and_run_again(visit, api):
    api.put("/v1/plants/north", json=PLANT)
    generation = upload(api, [12, 8, 10])
    visit.open("studies/new", "New study")
    visit.page.get_by_role("link", name="Sweep").click()
    visit.field("Generation").select_option(generation["series_id"])
    visit.field("Strategy").select_option("firm")
    visit.field("Target").select_option("constant")
    visit.fill({"Power": 10})
    visit.field("Maximize").select_option("target_met_fraction")
    visit.press("Add")
    vary = {"plant.battery.capacity_mwh": [1, 100], "target.mw": [9, 11]}
    for index, (path, values) in enumerate(vary.items()):
        visit.page.get_by_label("Parameter").nth(index).focus()
        visit.page.get_by_label("Parameter").nth(index).select_option(path)
        visit.page.get_by_label("Values").nth(index).fill(", ".join(map(str, values)))
    assert visit.fits_a_phone()
    visit.field("Name").first.fill(SCRIPT)
    visit.press("Run")
    visit.sees("Waiting for a worker")
    visit.press("Cancel")
    visit.sees("It was cancelled")
    first = submitted(api, "studies")

    visit.press("Change and run again")
    with running_jobs(api):
        visit.press("Run")
        visit.arrive(SCRIPT)
        visit.sees("Sweep of 4 variants")
        assert np.shape(visit.charts()[-1][""]) == (2, 2)
    assert first["vary"] == vary
    assert submitted(api, "studies") == first
    visit.open("studies", "Studies")
    expect(visit.page.get_by_role("link", name=SCRIPT)).to_have_count(2)


def test_a_form_gives_back_whatever_request_it_was_given(visit, api):
    curve = [{"soc": 0, "value": 0.8}, {"soc": 1, "value": 0.9}]
    reserve = {"name": SCRIPT, "direction": "raise", "sustain_minutes": 10}
    entry = {"days": ["mon", "sat"], "start": "17:00", "end": "19:00", "power_mw": 2}
    requests = [
        REPLAY
        | {
            "plant": {
                "battery": PLANT["battery"] | {"charge_efficiency": curve},
                "grid": {"export_limit_mw": 0},
            }
        },
        REPLAY | {"strategy": {"kind": "schedule", "timezone": "Europe/Berlin", "entries": [entry]}},
        REPLAY
        | {
            "strategy": {"kind": "arbitrage", "reserves": [reserve]},
            "actuals": REPLAY["actuals"] | {"reserve_price_per_mw_hour": {SCRIPT: [1, 2, 3]}},
            "forecasters": {"reserve_price_per_mw_hour": {SCRIPT: {"kind": "persistence", "known_steps": 1}}},
        },
        {name: value for name, value in REPLAY.items() if name != "target"}
        | {
            "strategy": {"kind": "arbitrage"},
            "actuals": {"price_per_mwh": [1, 2, 3], "min_soc": [0.1, 0.1, 0.5]},
            "forecasters": {"price_per_mwh": {"kind": "auto", "guide": [1, 2, 4], "guide_known_steps": 2}},
            "offer": {},
        },
    ]
    for request in requests:
        url = submit(api, request)
        visit.open(f"replays/new?from={url.split('/')[-1]}", "New replay")
        visit.press("Run")
        visit.sees("Waiting for a worker")
        assert not visit.page.url.endswith(url.split("/")[-1])
        assert submitted(api, "replays") == api.get(f"{url}/request").json()


def test_runs_are_compared_side_by_side(visit, api):
    with running_jobs(api):
        for target_mw in (20, 10):
            ended(api, submit(api, REPLAY | {"target": {"kind": "constant", "mw": target_mw}}))
    visit.open("replays", "Replays")
    for box in visit.page.get_by_role("checkbox").all():
        box.check()
    visit.press("Compare")
    visit.arrive("Compare 2 replays")

    differences = visit.page.get_by_role("region", name="What differs").locator("tbody > tr > *")
    expect(differences).to_have_text(["Target › Power", "10 MW", "20 MW"])  # noqa: RUF001
    assert visit.charts()[1] == {"Target met": [100, 0]}
    assert visit.fits_a_phone()


def test_names_stay_text_in_a_charts_legend_axes_and_hover(visit, api):
    series = [
        upload(api, [12, 8, value], params={"name": name}) for value, name in enumerate([SCRIPT, FORMULA])
    ]
    replay = REPLAY | {"start": None, "actuals": {"generation_mw": series[0]}}
    vary = {
        "target.mw": [5, 9, 11],
        "actuals.generation_mw.series_id": [each["series_id"] for each in series],
    }
    with running_jobs(api):
        study = ended(api, submit(api, {"kind": "sweep", "replay": replay, "vary": vary}))
    visit.open(f"studies/{study['id']}", "Sweep of 6 variants")
    visit.charts()

    expect(visit.page.locator(".plot").last.locator(".ytick")).to_have_text([SCRIPT, FORMULA])
    expect(visit.page.locator(".legend").first).to_contain_text(SCRIPT)
    for plot, position in (
        (visit.page.locator(".plot").first, None),
        (visit.page.locator(".plot").last, {"x": 500, "y": 180}),
    ):
        plot.hover(position=position)
        expect(plot.locator(".hoverlayer")).to_contain_text(SCRIPT)


def test_a_years_report_is_small_and_shows_every_spike(visit, tmp_path):
    random, steps = np.random.default_rng(1), 366 * 288
    prices, spikes = random.uniform(0, 100, steps).round(2), 1000.25 + np.arange(200)
    prices[np.arange(200) * 523 + 7] = spikes * np.resize([1, -1], 200)
    noise = {name: random.uniform(0, 50, steps) for name in ("generation_mw", "load_mw", "target_mw")}
    start = datetime(2024, 1, 1, tzinfo=UTC)
    series = {name: Series(start, 5, values) for name, values in (noise | {"price_per_mwh": prices}).items()}
    actuals = {name: {"series_id": name} for name in series}
    forecasters = {name: {"kind": "perfect"} for name in noise}
    request = {"plant": PLANT, "strategy": {"kind": "firm"}, "actuals": actuals, "forecasters": forecasters}
    report = tmp_path / "year.html"
    report.write_text(
        report_of(request | {"perfect_foresight": False, "horizon_steps": 288, "replan_steps": 288}, series),
        encoding="utf-8",
    )

    visit.page.goto(report.as_uri())
    assert report.stat().st_size < 8_000_000
    assert set(spikes) <= set(np.abs(visit.charts()[0]["Price"]))
    visit.press("All")
    expect(visit.page.get_by_role("button", name="All")).to_have_attribute("aria-pressed", "true")
    drawn = wait_until(lambda: set(spikes) <= set(np.abs(values := visit.charts()[1]["Price"])) and values)
    assert len(drawn) < 3_000
    visit.press("Day")
    wait_until(lambda: 288 <= len(visit.charts()[1]["Price"]) <= 291)
