"""Published figures, from the real prices behind them."""

import json

import pandas as pd
import pytest
from pytest import approx

from firmpoint.controllers.model.limits import enforce
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.controllers.solvers.arbitrage import perfect_foresight
from firmpoint.controllers.solvers.arbitrage_goal import worth_of
from tests.builders import decide
from tests.real_data import real_file

# Jiang (2015), Table 5.4: by the MWh stored at the start and the end, then by the C-rates in and out.
C_RATES = [(0.5, 0.5), (0.5, 1), (1, 1)]
TABLE_5_4 = {
    (2, 2): [2839.6, 5650.5, 5654.7],
    (2, 0): [2963.2, 5774.2, 5776.7],
    (0, 2): [2741.2, 5552.2, 5556.4],
    (0, 0): [2864.8, 5675.8, 5678.4],
}
WHOLE_BAND = {"min_soc": 0, "max_soc": 1}


def prices(*names):
    return {"price_per_mwh": [price for name in names for price in pd.read_csv(real_file(name))["RRP"]]}


@pytest.mark.parametrize("on_levels", [False, True])
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize(("start_mwh", "end_mwh"), TABLE_5_4)
def test_jiangs_table(start_mwh, end_mwh, column, on_levels):
    charge_c, discharge_c = C_RATES[column]
    battery = WHOLE_BAND | {
        "capacity_mwh": 2,
        "max_charge_mw": 2 * charge_c,
        "max_discharge_mw": 0.95 * 2 * discharge_c,
        "charge_efficiency": 1,
        "discharge_efficiency": 0.95,
        "wear_cost_per_mwh": 20 / 0.95,
    }
    levels_mw = [-1, -2 * charge_c, 0.95, 0.95 * 2 * discharge_c] if on_levels else None
    strategy = {"kind": "arbitrage", "end_soc": end_mwh / 2, "power_levels_mw": levels_mw}
    answer = decide(
        strategy, prices("aemo/QLD1_2014-02-16_17.csv"), start_mwh / 2, battery=battery, step_minutes=30
    )
    figure = answer.plan.revenue - answer.plan.wear_cost - 10 * (end_mwh - start_mwh)
    assert figure == approx(TABLE_5_4[start_mwh, end_mwh][column], abs=0.15)
    assert (answer.solver.proved_optimal, answer.violations) == (True, [])


def test_a_year_of_south_australian_prices_at_once():
    battery = WHOLE_BAND | {
        "capacity_mwh": 20,
        "max_charge_mw": 10,
        "max_discharge_mw": 10,
        "charge_efficiency": 0.92,
        "discharge_efficiency": 0.92,
        "wear_cost_per_mwh": 10,
    }
    year = prices(*(f"aemo/PRICE_AND_DEMAND_2024{month:02}_SA1.csv" for month in range(1, 13)))
    plan = decide("arbitrage", year, battery=battery, step_minutes=5).plan
    # An independent implementation, which had matched HiGHS day by day, gave this.
    assert plan.revenue - plan.wear_cost == approx(4_147_183, abs=0.5)


@pytest.mark.parametrize(("end_soc", "bill"), [(0.5, 4_422_052.12), (None, 4_421_770.96)])
def test_der_vets_year_of_bills_by_perfect_foresight(end_soc, bill):
    """EPRI's optimum, and an independent linear programme's for a free end."""
    site = pd.read_csv(real_file("dervet/site_2017.csv.gz"))
    asked = SetpointRequest.model_validate(
        {
            "plant": json.loads(real_file("dervet/plant.json").read_text()),
            "state": {"soc": 0.5},
            "start": site["start"][0],
            "step_minutes": 60,
            "forecast": site[["load_mw", "generation_mw"]].to_dict("list"),
            "strategy": {"kind": "arbitrage", "end_soc": end_soc},
        }
    )
    goal = asked.strategy.goal(asked.horizon())
    horizon, proposal = perfect_foresight(asked.horizon(), goal)
    plan = enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
    assert -worth_of(horizon, goal, plan) == approx(bill, abs=0.02)
    assert proposal.proved_optimal
