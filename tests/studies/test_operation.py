"""The plant as it is operated, in sweeps, economics and perfect foresight."""

import pytest
from pytest import approx

from tests.builders import LOSSLESS, START, plant
from tests.replay.builders import PERFECT
from tests.studies.helpers import run

UP = {"name": "up", "direction": "raise", "sustain_minutes": 60}
DEMAND = {"demand": [{"name": "any", "price_per_mw": 1000}]}
EVENING = {"energy": [{"start": "18:00", "import_price_per_mwh": 0}, {"import_price_per_mwh": 200}]}
# An empty battery buys 5 MWh at 10 and sells them at 100, beside 3 MW of generation and 2 MW of load.
REPLAY = {
    "plant": plant(LOSSLESS, curtailable=True),
    "strategy": {"kind": "arbitrage"},
    "start": START,
    "step_minutes": 60,
    "initial_soc": 0,
    "actuals": {"price_per_mwh": [10, 100], "generation_mw": [3, 0], "load_mw": [0, 2]},
    "forecasters": dict.fromkeys(["price_per_mwh", "generation_mw", "load_mw"], PERFECT),
    "time_limit_ms": 600_000,
}
SHAVING = {
    "plant": plant(LOSSLESS, tariff=DEMAND | {"energy": [{"import_price_per_mwh": 50}]}),
    "strategy": {"kind": "arbitrage"},
    "start": START,
    "step_minutes": 60,
    "initial_soc": 0.2,
    "actuals": {"load_mw": [6] + [0] * 23},
    "forecasters": {"load_mw": PERFECT},
    "time_limit_ms": 600_000,
}


def flat(share):
    return [{"soc": 0, "value": share}, {"soc": 1, "value": share}]


# What a variant sets, and what the battery then gains.
VARIANTS = [
    ({}, 5 * 90),
    ({"plant.battery.auxiliary_mw": 0.1}, 5 * 90 - 0.1 * 110),
    ({"plant.battery.max_cycles_per_day": 0.2}, 2 * 90),
    ({"plant.battery.max_cycles_per_day": 0.2, "initial_cycles_today": 0.1}, 1 * 90),
    ({"plant.battery.max_cycles_per_day": 0.2, "plant.battery.min_power_mw": 3}, 0),
    ({"plant.battery.charge_taper": flat(0.4)}, 2 * 90),
    ({"plant.battery.discharge_taper": flat(0.2)}, 1 * 90),
    ({"plant.grid.charge_from_grid": False}, 3 * 90),
    ({"plant.grid.discharge_to_grid": False}, 2 * 90),
    ({"plant.inverter_limit_mw": 4}, 4 * 90),
    ({"plant.tariff": EVENING}, 3 * 90),
    ({"plant.tariff": EVENING, "plant.timezone": "+11:00"}, 5 * 90),
    ({"plant.tariff.demand": DEMAND["demand"]}, 3 * 90 + 2 * 1000),
    ({"plant.tariff": DEMAND, "plant.tariff.demand.0.price_per_mw": 20}, 5 * 90),
    ({"plant.tariff": DEMAND, "initial_peak_import_mw.any": 1}, 4 * 90 + 1000),
    ({"actuals.available_charge_mw": [1, 5]}, 1 * 90),
    ({"actuals.available_discharge_mw": [5, 2]}, 2 * 90),
    ({"actuals.import_limit_mw": [1, 9]}, 4 * 90),
    ({"actuals.min_soc": [0, 0.1]}, 4 * 100 - 5 * 10),
    ({"actuals.max_soc": [0.3, 1]}, 3 * 90),
    (
        {"actuals.position_mw": [0, 1], "actuals.import_price_per_mwh": [10, 150]}
        | {"forecasters.import_price_per_mwh": PERFECT},
        3 * 150 + 2 * 100 - 5 * 10,
    ),
    ({"strategy.reserves": [UP], "actuals.committed_reserves_mw.up": [0, 2]}, 3 * 100 - 5 * 10),
    ({"strategy.end_soc": 0.1}, 4 * 100 - 5 * 10),
]


@pytest.fixture(scope="module")
def rows():
    return run({"kind": "sweep", "replay": REPLAY, "variants": [values for values, _ in VARIANTS]}).rows


@pytest.mark.parametrize("index", range(len(VARIANTS)), ids=["+".join(values) for values, _ in VARIANTS])
def test_a_sweep_varies_each_field_and_perfect_foresight_keeps_to_it(rows, index):
    result, gain = rows[index].result, VARIANTS[index][1]
    assert rows[index].error is None
    without = result.revenue_without_battery - (result.demand_cost_without_battery or 0)
    assert (result.battery_gain, result.perfect_foresight_revenue - without) == approx((gain, gain), abs=0.01)


def test_a_tariff_is_price_enough_and_a_demand_charge_is_saved_twelve_times_a_year():
    terms, yearly = {"years": 1, "discount_rate": 0}, 365 * 2 * 50 + 12 * 2 * 1000
    economics = run({"kind": "economics", "replay": SHAVING, "capital_cost": 1} | terms)
    vary = {"plant.tariff.demand.0.price_per_mw": [1000]}
    sweep = run({"kind": "sweep", "replay": SHAVING, "vary": vary, "costs": {"cost_per_mw": 1} | terms})
    assert (economics.annual_benefit, sweep.best.annual_benefit) == approx((yearly, yearly))
