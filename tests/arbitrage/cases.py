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
    return plan.revenue - plan.wear_cost + (plan.reserve_revenue or 0) - (plan.demand_cost or 0) + kept


def missed_mwh(answer):
    return sum(violation.amount for violation in answer.violations if violation.code == "end_soc")


def broken_limits(answer):
    return {(each.code, each.step): each.amount for each in answer.violations if each.code != "end_soc"}


TAPERS = (
    [{"soc": 0.6, "value": 1}, {"soc": 1, "value": 0.2}],
    [{"soc": 0, "value": 0.1}, {"soc": 0.4, "value": 1}],
    [
        {"soc": 0.3, "value": 0.3},
        {"soc": 0.45, "value": 1},
        {"soc": 0.7, "value": 0.9},
        {"soc": 0.75, "value": 0.3},
    ],
)
# Just before midnight, a month's end, and a clock change each way.
STARTS = (
    ("2026-01-05T22:00:00+10:00", None),
    ("2026-01-31T23:30:00+10:00", None),
    ("2026-03-28T21:00:00+00:00", "Europe/Berlin"),
    ("2026-11-01T03:30:00+00:00", "America/New_York"),
)


def operated_request(seed, most_steps=8, chance=0.25, **options):
    """The JSON of a `random_request`, in which each field of a plant's operation is set by `chance`."""
    body = random_request(seed, most_steps, **options).model_dump(mode="json", exclude_none=True)
    rng, forecast, state = np.random.default_rng([1, seed]), body["forecast"], body["state"]
    plant, battery, steps = body["plant"], body["plant"]["battery"], len(forecast["price_per_mwh"])

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high, otherwise=None):
        values = rng.uniform(low, high, steps)
        values = pick(values, values.round(1 if high <= 1 else 0).clip(low, high))
        return (
            values if otherwise is None else np.where(rng.random(steps) < 0.3, values, otherwise)
        ).tolist()

    def sometimes(fields, scale=1.0, **values):
        fields.update({name: value for name, value in values.items() if rng.random() < scale * chance})

    body["start"], plant["timezone"] = pick(*STARTS)
    state["derating_minutes"] = pick(None, 0, 1.5 * body["step_minutes"])
    sometimes(body, elapsed_minutes=body["step_minutes"] * pick(0.25, 0.9))
    sometimes(
        battery,
        auxiliary_mw=0.2,
        min_power_mw=pick(0.5, 1, 1.5),
        charge_taper=pick(*TAPERS),
        discharge_taper=pick(*TAPERS),
    )
    full_steps = 5 * body["step_minutes"] / 60 / battery["capacity_mwh"]
    sometimes(
        battery, 2, max_cycles_per_day=pick(0.5, 1, full_steps, rng.uniform(0, 3) * min(full_steps, 0.5))
    )
    sometimes(state, cycles_today=pick(0.3, 2))
    sometimes(plant["grid"], 0.5, charge_from_grid=False, discharge_to_grid=False)
    sometimes(plant, inverter_limit_mw=pick(5, 9, 12))
    middle = rng.uniform(battery["min_soc"], battery["max_soc"])
    sometimes(
        forecast,
        available_charge_mw=series(0, 5, 30),
        available_discharge_mw=series(0, 5, 30),
        import_limit_mw=series(2, 14),
        min_soc=series(0, middle, 0),
        max_soc=series(middle, 1, 1),
        position_mw=series(-6, 6),
    )
    periods = (
        {},
        {"start": "23:00", "end": "01:00"},
        {"start": "00:00", "end": "04:10"},
        {"days": ["mon", "sat"]},
    )
    tariff = {}
    sometimes(
        tariff,
        1.5,
        energy=[
            pick(*periods[1:]) | {"import_price_per_mwh": 260, "export_price_per_mwh": pick(0, 50)},
            {"import_price_per_mwh": pick(0, 90), "export_price_per_mwh": pick(0, 0, 40)},
        ],
        demand=[
            pick(*periods) | {"name": name, "price_per_mw": pick(5, 100, 8000)}
            for name in "xyz"[: pick(1, 1, 2, 3)]
        ],
    )
    if tariff:
        plant["tariff"] = tariff
        state["peak_import_mw"] = {charge["name"]: pick(0, 2, 6) for charge in tariff.get("demand", [])}
        if rng.random() < 0.3:
            forecast.setdefault("load_mw", series(0, 9))
            for name in ("price_per_mwh", "import_price_per_mwh", "position_mw"):
                forecast.pop(name, None)
    if rng.random() < chance:
        ways = pick(["raise"], ["lower"], ["raise", "lower"])
        added = [{"name": way, "direction": way, "sustain_minutes": pick(0, 10, 30)} for way in ways]
        reserves = body["strategy"]["reserves"] = body["strategy"]["reserves"] or added
        forecast["committed_reserves_mw"] = {each["name"]: series(0, 2, 0) for each in reserves}
    if levels := body["strategy"].get("power_levels_mw"):
        battery["min_power_mw"] = min(battery["min_power_mw"], *map(abs, levels))
    return body
