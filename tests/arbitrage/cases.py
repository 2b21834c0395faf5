"""Seeded requests that mix every feature, and what an answer to one is worth."""

import numpy as np

from tests.builders import request

CURVES = {
    "charge_efficiency": [{"soc": 0, "value": 0.97}, {"soc": 0.6, "value": 0.92}, {"soc": 1, "value": 0.75}],
    "discharge_efficiency": [
        {"soc": 0, "value": 0.75},
        {"soc": 0.4, "value": 0.93},
        {"soc": 1, "value": 0.96},
    ],
    "self_discharge_per_day": [{"soc": 0, "value": 0.01}, {"soc": 1, "value": 0.2}],
}


def random_request(
    seed, most_steps=12, *, ramp=False, reserves=False, levels=False, limits=True, battery=None
):
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(1, most_steps + 1))

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high):
        """Half the time in round numbers, which make ties and land exactly on limits."""
        values = rng.uniform(low, high, steps)
        return pick(values, values.round(-1 if high > 50 else 0)).tolist()

    step_minutes = pick(5, 30, 60, 240)
    forecast = {"price_per_mwh": series(pick(-300, -50, 0), pick(60, 300))}
    optional = {
        "generation_mw": series(-0.5, 12),
        "load_mw": series(0, 9),
        "import_price_per_mwh": np.add(forecast["price_per_mwh"], series(pick(-150, 0), 60)).tolist(),
    }
    forecast |= {name: values for name, values in optional.items() if rng.random() < 0.5}
    grid, state = {}, {"available_discharge_mw": pick(None, None, None, 2.5, 0), "derating_minutes": 1e6}
    if limits:
        grid = {"export_limit_mw": pick(None, None, 0, 4, 9), "import_limit_mw": pick(None, None, 0, 3, 7)}
        forecast["export_limit_mw"] = pick(None, None, series(0, 14))
    strategy = {
        "kind": "arbitrage",
        "end_soc": pick(None, None, None, 0.5, rng.random()),
        "end_value_per_mwh": pick(0, 0, 70, -20),
    }
    if ramp:
        grid["ramp_limit_mw_per_min"] = pick(0, 1, 3, 6) / step_minutes
        state["grid_mw"] = pick(None, 0, rng.uniform(-3, 6))
    if levels:
        strategy["power_levels_mw"] = pick([-4, 3], [-3, -1.5, 2, 4], rng.uniform(-4, 4, 3).tolist())
    if reserves:
        strategy["reserves"] = [
            {
                "name": name,
                "direction": pick("raise", "lower"),
                "sustain_minutes": pick(0, 1, 30, 120),
                "max_mw": pick(None, 2),
            }
            for name in "abc"[: rng.integers(1, 4)]
        ]
        forecast["reserve_price_per_mw_hour"] = {
            each["name"]: series(-5, 60) for each in strategy["reserves"]
        }
    drawn = {
        "max_charge_mw": pick(4, 5, 30),
        "min_soc": pick(0, 0.1, 0.3),
        "max_soc": pick(0.7, 0.9, 1),
        "charge_efficiency": pick(1, 0.9, 0.7),
        "discharge_efficiency": pick(1, 0.9, 0.8),
        "self_discharge_per_day": pick(0, 0, 0.02, 0.5),
        "wear_cost_per_mwh": pick(0, 0, 10),
    }
    return request(
        strategy,
        forecast,
        pick(rng.random(), 0.5, drawn["min_soc"], drawn["max_soc"]),
        battery=drawn | (battery or {}),
        grid=grid,
        curtailable=pick(True, False),
        state=state,
        step_minutes=step_minutes,
    )


def worth(asked, answer):
    plan = answer.plan
    kept = asked.strategy.end_value_per_mwh * plan.soc[-1] * asked.plant.battery.capacity_mwh
    return plan.revenue - plan.wear_cost + (plan.reserve_revenue or 0) + kept


def missed_mwh(answer):
    return sum(violation.amount for violation in answer.violations if violation.code == "end_soc")


def broken_limits(answer):
    return {(each.code, each.step): each.amount for each in answer.violations if each.code != "end_soc"}
