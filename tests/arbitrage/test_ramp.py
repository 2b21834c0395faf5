"""A ramp limit with no branching, as on long horizons: dynamic programming picks the steps that charge."""

import numpy as np
import pytest

from firmpoint.controllers.setpoint import decide_setpoint
from firmpoint.controllers.solvers.milp import highs, ramp_guide
from tests.arbitrage.cases import worth
from tests.arbitrage.contract import Contract
from tests.arbitrage.oracle import best_plan
from tests.builders import request

STEPS = 14
PLANTS = {
    "alone": {},
    "self_discharge": {"battery": {"self_discharge_per_day": 0.1, "max_charge_mw": 4}},
    "grid_limits": {"grid": {"export_limit_mw": 3, "import_limit_mw": 4.5}},
    "wind": {"curtailable": True},
}


def negative_spell(seed, name):
    rng, plant = np.random.default_rng(seed), PLANTS[name]
    prices = np.r_[rng.uniform(-300, -40, 10), rng.uniform(50, 200, STEPS - 10)]
    forecast = {"price_per_mwh": prices.tolist()}
    if name == "wind":
        forecast["generation_mw"] = np.abs(rng.normal(0, 0.5, STEPS).cumsum()).tolist()
    grid = {"ramp_limit_mw_per_min": 1.3 / 30} | plant.get("grid", {})
    return request(
        "arbitrage", forecast, 0.8, state={"grid_mw": 0}, step_minutes=30, **plant | {"grid": grid}
    )


@pytest.mark.parametrize(("seed", "name"), list(enumerate(PLANTS)))
def test_a_spell_of_negative_prices_is_planned_within_a_thousandth_of_the_milp(seed, name, monkeypatch):
    monkeypatch.setattr(ramp_guide, "_MAX_STEPS_TO_BRANCH", 0)
    monkeypatch.setattr(highs, "_EASY_GUIDED_BINARIES", 0)
    asked = negative_spell(seed, name)
    answer, (_, most_money) = decide_setpoint(asked), best_plan(Contract(asked.model_dump(mode="json")), {})
    assert (answer.status, answer.violations, answer.solver.proved_optimal) == ("ok", [], False)
    assert 0.999 * most_money <= worth(asked, answer) <= most_money + 0.01
