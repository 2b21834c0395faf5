"""Random tracking requests, from 1 kW to 5 GW and from 1-second to 1-hour steps."""

import numpy as np

from tests.builders import request


def random_request(seed, steps, *, one_state=False, curves=False, solver="auto"):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def loss(constant, low, high):
        if not curves:
            return constant
        return [{"soc": soc, "value": rng.uniform(low, high)} for soc in (0, rng.uniform(0.2, 0.8), 1)]

    size_mw, step_minutes = 10 ** rng.uniform(-3, 3.7), pick(1 / 60, 1, 5, 30, 60)
    hours = step_minutes / 60
    capacity_mwh = max(size_mw * pick(hours * rng.uniform(0.5, 8), rng.uniform(0.5, 4)), 1e-6)
    min_soc, max_soc = pick(0, 0.1, 0.3), pick(0.7, 0.9, 1)
    battery = {
        "capacity_mwh": capacity_mwh,
        "max_charge_mw": size_mw * pick(0, 0.5, 1, 1, 1, 1, 1),
        "max_discharge_mw": size_mw * pick(0, 0.5, 1, 1, 1, 1, 1),
        "min_soc": min_soc,
        "max_soc": max_soc,
        "charge_efficiency": loss(pick(1, 0.95, 0.9, 0.6), 0.6, 1),
        "discharge_efficiency": loss(pick(1, 0.95, 0.9, 0.6), 0.6, 1),
        "self_discharge_per_day": loss(pick(0, 0, 0.02, 0.5), 0, 0.3),
    }
    near = min(size_mw * hours / capacity_mwh, 0.2) * rng.uniform(-1, 2)
    soc = np.clip(pick(min_soc, max_soc, min_soc + near, max_soc - near, rng.uniform()), 0, 1)
    generation_mw = size_mw * np.abs(1.5 + pick(0, 0.1, 0.5) * rng.normal(size=steps).cumsum())
    gap_mw = size_mw * (pick(-0.5, 0, 0.5) + pick(0, 0.1, 1) * rng.normal(size=steps))
    grid = {
        "export_limit_mw": pick(None, None, size_mw * rng.uniform(0, 2)),
        "import_limit_mw": pick(None, None, 0),
        "ramp_limit_mw_per_min": None
        if one_state
        else pick(None, 0, *(size_mw / step_minutes * rng.uniform(0, 0.5, 3))),
    }
    load_mw = np.full(steps, size_mw * pick(0, 0, 1.5))
    strategy = {
        "kind": "track",
        "solver": solver,
        "tracking_weight": pick(0, 0.8, 1, 1, 100),
        "effort_weight": pick(0, 0, 0.2),
        "move_weight": 0 if one_state else pick(0, 0.1, 3),
        "soc_weight": pick(0, 0, 1, 0.1 / hours**2),
        "soc_target": pick(None, rng.uniform()),
    }
    forecast = {
        "generation_mw": generation_mw,
        "load_mw": load_mw,
        "target_mw": generation_mw - load_mw + gap_mw,
    }
    last_grid_mw = generation_mw[0] - load_mw[0] + size_mw * rng.normal(scale=0.3)
    return request(
        strategy,
        {name: values.tolist() for name, values in forecast.items()},
        float(soc),
        battery=battery,
        grid=grid,
        curtailable=pick(False, False, True),
        state={
            "battery_mw": size_mw * pick(0, rng.normal()),
            "grid_mw": pick(None, last_grid_mw, last_grid_mw),
        },
        step_minutes=step_minutes,
    )


def cost(request, battery_mw, grid_mw, soc):
    """The objective as the documentation states it. Each array may hold a row a plan."""
    strategy, battery = request.strategy, request.plant.battery
    soc_target = battery.mid_soc if strategy.soc_target is None else strategy.soc_target
    moves_mw = np.diff(battery_mw, prepend=request.state.battery_mw)
    return (
        strategy.tracking_weight * (np.asarray(grid_mw) - request.forecast.target_mw) ** 2
        + strategy.effort_weight * np.asarray(battery_mw) ** 2
        + strategy.move_weight * moves_mw**2
        + strategy.soc_weight * ((np.asarray(soc) - soc_target) * battery.capacity_mwh) ** 2
    ).sum(axis=-1)


def cost_of(request, decision):
    return cost(request, decision.plan.battery_mw, decision.plan.grid_mw, decision.plan.soc)


def cost_floor(request):
    """A millionth of what one step at full power could cost."""
    strategy, battery = request.strategy, request.plant.battery
    weight = strategy.tracking_weight + strategy.effort_weight + strategy.move_weight
    weight += strategy.soc_weight * (request.step_minutes / 60) ** 2
    return 1e-6 * weight * max(battery.max_charge_mw, battery.max_discharge_mw) ** 2
