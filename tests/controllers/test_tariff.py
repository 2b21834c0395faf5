"""Tariffs, positions, and the days and months that a plant counts in."""

import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from tests.builders import LOSSLESS, decide, plant, request

OTHERWISE = {"import_price_per_mwh": 1}
ANYTIME = {"name": "anytime", "price_per_mw": 1000}


def import_prices(energy, start, steps, timezone=None, step_minutes=60):
    described = plant(tariff={"energy": energy}, timezone=timezone)
    asked = request(
        "arbitrage", {}, plant=described, start=start, horizon_steps=steps, step_minutes=step_minutes
    )
    return asked.horizon().tariff_import_price_per_mwh.tolist()


def idle(forecast, tariff=None, state=None, **fields):
    described = plant({"max_charge_mw": 0, "max_discharge_mw": 0}, tariff=tariff)
    return decide(
        {"kind": "schedule", "timezone": "UTC", "entries": []},
        forecast,
        plant=described,
        state=state,
        **fields,
    )


def test_a_period_that_passes_midnight_belongs_to_the_day_on_which_it_starts():
    night = {"days": ["fri"], "start": "22:00", "end": "06:00", "import_price_per_mwh": 9}
    from_friday = import_prices([night, OTHERWISE], "2026-01-09T00:00:00+10:00", 24, step_minutes=120)
    assert from_friday == [1] * 11 + [9] * 4 + [1] * 9


def test_the_first_entry_that_holds_as_a_step_begins_prices_it():
    summer, late = {"months": [2], "import_price_per_mwh": 7}, {"start": "23:30", "import_price_per_mwh": 5}
    prices = import_prices([summer, late, OTHERWISE], "2026-01-31T12:40:00Z", 4, "+10:00", step_minutes=25)
    assert prices == [1, 1, 5, 5]
    assert import_prices([summer, late, OTHERWISE], "2026-01-31T13:59:00Z", 2, "+10:00", 1) == [5, 7]


@pytest.mark.parametrize(
    ("start", "hours", "early_hours"), [("2026-03-08T05:00:00Z", 23, 5), ("2026-11-01T04:00:00Z", 25, 7)]
)
def test_days_of_23_and_25_hours(start, hours, early_hours):
    early = {"end": "06:00", "import_price_per_mwh": 9}
    prices = import_prices([early, OTHERWISE], start, hours + 1, "America/New_York")
    assert prices == [9] * early_hours + [1] * 18 + [9]

    big = plant(LOSSLESS | {"capacity_mwh": 1000, "max_cycles_per_day": 0.001}, timezone="America/New_York")
    plan = decide("firm", {"target_mw": [1] * (hours + 2)}, plant=big, start=start).plan
    assert plan.battery_mw == approx([1] + [0] * (hours - 1) + [1, 0])


def test_the_tariff_is_billed_on_grid_power_and_the_market_on_the_difference_from_the_position():
    tariff = {"energy": [{"import_price_per_mwh": 30, "export_price_per_mwh": 2}]}
    forecast = {
        "generation_mw": [3, 0],
        "load_mw": [0, 1],
        "position_mw": [5, -4],
        "price_per_mwh": [10, 20],
        "import_price_per_mwh": [100, 200],
    }
    assert idle(forecast, tariff).plan.revenue == approx((3 * 2 - 2 * 100) + (-1 * 30 + 3 * 20))


def test_each_demand_charge_counts_its_own_steps_in_each_month():
    evening = {"name": "evening", "price_per_mw": 10, "start": "17:00", "end": "23:00"}
    state = {"peak_import_mw": {"anytime": 4}}
    start = "2026-01-31T22:00:00+10:00"
    decision = idle({"load_mw": [3, 5, 2]}, {"demand": [ANYTIME, evening]}, state, start=start)
    assert decision.plan.demand_cost == approx(1000 * (5 - 4) + 10 * 3 + 1000 * 2)
    assert decision.setpoint.peak_import_mw == {"anytime": 4, "evening": 3}


@pytest.mark.parametrize(
    ("start", "cycles", "peak_mw"),
    [
        ("2026-01-30T22:00:00+10:00", 0.5 + 2 / 10, 4),
        ("2026-01-30T23:00:00+10:00", 0, 4),
        ("2026-01-31T23:00:00+10:00", 0, 0),
    ],
)
def test_a_set_point_gives_back_the_counters_as_they_stand_when_its_step_ends(start, cycles, peak_mw):
    described = plant(LOSSLESS, tariff={"demand": [ANYTIME]})
    state = {"cycles_today": 0.5, "peak_import_mw": {"anytime": 3}}
    setpoint = decide(
        "firm", {"load_mw": [6], "target_mw": [-4]}, plant=described, state=state, start=start
    ).setpoint
    assert (setpoint.cycles_today, setpoint.peak_import_mw["anytime"]) == approx((cycles, peak_mw))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plant": plant(timezone="Mars/Olympus")}, "timezone.*unknown time zone"),
        ({"plant": plant(tariff={})}, "needs an entry"),
        ({"plant": plant(tariff={"demand": [ANYTIME, ANYTIME]})}, "two demand charges"),
        (
            {"plant": plant(tariff={"energy": [OTHERWISE | {"start": "07:00", "end": "07:00"}]})},
            "must differ",
        ),
        ({"plant": plant({"min_power_mw": 6})}, "could never run"),
        ({"elapsed_minutes": 60}, "less than step_minutes"),
        ({"forecast": {"target_mw": [0, 0], "min_soc": [0]}}, "has . values but"),
        ({"forecast": {"target_mw": [0], "committed_reserves_mw": {"up": [1]}}}, "no reserve named 'up'"),
    ],
)
def test_contradictions_within_a_request_are_refused(changes, words):
    with pytest.raises(ValidationError, match=f"(?s){words}"):
        request(**{"strategy": "firm", "forecast": {"target_mw": [0]}} | changes)


@pytest.mark.parametrize(
    ("forecast", "changes", "loc", "words"),
    [
        (
            {"min_soc": [0, 0.8], "max_soc": [1, 0.7]},
            {},
            ("forecast", "min_soc", 1),
            "above max_soc .0.7. in step 1",
        ),
        ({"min_soc": [0.95, 0]}, {}, ("forecast", "min_soc", 0), "above the battery's max_soc"),
        ({"max_soc": [1, 0.05]}, {}, ("forecast", "max_soc", 1), "below the battery's min_soc"),
        (
            {},
            {"state": {"peak_import_mw": {"peak": 1}}},
            ("state", "peak_import_mw", "peak"),
            "no demand charge",
        ),
        (
            {},
            {"plant": plant(tariff={"energy": [OTHERWISE | {"end": "18:00"}]})},
            ("plant", "tariff", "energy"),
            "step 1, which begins on Mon 2026-01-05 at 18:00",
        ),
    ],
)
def test_contradictions_with_the_plant_name_the_field_and_the_step(forecast, changes, loc, words):
    with pytest.raises(InvalidInput, match=words) as raised:
        decide("firm", {"target_mw": [0, 0]} | forecast, **changes)
    assert raised.value.loc == loc
