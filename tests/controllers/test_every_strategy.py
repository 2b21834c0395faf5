"""One property for every strategy and solver: physical, honest about the limits, and repeatable."""

import os

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.controllers.random_plants import random_plant, random_state, soc_after

SEEDS = int(os.environ.get("FIRMPOINT_TEST_SEEDS", 25))
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
VARIANTS = [
    "firm",
    "price_threshold",
    "peak_shave",
    "schedule",
    "hot_price",
    "arbitrage",
    "arbitrage/levels",
    "arbitrage/reserves",
    *[f"track/{solver}" for solver in ("auto", "osqp", "interior_point", "dynamic_programming")],
    *[f"smooth/{solver}" for solver in ("auto", "osqp", "interior_point")],
]


def random_strategy(random, kind, option, battery, rating_mw):
    def sometimes(value, otherwise=0):
        return value if random.random() < 0.5 else otherwise

    match kind:
        case "peak_shave":
            return {
                "discharge_above_mw": rating_mw / 3,
                "charge_below_mw": 0,
                "look_ahead": sometimes(True, False),
            }
        case "schedule":
            entry = {"days": DAYS, "start": "17:00", "end": "19:10", "power_mw": rating_mw * random.normal()}
            return {"timezone": "Australia/Brisbane", "entries": [entry]}
        case "hot_price":
            return {"hot_price_per_mwh": 40, "steepness": random.uniform(0.01, 2)}
        case "smooth":
            return {"solver": option}
        case "track":
            weights = {
                name: sometimes(random.random()) for name in ("effort_weight", "soc_weight", "move_weight")
            }
            return (
                weights | {"solver": option} | ({"move_weight": 0} if option == "dynamic_programming" else {})
            )
        case "arbitrage":
            ends = {"end_soc": sometimes(random.uniform(0.3, 0.7), None), "end_value_per_mwh": sometimes(60)}
            levels = [-battery["max_charge_mw"], battery["max_discharge_mw"] / 2, battery["max_discharge_mw"]]
            reserves = [{"name": way, "direction": way, "sustain_minutes": 10} for way in ("raise", "lower")]
            return (
                ends
                | {"": {}, "levels": {"power_levels_mw": levels}, "reserves": {"reserves": reserves}}[option]
            )
    return {}


def random_request(variant, seed):
    random = np.random.default_rng([VARIANTS.index(variant), seed])
    kind, _, option = variant.partition("/")
    plant, rating_mw, step_minutes = random_plant(
        random, curves=random.random() < 0.25, units=random.random() < 0.15
    )
    steps = int(random.choice([1, 2, 3, 6, 10, 16]))

    def powers(low, high):
        return (rating_mw * random.uniform(low, high, steps)).tolist()

    def limit(chance, most):
        return rating_mw * max(random.uniform(-0.1, most), 0) if random.random() < chance else None

    ramp_mw = limit({"smooth": 1}.get(kind, 0 if option == "dynamic_programming" else 0.3), 1)
    plant["grid"] = {
        "export_limit_mw": limit(0.4, 2),
        "import_limit_mw": limit(0.4, 1),
        "ramp_limit_mw_per_min": None if ramp_mw is None else ramp_mw / step_minutes,
    }
    state = random_state(random, plant["battery"]) | {
        "battery_mw": powers(-1, 1)[0],
        "grid_mw": limit(0.8, 1.5),
        "available_charge_mw": limit(0.15, 1),
        "available_discharge_mw": limit(0.15, 1),
    }
    forecast = {
        "generation_mw": powers(-0.01, 2),
        "load_mw": powers(0, 1.2),
        "target_mw": powers(-0.5, 1.5),
        "price_per_mwh": random.normal(40, 80, steps).tolist(),
    }
    if random.random() < 0.2:
        forecast |= {
            "export_limit_mw": powers(0, 2),
            "import_price_per_mwh": random.normal(60, 80, steps).tolist(),
        }
    if option == "reserves":
        forecast["reserve_price_per_mw_hour"] = {
            way: random.uniform(0, 50, steps).tolist() for way in ("raise", "lower")
        }
    body = {
        "plant": plant,
        "state": state,
        "start": "2026-01-05T17:00:00+10:00",
        "step_minutes": step_minutes,
        "forecast": forecast,
        "strategy": {"kind": kind} | random_strategy(random, kind, option, plant["battery"], rating_mw),
        "time_limit_ms": 600_000,
    }
    return body, rating_mw


