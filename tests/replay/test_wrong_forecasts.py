"""With poor forecasts, curtailment follows the meter, and the battery does not work against it."""

import numpy as np
import pytest
from pytest import approx

from tests.builders import LOSSLESS
from tests.replay.builders import PERFECT, PERSISTENCE, constant, replay

STEPS, TOLERANCE_MW = 60, 1e-7


def provided(values):
    return {"kind": "provided", "values": list(values)}


def test_wind_that_was_not_forecast_is_not_exported_at_a_negative_price():
    result, _ = replay(
        "arbitrage",
        {"price_per_mwh": [-500, 100, 100], "generation_mw": [4, 0, 0]},
        forecasters={"price_per_mwh": PERFECT, "generation_mw": provided([0, 0, 0])},
        battery=LOSSLESS,
        curtailable=True,
        initial_soc=1,
    )
    assert (result.revenue, result.curtailed_mwh) == approx((1000, 4))
    assert result.revenue_without_battery == 0


def test_the_battery_does_not_discharge_while_generation_is_curtailed():
    result, _ = replay(
        "firm",
        {"generation_mw": [10], "load_mw": [4]},
        forecasters={"generation_mw": PERFECT, "load_mw": provided([1])},
        target=constant(5),
        battery=LOSSLESS,
        grid={"export_limit_mw": 5},
        curtailable=True,
        initial_soc=1,
    )
    assert (result.discharged_mwh, result.curtailed_mwh, result.final_soc) == approx((0, 1, 1))


@pytest.mark.parametrize(("floor", "battery_mw"), [(0.9, [0, -4]), (0.5, [5, -5])])
def test_a_peak_that_was_not_forecast_is_shaved_only_if_a_later_floor_stays_in_reach(floor, battery_mw):
    _, steps = replay(
        {"kind": "peak_shave", "discharge_above_mw": 4, "charge_below_mw": 0},
        {"load_mw": [9, 3], "min_soc": [0, floor]},
        provided([3, 3]),
        battery=LOSSLESS,
    )
    assert steps["battery_mw"] == approx(battery_mw)
    assert steps["soc"][-1] == approx(floor)


def test_a_discharge_that_makes_room_for_a_paid_import_does_not_give_way_to_wind():
    _, steps = replay(
        "arbitrage",
        {"price_per_mwh": [-10, -500], "generation_mw": [4, 0]},
        forecasters={"price_per_mwh": PERFECT, "generation_mw": provided([0, 0])},
        battery=LOSSLESS,
        curtailable=True,
        initial_soc=1,
    )
    assert steps["battery_mw"] == approx([5, -5])
    assert steps["curtailment_mw"] == approx([4, 0])


# Each seed has one of these, in turn.
PLANTS = [
    {},
    {"replan_steps": 3},
    {"battery": {"min_power_mw": 1}},
    {"battery": {"auxiliary_mw": 0.3, "max_cycles_per_day": 1}, "inverter_limit_mw": 7},
    {"grid": {"charge_from_grid": False}},
    {"grid": {"discharge_to_grid": False}},
    {"tariff": {"demand": [{"name": "any", "price_per_mw": 100}]}},
]
RULES = {
    "peak_shave": {"discharge_above_mw": 3, "charge_below_mw": 1},
    "schedule": {
        "timezone": "UTC",
        "entries": [{"days": ["mon", "tue"], "start": "03:00", "end": "22:00", "power_mw": 4}],
    },
    "hot_price": {"hot_price_per_mwh": 40},
}
SEEDS = range(2 * len(PLANTS))


