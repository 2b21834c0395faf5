"""The tracking solvers under the limits of an operated plant, against solvers written for this test."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from tests.builders import LOSSLESS, decide

SEEDS = int(os.environ.get("FIRMPOINT_TEST_SEEDS", 12))
STEPS = 5


def random_case(seed):
    """A lossless battery of 10 MWh, so that the problem is convex."""
    random = np.random.default_rng(seed)

    def by_step(low, high, otherwise):
        return np.where(random.random(STEPS) < 0.4, random.uniform(low, high, STEPS), otherwise).tolist()

    forecast = {
        "generation_mw": random.uniform(0, 4, STEPS).tolist(),
        "load_mw": random.uniform(0, 4, STEPS).tolist(),
        "target_mw": random.uniform(-4, 6, STEPS).tolist(),
        "available_charge_mw": by_step(0, 4, 5),
        "available_discharge_mw": by_step(0, 4, 5),
        "import_limit_mw": by_step(0, 5, 20),
        "min_soc": by_step(0.2, 0.6, 0),
        "max_soc": by_step(0.6, 0.8, 1),
    }
    ramp_mw = random.uniform(1, 5) if seed % 3 == 0 else 100
    return forecast, random.uniform(0.1, 0.9), random.choice([0, 20.0]), ramp_mw


class Model:
    """Rows over each step's charge, discharge, and its import, ramp and SOC violations."""

    def __init__(self, forecast, soc, elapsed_minutes, ramp_mw):
        self.charge, self.discharge, *self.misses = np.eye(5 * STEPS).reshape(5, STEPS, -1)
        self.hours = np.append(1 - elapsed_minutes / 60, np.ones(STEPS - 1))
        self.net_mw = np.subtract(forecast["generation_mw"], forecast["load_mw"])
        self.power = self.discharge - self.charge
        drawn = np.tril(np.ones((STEPS, STEPS))) * self.hours @ self.power
        change, net_change = self.power - np.eye(STEPS, k=-1) @ self.power, np.diff(self.net_mw, prepend=0)
        imported, steep, off = self.misses
        self.rules = [
            LinearConstraint(drawn, 10 * soc - 10, 10 * soc),
            LinearConstraint(self.power + imported, lb=-self.net_mw - forecast["import_limit_mw"]),
            LinearConstraint(change - steep, ub=ramp_mw - net_change),
            LinearConstraint(change + steep, lb=-ramp_mw - net_change),
            LinearConstraint(drawn - off, ub=10 * (soc - np.array(forecast["min_soc"]))),
            LinearConstraint(drawn + off, lb=10 * (soc - np.array(forecast["max_soc"]))),
        ]
        powers_mw = [*forecast["available_charge_mw"], *forecast["available_discharge_mw"]]
        self.upper = np.append(powers_mw, np.full(3 * STEPS, np.inf))

    def least_violations(self):
        """One LP for each limit of each step, holding the earlier ones at their least."""
        for cost in (miss[step] for step in range(STEPS) for miss in self.misses):
            self.upper[cost.argmax()] = (
                milp(cost, constraints=self.rules, bounds=Bounds(0, self.upper)).fun + 1e-6
            )
        return self.upper[2 * STEPS :].reshape(3, STEPS)

    def least_cost(self, target_mw):
        def errors(values):
            return self.net_mw + self.power @ values - target_mw

        return minimize(
            lambda values: errors(values) @ errors(values),
            np.zeros(5 * STEPS),
            jac=lambda values: 2 * errors(values) @ self.power,
            constraints=self.rules,
            bounds=Bounds(0, self.upper),
            method="SLSQP",
            options={"ftol": 1e-12, "maxiter": 500},
        ).fun


def track(solver, forecast, soc, elapsed_minutes, ramp_mw, **battery):
    grid = {"ramp_limit_mw_per_min": ramp_mw / 60} if ramp_mw < 100 else {}
    plant = {"battery": LOSSLESS | battery, "grid": grid, "state": {"grid_mw": 0}}
    decision = decide(
        {"kind": "track", "solver": solver}, forecast, soc, **plant, elapsed_minutes=elapsed_minutes
    )
    assert decision.status == "ok"
    return decision, np.square(np.subtract(decision.plan.grid_mw, forecast["target_mw"])).sum()


@pytest.mark.parametrize("seed", range(SEEDS))
def test_violations_are_least_in_order_of_step_and_rank_and_then_the_cost_is(seed):
    case = random_case(seed)
    model = Model(*case)
    least, least_cost = model.least_violations(), model.least_cost(case[0]["target_mw"])
    for solver in ("auto", "interior_point", "osqp"):
        decision, cost = track(solver, *case)
        found = np.zeros((3, STEPS))
        for each in decision.violations:
            found[{"import_limit": 0, "ramp_limit": 1}.get(each.code, 2), each.step] = each.amount
        assert found == approx(least, abs=1e-4), solver
        assert cost == approx(least_cost, rel=1e-4, abs=1e-4), solver


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_cycle_limit_is_spent_where_it_helps_most(seed):
    forecast, soc, elapsed_minutes, _ = random_case(seed)
    forecast |= {"import_limit_mw": [20] * STEPS, "max_soc": [1] * STEPS}
    model = Model(forecast, soc, elapsed_minutes, 100)
    model.rules.append(LinearConstraint(model.hours @ model.discharge, ub=0.2 * 10))
    model.least_violations()
    for solver in ("auto", "interior_point"):
        decision, cost = track(solver, forecast, soc, elapsed_minutes, 100, max_cycles_per_day=0.2)
        assert np.maximum(decision.plan.battery_mw, 0) @ model.hours <= 2 + 1e-9
        assert cost == approx(model.least_cost(forecast["target_mw"]), rel=1e-4, abs=1e-4), solver


@pytest.mark.parametrize("strategy", [{"kind": "track"}, {"kind": "track", "move_weight": 1e-6}])
def test_power_follows_a_taper(strategy):
    taper = [{"soc": 0.1, "value": 0}, {"soc": 0.6, "value": 0.5}]
    plan = decide(strategy, {"target_mw": [5]}, 0.4, battery=LOSSLESS | {"discharge_taper": taper}).plan
    assert plan.battery_mw == approx([5 * 0.3])


OVERLAPPING_SOLVES = """
import os, signal, time
from concurrent.futures import ThreadPoolExecutor
from tests.builders import decide

forecast = {"target_mw": [(7 * step) % 11 - 5 for step in range(300)]}
with ThreadPoolExecutor(4) as threads:
    list(threads.map(lambda _: decide({"kind": "track", "solver": "osqp"}, forecast), range(8)))
os.kill(os.getpid(), signal.SIGINT)
time.sleep(5)
"""


def test_ctrl_c_still_works_after_overlapping_osqp_solves():
    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", OVERLAPPING_SOLVES]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=as_from_a_terminal, check=False)
    assert "KeyboardInterrupt" in run.stderr