def tightest(*limits):
    return min((limit for limit in limits if limit is not None), default=np.inf)


def check_battery(body, step, battery_mw, soc, soc_end, share=1):
    """One step of the battery, or of a unit that is `share` of it."""
    battery, state, battery_mw = body["plant"]["battery"], body["state"], battery_mw / share
    for way, power_mw, to_edge in (
        ("charge", -battery_mw, battery["max_soc"] - state["soc"]),
        ("discharge", battery_mw, state["soc"] - battery["min_soc"]),
    ):
        # A derating at the edge of the band holds for the first step only.
        derated_mw = None if step and to_edge <= 0.05 else state[f"available_{way}_mw"]
        assert power_mw <= tightest(battery[f"max_{way}_mw"], derated_mw) * (1 + 1e-12)
    assert battery_mw <= 0 or soc_end >= battery["min_soc"] - 1e-12
    assert battery_mw >= 0 or soc_end <= battery["max_soc"] + 1e-12
    assert soc_end == approx(soc_after(battery, soc, battery_mw, body["step_minutes"]), abs=1e-10)


def check_physics(body, decision, rating_mw):
    plan, forecast, units = decision.plan, body["forecast"], body["state"].get("units")
    if units:
        for before, after in zip(units, decision.setpoint.units, strict=True):
            check_battery(body, 0, after.battery_mw, before["soc"], after.soc_end, 1 / len(units))
        assert sum(unit.battery_mw for unit in decision.setpoint.units) == approx(
            plan.battery_mw[0], abs=1e-9 * rating_mw
        )
        assert np.mean([unit.soc_end for unit in decision.setpoint.units]) == approx(plan.soc[0])
    else:
        socs = [body["state"]["soc"], *plan.soc]
        for step, battery_mw in enumerate(plan.battery_mw):
            check_battery(body, step, battery_mw, socs[step], socs[step + 1])
    generation_mw, curtailment_mw = np.array(forecast["generation_mw"]), np.array(plan.curtailment_mw)
    curtailable_mw = np.maximum(generation_mw, 0) * body["plant"]["generator"]["curtailable"]
    assert np.all((curtailment_mw >= 0) & (curtailment_mw <= curtailable_mw))
    balance_mw = generation_mw - curtailment_mw + plan.battery_mw - forecast["load_mw"]
    assert plan.grid_mw == approx(balance_mw, abs=1e-9 * rating_mw)


def check_violations(body, decision, rating_mw):
    grid, grid_mw, last_mw = body["plant"]["grid"], np.array(decision.plan.grid_mw), body["state"]["grid_mw"]
    export_limit_mw = np.minimum(
        tightest(grid["export_limit_mw"]), body["forecast"].get("export_limit_mw", np.inf)
    )
    change_mw = np.diff(grid_mw, prepend=grid_mw[0] if last_mw is None else last_mw)
    for code, excess_mw in {
        "export_limit": grid_mw - export_limit_mw,
        "import_limit": -grid_mw - tightest(grid["import_limit_mw"]),
        "ramp_limit": abs(change_mw) - tightest(grid["ramp_limit_mw_per_min"]) * body["step_minutes"],
    }.items():
        reported = {
            violation.step: violation.amount for violation in decision.violations if violation.code == code
        }
        assert [reported.get(step, 0) for step in range(len(grid_mw))] == approx(
            np.maximum(excess_mw, 0), abs=1e-8 * rating_mw
        )
    if (end_soc := body["strategy"].get("end_soc")) is not None:
        missed_mwh = sum(violation.amount for violation in decision.violations if violation.code == "end_soc")
        capacity_mwh = body["plant"]["battery"]["capacity_mwh"]
        assert missed_mwh / capacity_mwh == approx(abs(decision.plan.soc[-1] - end_soc), abs=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_plans_are_physical_honest_and_repeatable(variant, subtests):
    for seed in range(SEEDS):
        with subtests.test(seed=seed):
            body, rating_mw = random_request(variant, seed)
            decision, again = (decide_setpoint(SetpointRequest.model_validate(body)) for _ in range(2))
            assert decision.status == "ok"
            check_physics(body, decision, rating_mw)
            check_violations(body, decision, rating_mw)
            timing = {"solver": {"milliseconds"}}
            assert again.model_dump(exclude=timing) == decision.model_dump(exclude=timing)