def gusty_replay(kind, seed):
    """Generation and load that their forecasts miss. Prices are known, and a third are negative."""
    random, fields = np.random.default_rng(seed), PLANTS[seed % len(PLANTS)]
    generation_mw, guess_mw = random.uniform(0, 14, (2, STEPS)) * (random.random((2, STEPS)) < 0.7)
    price = random.normal(30, 70, STEPS)
    actuals = {"generation_mw": generation_mw, "load_mw": random.uniform(0, 4, STEPS), "price_per_mwh": price}
    # An import that always costs money makes it senseless to curtail and import at once.
    if seed % 2:
        actuals["import_price_per_mwh"] = np.maximum(price, 0) + 20
    _, steps = replay(
        {"kind": kind} | RULES.get(kind, {}),
        {name: values.tolist() for name, values in actuals.items()},
        forecasters={
            "price_per_mwh": PERFECT,
            "generation_mw": provided(guess_mw.tolist()) if seed % 3 else PERSISTENCE,
            "load_mw": PERSISTENCE,
        }
        | ({"import_price_per_mwh": PERFECT} if seed % 2 else {}),
        target=constant(5),
        horizon_steps=8,
        curtailable=True,
        perfect_foresight=False,
        **fields
        | {"battery": {"wear_cost_per_mwh": 2} | fields.get("battery", {})}
        | {"grid": {"export_limit_mw": 6} | fields.get("grid", {})},
    )
    return steps


@pytest.mark.parametrize("kind", ["firm", "track", "price_threshold", "arbitrage", *RULES])
def test_a_plant_that_curtails_neither_discharges_nor_imports_unless_that_pays(kind):
    for seed in SEEDS:
        steps = gusty_replay(kind, seed)
        curtails = steps["curtailment_mw"] > TOLERANCE_MW
        import_price = steps.get("import_price_per_mwh", steps["price_per_mwh"])
        is_paid_to_import = (import_price < 0) & (kind == "arbitrage")
        assert curtails.any(), seed
        assert steps["grid_mw"].max() <= 6 + TOLERANCE_MW, seed
        assert not (curtails & (steps["grid_mw"] < -TOLERANCE_MW) & ~is_paid_to_import).any(), seed
        # Emptying the battery into curtailed generation pays only if it makes room for a paid import,
        # or if the least power earns more than idling would.
        may_pay = np.convolve(is_paid_to_import, np.ones(8))[7:] > 0
        may_pay |= (kind == "arbitrage") & (steps["battery_mw"] == 1) & (steps["price_per_mwh"] > 0)
        assert not (curtails & (steps["battery_mw"] > TOLERANCE_MW) & ~may_pay).any(), seed


@pytest.mark.parametrize("seed", SEEDS)
def test_arbitrage_exports_no_generation_at_a_negative_price(seed):
    steps = gusty_replay("arbitrage", seed)
    negative = steps["price_per_mwh"] < 0
    # The battery may export at a loss, to make room for a price that is lower still.
    exported_generation_mw = steps["grid_mw"] - np.maximum(steps["battery_mw"], 0)
    assert (negative & (steps["generation_mw"] > steps["forecast_generation_mw"] + 1)).any()
    assert not (negative & (exported_generation_mw > TOLERANCE_MW)).any()
    assert not (negative & (steps["grid_without_battery_mw"] > TOLERANCE_MW)).any()


def test_a_least_power_that_would_be_curtailed_gives_way():
    fields = {"battery": {"min_power_mw": 1}, "grid": {"export_limit_mw": 6}, "curtailable": True}
    for forecast_mw in (0, 5.1):
        forecasters = {"generation_mw": provided([forecast_mw])}
        _, steps = replay(
            "firm", {"generation_mw": [5.1]}, target=constant(9), forecasters=forecasters, **fields
        )
        assert (steps["battery_mw"][0], steps["curtailment_mw"][0]) == (0, 0)


def test_a_least_power_that_was_to_cover_the_load_gives_way_to_wind():
    actuals = {"price_per_mwh": [-10], "import_price_per_mwh": [200], "load_mw": [0.9], "generation_mw": [4]}
    forecasters = dict.fromkeys(actuals, PERFECT) | {"generation_mw": provided([0])}
    result, _ = replay(
        "arbitrage", actuals, forecasters=forecasters, battery={"min_power_mw": 1}, curtailable=True
    )
    assert result.discharged_mwh == 0
