"""A premium on stored energy adds to the value after the first step, and to nothing else."""

import numpy as np
import pytest
from pytest import approx

from tests.builders import LOSSLESS, decide

PREMIUM = "stored_energy_premium_per_mwh"


@pytest.mark.parametrize(
    ("premium", "battery_mw"),
    [
        ([0], 5),  # It sells at 100 what would fetch 90.
        ([11], 0),  # The 5 MWh held are worth 90 + 11. Any more could not be sold, and are worth 11.
        ([20, 20, 5, 5, 5], 1),  # Only the first 4 MWh are worth more than 100.
        ([20, 20, 120, 101, 99], -3),  # The premium alone pays for charging up to 8 MWh.
    ],
)
def test_each_slice_moves_the_price_at_which_it_is_traded(premium, battery_mw):
    decision = decide("arbitrage", {"price_per_mwh": [100, 90], PREMIUM: premium}, battery=LOSSLESS)
    assert decision.setpoint.battery_mw == approx(battery_mw)
    assert "with prices uncertain" in decision.reason
    assert decision.warnings == []


@pytest.mark.parametrize("seed", range(12))
def test_no_other_first_step_is_worth_more(seed):
    """The rest of each rival's plan comes from the solver without a premium, which has tests of its own."""
    random = np.random.default_rng(seed)
    prices, generation = random.normal(40, 60, 6).tolist(), random.uniform(0, 6, 6).tolist()
    premium, soc = random.normal(0, 40, 5), random.uniform(0, 1)
    site = {"battery": {"wear_cost_per_mwh": 5}, "grid": {"export_limit_mw": 7}}

    def worth(battery_mw):
        stored_mwh = 10 * soc - (battery_mw / 0.9 if battery_mw > 0 else battery_mw * 0.9)
        later = {"price_per_mwh": prices[1:], "generation_mw": generation[1:]}
        rest = decide("arbitrage", later, min(stored_mwh / 10, 1), **site).plan
        held_mwh = np.clip(stored_mwh - np.linspace(1, 7.4, 5), [-np.inf, 0, 0, 0, 0], [*[1.6] * 4, np.inf])
        now = prices[0] * battery_mw - 5 * max(battery_mw, 0)
        return now + premium @ held_mwh + rest.revenue - rest.wear_cost

    forecast = {"price_per_mwh": prices, "generation_mw": generation, PREMIUM: premium.tolist()}
    decision = decide("arbitrage", forecast, soc, **site)
    lowest_mw = -np.clip((9 - 10 * soc) / 0.9, 0, 5)
    highest_mw = np.clip((10 * soc - 1) * 0.9, 0, min(5, 7 - generation[0]))
    assert lowest_mw - 1e-9 <= decision.setpoint.battery_mw <= highest_mw + 1e-9
    best_rival = max(map(worth, [0, *np.linspace(lowest_mw, highest_mw, 25)]))
    assert worth(decision.setpoint.battery_mw) >= best_rival - 1e-4


@pytest.mark.parametrize("efficiency", [0.9, [{"soc": 0, "value": 0.95}, {"soc": 1, "value": 0.85}]])
def test_no_premium_overrules_a_limit(efficiency):
    forecast = {"price_per_mwh": [50, 50], "max_soc": [0.9, 0.2], PREMIUM: [1e6]}
    decision = decide("arbitrage", forecast, battery={"charge_efficiency": efficiency})
    assert decision.violations == []
    assert decision.setpoint.soc_end == approx(0.2 + 5 / 0.9 / 10, abs=1e-3)


def test_a_plan_of_one_step_takes_a_premium():
    assert decide("arbitrage", {"price_per_mwh": [50], PREMIUM: [60]}).setpoint.soc_end == approx(0.9)


@pytest.mark.parametrize(
    ("strategy", "battery"),
    [
        ({"kind": "arbitrage", "solver": "milp"}, {}),
        ({"kind": "arbitrage"}, {"max_cycles_per_day": 2}),
        ({"kind": "price_threshold"}, {}),
    ],
)
def test_a_premium_that_is_left_out_draws_a_warning(strategy, battery):
    forecast = {"price_per_mwh": [100, 20]}
    decision = decide(strategy, forecast | {PREMIUM: [1000]}, battery=battery)
    assert decision.plan == decide(strategy, forecast, battery=battery).plan
    assert [warning.code for warning in decision.warnings] == ["input_not_used"]
