"""EPRI's bill-reduction case for DER-VET: a year of hourly load and solar, under a demand charge."""

import json

import pandas as pd
import pytest
from pytest import approx

from tests.real_data import real_file
from tests.replay.builders import constant, replay


def year(strategy, inputs, **fields):
    site = pd.read_csv(real_file("dervet/site_2017.csv.gz"))
    plant = json.loads(real_file("dervet/plant.json").read_text())
    actuals = {name: site[name].tolist() for name in inputs}
    return replay(strategy, actuals, plant=plant, start=site["start"][0], **fields)[0]


def test_the_bill_with_no_solar_and_no_battery():
    result = year("firm", ["load_mw"], target=constant(0), perfect_foresight=False)
    bills = [month.without_battery for month in result.monthly_bills]
    assert sum(bill.energy_cost for bill in bills) == approx(4_065_918.50, abs=0.01)
    assert sum(bill.demand_cost for bill in bills) == approx(823_148.63, abs=0.01)


@pytest.mark.parametrize(("end_soc", "bill"), [(None, 4_421_770.96), (0.5, 4_422_052.12)])
def test_perfect_foresight_finds_the_years_optimum(end_soc, bill):
    strategy = {"kind": "arbitrage", "end_soc": end_soc}
    result = year(strategy, ["load_mw", "generation_mw"], replan_steps=24)
    assert result.demand_cost_without_battery - result.revenue_without_battery == approx(4_721_396.37, abs=1)
    assert -result.perfect_foresight_revenue == approx(bill, abs=1)


def test_a_perfect_day_ahead_keeps_most_of_the_saving():
    result = year("arbitrage", ["load_mw", "generation_mw"], perfect_foresight=False)
    assert 0.95 <= result.battery_gain / (4_721_396.37 - 4_421_770.96) <= 1
