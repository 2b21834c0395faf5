"""Random mixes of operating limits: arbitrage against the independent MILP, and every strategy's plan."""

import os

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.controllers.solvers.dp.arbitrage.trials import Trials
from tests.arbitrage.cases import broken_limits, missed_mwh, operated_request, worth
from tests.arbitrage.contract import INF, Contract, check_plan
from tests.arbitrage.oracle import Oracle, best_plan
from tests.builders import plant, request

SEEDS = int(os.environ.get("FIRMPOINT_TEST_SEEDS", 25))
RANKS = [
    "export_limit",
    "import_limit",
    "inverter_limit",
    "ramp_limit",
    "committed_reserve",
    "min_soc",
    "max_soc",
]
# The solver, the options of the requests, and how many there are for each seed.
FAMILIES = {
    "auto": ("auto", {}, 3),
    "search": ("dynamic_programming", {"most_steps": 16, "limits": False}, 2),
    "milp": ("milp", {}, 1),
    "ramp": ("auto", {"ramp": True, "most_steps": 6}, 0.5),
    "reserves": ("auto", {"reserves": True, "most_steps": 5}, 0.5),
    "levels": ("auto", {"levels": True, "limits": False, "most_steps": 6}, 0.5),
}
RULES = {
    "firm": {},
    "price_threshold": {},
    "peak_shave": {"discharge_above_mw": 3, "charge_below_mw": 1, "look_ahead": True, "charge_ahead": True},
    "schedule": {
        "timezone": "UTC",
        "entries": [{"days": ["mon", "sat", "sun"], "start": "03:00", "end": "22:10", "power_mw": 4}],
    },
    "hot_price": {"hot_price_per_mwh": 40},
    "track": {"effort_weight": 0.1},
    "smooth": {},
}


def decide(body):
    asked = SetpointRequest.model_validate(body)
    answer = decide_setpoint(asked)
    assert answer.status == "ok"
    check_plan(Contract(body), answer)
    return asked, answer


def check_first_violation(terms, broken):
    """No plan that keeps every limit until then can make the first violation less."""
    first = min(broken, key=lambda key: (key[1], RANKS.index(key[0])))
    # A reserve's shortfall has no one measure, and an import limit may be at odds with the inverter's.
    if first[0] == "committed_reserve" or ("inverter_limit", first[1]) in broken or terms.inverter < INF:
        return
    # The least may be missed if the battery charges faster when fuller, or discharges faster when emptier.
    if (np.diff(terms.taper("charge")[1]) > 0).any() or (np.diff(terms.taper("discharge")[1]) < 0).any():
        return
    later = [
        (code, step)
        for step in range(terms.steps)
        for code in RANKS
        if (step, RANKS.index(code)) >= (first[1], RANKS.index(first[0]))
    ]
    oracle = Oracle(terms, dict.fromkeys(later, INF))
    assert broken[first] == approx(-oracle.maximum({oracle.breaches[first]: -1000}) / 1000, abs=1e-5)


def check_optimum(family, seed):
    solver, options, _ = FAMILIES[family]
    body = operated_request(seed, **options)
    body["strategy"]["solver"] = solver
    (asked, answer), terms = decide(body), Contract(body)
    broken = broken_limits(answer)
    if any(warning.code == "off_power_levels" for warning in answer.warnings):
        return
    if broken and family != "levels":
        check_first_violation(terms, broken)
    if any(code == "committed_reserve" for code, _ in broken):
        return
    least_miss_mwh, most_money = best_plan(terms, broken)
    shortfall, gap = most_money - worth(asked, answer), answer.solver.gap
    if gap is None and solver == "dynamic_programming" and least_miss_mwh > 0:
        assert missed_mwh(answer) == approx(least_miss_mwh, abs=0.01)
        return
    assert missed_mwh(answer) == approx(least_miss_mwh, abs=1e-5)
    assert answer.solver.proved_optimal == (gap == 0)
    assert answer.solver.proved_optimal or solver == "dynamic_programming"
    tolerance = 0.01 + 1e-6 * abs(most_money) + 0.5 * (least_miss_mwh > 0 and bool(terms.tariff("demand")))
    assert -tolerance <= shortfall <= (INF if gap is None else gap * abs(most_money) + tolerance)


@pytest.mark.parametrize("family", FAMILIES)
def test_arbitrage_earns_what_the_milp_does_or_reports_its_gap(family, subtests):
    for seed in range(int(SEEDS * FAMILIES[family][2])):
        with subtests.test(seed=seed):
            check_optimum(family, seed)


@pytest.mark.parametrize(("family", "seed"), [("auto", 153), ("auto", 270), ("search", 642)])
def test_the_search_for_a_cap_survives_a_trial_that_fails_and_a_slope_that_is_rounded(family, seed):
    check_optimum(family, seed)


@pytest.mark.parametrize("days", [1, 3, 8, 12])
def test_a_cycle_limit_over_many_days_is_solved_exactly(days):
    prices = np.random.default_rng(days).uniform(0, 200, 12 * days).tolist()
    battery = {"max_cycles_per_day": 0.9, "self_discharge_per_day": 0.01, "min_soc": 0}
    strategy = {"kind": "arbitrage", "solver": "dynamic_programming"}
    body = request(strategy, {"price_per_mwh": prices}, battery=battery, step_minutes=120).model_dump(
        mode="json"
    )
    asked, answer = decide(body)
    assert answer.solver.proved_optimal
    assert worth(asked, answer) == approx(best_plan(Contract(body), {})[1], abs=0.01)


def test_the_search_for_caps_ends_at_once_where_a_limit_cannot_be_met(monkeypatch):
    trials, solve = [], Trials.solve
    monkeypatch.setattr(Trials, "solve", lambda self, table: trials.append(1) or solve(self, table))
    tariff = {"demand": [{"name": name, "price_per_mw": 100} for name in "xyz"]}
    weak = {"discharge_taper": [{"soc": 0, "value": 0.2}, {"soc": 1, "value": 0.2}]}
    site = plant(weak, {"import_limit_mw": 3}, tariff=tariff)
    answer = decide_setpoint(request("arbitrage", {"load_mw": [6, 2]}, plant=site))
    assert broken_limits(answer) == {("import_limit", 0): approx(2)}
    assert len(trials) < 50


def test_idling_as_the_only_power_level_pays_the_whole_demand_charge():
    strategy = {"kind": "arbitrage", "power_levels_mw": [0]}
    tariff = {"demand": [{"name": "any", "price_per_mw": 10}]}
    asked = request(strategy, {"load_mw": [3, 4]}, plant=plant(tariff=tariff))
    assert decide_setpoint(asked).plan.demand_cost == 40


@pytest.mark.parametrize("kind", RULES)
def test_every_other_strategy_keeps_the_limits_or_reports_them(kind, subtests):
    for seed in range(SEEDS):
        body = operated_request(seed, chance=0.3, ramp=kind == "smooth" or seed % 4 == 0)
        steps = Contract(body).steps
        flows = {"price_per_mwh": [50] * steps, "load_mw": [4] * steps, "generation_mw": [2] * steps}
        body["forecast"] = flows | body["forecast"] | {"target_mw": [(-1) ** seed * 3] * steps}
        body["strategy"] = {"kind": kind, "reserves": body["strategy"]["reserves"]} | RULES[kind]
        with subtests.test(seed=seed):
            decide(body)
