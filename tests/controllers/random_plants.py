"""Random plants from 1 kW to 5 GW, and the physics written out again to check plans against."""

import numpy as np


def random_plant(random, *, curves=False, units=False):
    """A plant, its power rating, and a step from a second to an hour."""
    rating_mw = float(10 ** random.uniform(-3, np.log10(5000)))
    step_minutes = float(random.choice([1 / 60, 4 / 60, 1, 5, 30, 60]))
    # Sized by the step half the time, so that the band binds however short the step is.
    hours = random.uniform(0.5, 6) * (step_minutes / 60 if random.random() < 0.5 else 1)

    def loss(low, high, none):
        if curves and random.random() < 0.7:
            return [
                {"soc": soc, "value": random.uniform(low, high)}
                for soc in (0.0, random.uniform(0.2, 0.8), 1.0)
            ]
        return none if random.random() < 0.3 else random.uniform(low, high)

    battery = {
        "capacity_mwh": max(rating_mw * hours, 1e-6),
        "max_charge_mw": rating_mw * random.uniform(0.3, 1),
        "max_discharge_mw": rating_mw * random.uniform(0.3, 1),
        "min_soc": random.choice([0, 0.1, 0.3]),
        "max_soc": random.choice([0.7, 0.9, 1]),
        "charge_efficiency": loss(0.8, 1, none=1),
        "discharge_efficiency": loss(0.8, 1, none=1),
        "self_discharge_per_day": loss(0, 0.1, none=0),
        "wear_cost_per_mwh": random.choice([0, 10]),
        "unit_count": int(random.integers(2, 6)) if units else 1,
    }
    battery |= {name: float(battery[name]) for name in ("min_soc", "max_soc", "wear_cost_per_mwh")}
    return (
        {"battery": battery, "generator": {"curtailable": bool(random.random() < 0.4)}},
        rating_mw,
        step_minutes,
    )


def random_state(random, battery):
    def soc():
        return float(
            random.choice([battery["min_soc"], battery["max_soc"], random.random(), random.random()])
        )

    if battery["unit_count"] == 1:
        return {"soc": soc()}
    roles = random.choice(["charging", "discharging"], battery["unit_count"]).tolist()
    units = [{"soc": soc(), "role": role} for role in roles]
    return {"soc": float(np.mean([unit["soc"] for unit in units])), "units": units}


def soc_after(battery, soc, battery_mw, step_minutes):
    def at(name):
        loss = battery[name]
        if not isinstance(loss, list):
            return loss
        return np.interp(soc, [point["soc"] for point in loss], [point["value"] for point in loss])

    hours = step_minutes / 60
    inflow_mw = max(-battery_mw, 0) * at("charge_efficiency") - max(battery_mw, 0) / at(
        "discharge_efficiency"
    )
    return (
        soc * (1 - at("self_discharge_per_day")) ** (hours / 24) + inflow_mw * hours / battery["capacity_mwh"]
    )
