"""Arbitrage written out plainly from a request, as a MILP for SciPy. It shares no code with the solvers."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

INF = np.inf


class Model:
    def __init__(self):
        self.bounds, self.whole, self.rows = [], [], []

    def variable(self, low, high, whole=False):
        self.bounds.append((low, high))
        self.whole.append(whole)
        return len(self.bounds) - 1

    def between(self, low, terms, high):
        self.rows.append((low, terms, high))

    def dense(self, terms):
        row = np.zeros(len(self.bounds))
        row[list(terms)] = list(terms.values())
        return row

    def maximum(self, terms):
        low, rows, high = zip(*self.rows, strict=True)
        result = milp(
            -self.dense(terms),
            integrality=self.whole,
            bounds=Bounds(*zip(*self.bounds, strict=True)),
            constraints=LinearConstraint(np.array([self.dense(row) for row in rows]), low, high),
            options={"time_limit": 60, "mip_rel_gap": 1e-9},
        )
        assert result.status == 0, result.message
        return -result.fun


def forecast_of(request, name, default):
    values = getattr(request.forecast, name)
    return np.broadcast_to(np.array(default if values is None else values, float), request.steps)


def limit(value):
    return INF if value is None else value


def best_plan(request, allowed):
    """The least miss of `end_soc` in MWh and then the most money, if each step may break its limits so far.

    `allowed` maps a violation's code and step to its amount.
    """
    battery, grid, strategy = request.plant.battery, request.plant.grid, request.strategy
    hours, capacity = request.step_minutes / 60, battery.capacity_mwh
    floor, ceiling = battery.min_soc * capacity, battery.max_soc * capacity
    most_in = min(battery.max_charge_mw, limit(request.state.available_charge_mw))
    most_out = min(battery.max_discharge_mw, limit(request.state.available_discharge_mw))
    price, wind = forecast_of(request, "price_per_mwh", 0), forecast_of(request, "generation_mw", 0)
    import_price, load = (
        forecast_of(request, "import_price_per_mwh", price),
        forecast_of(request, "load_mw", 0),
    )
    export_limit = np.minimum(forecast_of(request, "export_limit_mw", INF), limit(grid.export_limit_mw))
    keep = (1 - battery.self_discharge_per_day) ** (hours / 24)

    model, money = Model(), {}
    stored = model.variable(request.state.soc * capacity, request.state.soc * capacity)
    last_grid = None if request.state.grid_mw is None else model.variable(*[request.state.grid_mw] * 2)
    for step in range(request.steps):
        big = most_in + most_out + abs(wind[step]) + abs(load[step])
        charge, discharge, bought, sold = (model.variable(0, high) for high in (most_in, most_out, big, big))
        charging, discharging, buying = (model.variable(0, 1, True) for _ in range(3))
        spilled = model.variable(0, max(wind[step], 0) * request.plant.generator.curtailable)
        before, stored = stored, model.variable(0, capacity)
        model.between(-INF, {charge: 1, charging: -most_in}, 0)
        model.between(-INF, {discharge: 1, discharging: -most_out}, 0)
        model.between(-INF, {charging: 1, discharging: 1}, 1)
        flows = {charge: -hours * battery.charge_efficiency, discharge: hours / battery.discharge_efficiency}
        model.between(0, {stored: 1, before: -keep} | flows, 0)
        model.between(0, {stored: 1, discharging: -floor}, INF)
        model.between(-INF, {stored: 1, charging: capacity - ceiling}, capacity)

        highest = export_limit[step] + allowed.get(("export_limit", step), 0)
        lowest = -limit(grid.import_limit_mw) - allowed.get(("import_limit", step), 0)
        power, net = model.variable(lowest, highest), wind[step] - load[step]
        model.between(net, {power: 1, spilled: 1, charge: 1, discharge: -1}, net)
        model.between(0, {power: 1, sold: -1, bought: 1}, 0)
        model.between(-INF, {bought: 1, buying: -big}, 0)
        model.between(-INF, {sold: 1, buying: big}, big)
        if last_grid is not None:
            ramp = limit(grid.ramp_limit_mw_per_min) * request.step_minutes + allowed.get(
                ("ramp_limit", step), 0
            )
            model.between(-ramp, {power: 1, last_grid: -1}, ramp)
        last_grid = power
        money |= {sold: price[step] * hours, bought: -import_price[step] * hours}
        money[discharge] = -battery.wear_cost_per_mwh * hours

        if strategy.power_levels_mw:
            picks = {model.variable(0, 1, True): level for level in strategy.power_levels_mw}
            model.between(0, dict.fromkeys(picks, 1), 1)
            model.between(0, picks | {discharge: -1, charge: 1}, 0)

        for direction, sign, rating, grid_room, edge, loss in (
            ("raise", 1, most_out, highest, floor, 1 / battery.discharge_efficiency),
            ("lower", -1, most_in, -lowest, ceiling, battery.charge_efficiency),
        ):
            needs = {}
            for reserve in (reserve for reserve in strategy.reserves if reserve.direction == direction):
                held = model.variable(0, limit(reserve.max_mw))
                needs[held] = reserve.sustain_minutes / 60 * loss
                money[held] = request.forecast.reserve_price_per_mw_hour[reserve.name][step] * hours
            if needs:
                model.between(-INF, dict.fromkeys(needs, 1) | {discharge: sign, charge: -sign}, rating)
                model.between(-INF, dict.fromkeys(needs, 1) | {power: sign}, grid_room)
                none = model.variable(0, 1, True)
                model.between(-INF, needs | {none: capacity}, capacity)
                for end in (before, stored):
                    model.between(-INF, needs | {end: -sign, none: -capacity}, -sign * edge)

    miss = 0.0
    if strategy.end_soc is not None:
        short, over = model.variable(0, INF), model.variable(0, INF)
        model.between(
            strategy.end_soc * capacity, {stored: 1, short: 1, over: -1}, strategy.end_soc * capacity
        )
        miss = -model.maximum({short: -1000, over: -1000}) / 1000
        model.between(0, {short: 1, over: 1}, miss + 2e-6 * (miss > 0))
    return miss, model.maximum(money | {stored: strategy.end_value_per_mwh})
