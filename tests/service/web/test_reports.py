import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from firmpoint.service.web.report.labels import number, term
from firmpoint.service.web.report.timelines import extremes
from tests.service.harness import BATTERY, PLANT
from tests.service.jobs.helpers import REPLAY, UNIT_SIZING, ended, running_jobs, submit, upload
from tests.service.web.reports import charts_in, report_of, text_of
from tests.service.web.visit import SCRIPT

LOSSLESS = {"battery": BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost_per_mwh": 5}}
SWEEP = {"kind": "sweep", "replay": REPLAY, "maximize": "target_met_fraction"}


def body_of(document):
    html = report_of(document, standalone=False)
    return text_of(html), charts_in(html)


def test_a_replay_stands_beside_no_battery_and_perfect_foresight():
    text, charts = body_of(REPLAY | {"plant": LOSSLESS, "perfect_foresight": True})

    # Firm stores 2 MWh at 10 and sells them at 100, less 2 × 5 of wear. The best plan fills its 4 MWh of room
    # at 10, then sells 5 at 100 and 3 at 50.
    bare = 12 * 10 + 8 * 100 + 10 * 50
    gain, best_gain = 2 * (100 - 10 - 5), -4 * 10 + 5 * 95 + 3 * 45
    assert f"Revenue, net of wear {bare + gain:,} {bare:,} {bare + best_gain:,}" in text
    assert "Target met 100 % 66.67 %" in text
    assert "5 Jan 2026, 17:00 to 5 Jan 2026, 20:00 (UTC+10:30)" in text
    assert "shown actual values in advance" in text
    assert text.index("Beside the alternatives") < text.index("Assumptions") < text.index("Cycle depths")
    assert charts["Where the money came from"]["columns"]["battery_gain"]["values"] == [0, -20, gain, gain]
    assert charts["Power and state of charge"]["columns"]["soc"]["values"] == [0.5, 0.7, 0.5, 0.5]
    assert [sum(filter(None, each["y"])) for each in charts["Tracking error"]["series"]] == [3, 3]


def test_a_tariff_adds_the_monthly_bills_and_a_cycle_limit_the_days():
    tariff = {
        "energy": [
            {"days": ["sat"], "start": "22:00", "import_price_per_mwh": 80},
            {"import_price_per_mwh": 50},
        ],
        "demand": [{"name": "any_time", "price_per_mw": 1000}],
    }
    battery = LOSSLESS["battery"] | {"max_cycles_per_day": 0.3}
    plant = {"battery": battery, "tariff": tariff, "timezone": "+10:00", "inverter_limit_mw": 8}
    actuals = {"load_mw": [5, 6, 5, 4], "min_soc": [0, 0, 0, 0]}
    text, charts = body_of(
        REPLAY
        | {"plant": plant, "start": "2026-01-31T12:00:00Z", "initial_soc": 0.9, "actuals": actuals}
        | {"target": {"kind": "constant", "mw": -4}, "forecasters": {"load_mw": {"kind": "perfect"}}}
        | {"initial_peak_import_mw": {"any_time": 0}}
    )

    # The battery holds imports to 4 MW, with 3 MWh on Saturday at 80 and 1 MWh on Sunday at 50.
    assert "Jan 2026 (1 day) 880 6,000 6,880 640 4,000 4,640 2,240" in text
    assert "In all 1,330 11,000 12,330 1,040 8,000 9,040 3,290" in text
    assert "Revenue, net of wear and demand charges −9,060 −12,330" in text
    assert [each["y"] for each in charts["The bill, before and after"]["series"]] == [
        [6880, 5450],
        [4640, 4400],
    ]
    assert charts["Where the money came from"]["columns"]["battery_gain"]["values"][-1] == 3290 - 4 * 5
    days = charts["Cycles by day"]
    assert (days["x"], days["series"][0]["y"]) == (["31 Jan 2026", "1 Feb 2026"], [0.3, 0.1])
    for assumption in (
        "Energy, Sat, 22:00–24:00 80 per MWh imported Energy, otherwise 50",
        "Demand charge any_time, always 1,000 per MW a month",
        "Inverter limit 8 MW Time zone +10:00",
        "Max cycles per day 0.3",
        "any_time: 0 MW",
    ):
        assert assumption in text


def test_a_limit_that_was_missed_is_listed():
    text, _ = body_of(
        REPLAY | {"actuals": {"min_soc": [0, 0.9], "available_charge_mw": [0, 0]}, "forecasters": {}}
    )

    assert "Min SOC was missed in 1 step" in text
    assert "Min SOC 1 5 Jan 2026, 18:00 4 MWh" in text


def test_the_gain_is_drawn_from_the_difference_to_a_position():
    actuals = {"position_mw": [3, 1], "price_per_mwh": [100, 100], "import_price_per_mwh": [150, 150]}
    changes = {"plant": LOSSLESS, "target": {"kind": "constant", "mw": 2}, "forecasters": {}}
    _, charts = body_of(REPLAY | changes | {"actuals": actuals})

    # 2 MWh less shortfall, then 1 MWh less shortfall and 1 MWh of surplus, each less 5 of wear.
    assert charts["Where the money came from"]["columns"]["battery_gain"]["values"] == [0, 290, 290 + 240]


def test_a_ramp_at_its_limit_is_drawn_within_it():
    plant = PLANT | {"grid": {"ramp_limit_mw_per_min": 0.7}}
    _, charts = body_of(
        REPLAY
        | {
            "plant": plant,
            "step_minutes": 1,
            "actuals": {"generation_mw": [0, 9, 9, 9]},
            "target": {"kind": "constant", "mw": 9},
        }
    )

    ramps = charts["Ramps"]
    with_battery, without = (
        [x for x, count in zip(ramps["x"], each["y"], strict=True) if count] for each in ramps["series"]
    )
    assert max(with_battery) < ramps["limit"] == 0.7 < max(without)


def test_a_capability_target_shows_its_window():
    _, charts = body_of(REPLAY | {"target": {"kind": "capability", "interval_minutes": 60}})

    columns = charts["Power, the capability window and state of charge"]["columns"]
    # From half full, 4 MWh may go in at 0.9, and 4 MWh come out at 0.9.
    assert columns["window_min_mw"]["values"][0] == approx(12 - 4 / 0.9, abs=0.01)
    assert columns["window_max_mw"]["values"][0] == approx(12 + 4 * 0.9, abs=0.01)


def test_a_two_way_sweep_has_curves_by_size_and_a_heat_map():
    vary = {"target.mw": [9, 11, 20], "plant.battery.capacity_mwh": [100, 0.1]}
    text, charts = body_of(SWEEP | {"vary": vary})

    # Generation is 12, 8 and 10. The small battery adds next to nothing, and the large one up to 5 MW.
    heat_map = charts["Target met by capacity and target power"]
    assert np.array(heat_map["z"]) == approx(100 * np.array([[1, 2 / 3], [1, 1 / 3], [0, 0]]))
    curves = charts["Target met by capacity"]
    assert curves["x"] == [0.1, 100]
    assert curves["series"][1]["y"] == approx([100 / 3, 100])
    assert "Highest target met: Target power 9 MW · Capacity 100 MWh" in text


def test_a_third_axis_is_held_at_its_best_and_a_failed_variant_says_why():
    vary = {"initial_soc": [7, 0.5], "target.mw": [9, 11, 20], "plant.battery.capacity_mwh": [100, 0.1]}
    text, charts = body_of(SWEEP | {"vary": vary})

    assert "Initial SOC is held at 50 %" in text
    assert charts["Target met by capacity and target power"]["z"][0] == approx([100, 200 / 3])
    assert "6 variants failed" in text
    assert "Failed: initial_soc" in text


@pytest.mark.parametrize(
    "changes",
    [
        {"vary": {"initial_soc": [7]}},
        {"vary": {"initial_soc": [0.5]}, "maximize": None},
        {"vary": {"strategy": [{"kind": "firm"}, {"kind": "price_threshold"}]}},
        {"variants": [{}, {"target.mw": 3}, {"plant.grid.export_limit_mw": None}]},
        {"vary": {"actuals.price_per_mwh": [[1, 2, 3], None], "target.mw": [1e99, "x", [1], {"kind": 1}]}},
        {"vary": {"target.mw": [1e99, 1]}},
    ],
)
def test_any_sweep_has_a_report(changes):
    text, _ = body_of(SWEEP | changes)

    assert "Every variant" in text
    assert "nan" not in text.lower().split()


def test_cash_flow_is_cumulative():
    terms = {"years": 2, "discount_rate": 0, "annual_benefit": 60, "capital_cost": 100}
    text, charts = body_of({"kind": "economics", **terms})

    assert charts["Cumulative cash flow"]["series"][1]["y"] == [-100, -40, 20]
    assert "Payback 1.7 years" in text
    assert "Payback Never" in body_of({"kind": "economics", **terms, "annual_benefit": 0})[0]


def test_the_other_studies_lead_with_their_answer():
    sizing = {"kind": "sizing", "generation_mw": [0, 4], "step_minutes": 30, "interval_minutes": 60}
    money = {"growth_rate": 0.04, "upgrade_cost": 1e6, "discount_rate": 0.05}
    deferral = {"kind": "deferral", "plant": PLANT, "load_mw": [5, 9, 5], "step_minutes": 5, **money}

    assert "Power 2 MW" in body_of(sizing | {"min_soc": 0, "max_soc": 1})[0]
    assert "4 84.5 MWh 338 MWh" in body_of(UNIT_SIZING)[0]
    text, charts = body_of(deferral | {"feeder_rating_mw": 10})
    assert f"Upgrade deferred {np.log(15 / 10) / np.log(1.04):.2f} years" in text
    assert max(charts["The hardest period"]["columns"]["feeder_mw"]["values"]) == 10


def test_the_route_names_series_as_text_and_waits_for_a_result(client):
    generation = upload(client, [12, 8, 10], params={"name": SCRIPT})
    url = submit(client, REPLAY | {"start": None, "actuals": {"generation_mw": generation}})
    assert client.get(f"{url}/report").status_code == 409
    with running_jobs(client):
        ended(client, url)

    report = client.get(f"{url}/report")
    body = client.get(f"{url}/report", params={"standalone": False}).text
    assert report.headers["content-type"].startswith("text/html")
    assert body in report.text
    assert SCRIPT in text_of(body)
    assert "<img" not in body
    assert "<script" not in body
    assert client.get(f"{url.replace('replays', 'studies')}/report").status_code == 404


@given(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=60), st.integers(2, 9))
def test_thinning_keeps_the_extremes_of_each_bucket_in_order(values, size):
    thinned = extremes(np.array(values), size).reshape(-1, 2)

    for index, pair in enumerate(thinned):
        present = [value for value in values[index * size : (index + 1) * size] if not np.isnan(value)]
        expected = sorted([min(present), max(present)], key=present.index) if present else [np.nan] * 2
        np.testing.assert_array_equal(pair, expected)


def test_fields_are_named_by_their_suffix():
    assert term("plant.grid.ramp_limit_mw_per_min").heading == "Ramp limit (MW/min)"
    assert term("min_soc").quantity(0.125) == "12.5\N{NO-BREAK SPACE}%"
    assert term("tracking_error_mw_without_battery.mean").label == "Mean tracking error, no battery"
    assert [number(value) for value in (-1234567.8, 0.00123456, 100.0, 1e-12)] == [
        "−1,234,568",
        "0.001235",
        "100",
        "0",
    ]
