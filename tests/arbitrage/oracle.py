"""Arbitrage written out plainly from a request's JSON, as a MILP. It shares no code with the solvers."""

from collections import Counter
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.arbitrage.contract import INF


class Model:
    """Terms are dictionaries from a variable to its coefficient."""

    def __init__(self):
        self.bounds, self.whole, self.rows = [], [], []

    def variable(self, low, high, whole=False):
        self.bounds.append((low, high))
        self.whole.append(whole)
        return len(self.bounds) - 1

    def between(self, low, terms, high):
        if low > -INF or high < INF:
            self.rows.append((low, terms, high))

    def solver(self, terms, **options):
        """A call that gives SciPy's result for the maximum of `terms`, with their sign turned."""
        low, rows, high = zip(*self.rows, strict=True)
        places, factors = zip(
            *(((row, column), factor) for row, each in enumerate(rows) for column, factor in each.items()),
            strict=True,
        )
        matrix = sparse.csr_array(
            (factors, tuple(zip(*places, strict=True))), shape=(len(rows), len(self.bounds))
        )
        cost = np.zeros(len(self.bounds))
        cost[list(terms)] = list(terms.values())
        return partial(
            milp,
            -cost,
            integrality=self.whole,
            bounds=Bounds(*zip(*self.bounds, strict=True)),
            constraints=LinearConstraint(matrix, low, high),
            options=options,
        )

    def maximum(self, terms):
        result = self.solver(terms, time_limit=60, mip_rel_gap=1e-9)()
        if result.status:  # HiGHS's presolve can lose a feasible set that is a single point.
            result = self.solver(terms, time_limit=60, mip_rel_gap=1e-9, presolve=False)()
        assert result.status == 0, result.message
        return -result.fun


class Oracle(Model):
    """`allowed` maps a violation's code and step to the most that it may be. `money` is to be maximised."""

    def __init__(self, terms, allowed={}):  # noqa: B006
        super().__init__()
        self.terms, self.allowed, self.money, self.breaches = terms, allowed, Counter(), {}
        self.powers, self.discharges, self.grids, self.held = [], [], [], {}
        self.stored = self.variable(*[terms.state["soc"] * terms.capacity] * 2)
        for step in range(terms.steps):
            self.add_step(step)
        for steps, most in terms.days():
            drawn = {
                self.discharges[step]: terms.hours[step] / terms.battery["discharge_efficiency"]
                for step in steps
            }
            self.between(-INF, drawn, most)
        for steps, price, paid in terms.peaks():
            rise = self.variable(0, INF)
            self.money[rise] = -price
            for step in steps:
                self.between(-paid, {self.grids[step]: 1, rise: 1}, INF)
        self.money[self.stored] += terms.strategy("end_value_per_mwh", 0)

    def breach(self, code, step, factor):
        """The term that eases a limit, if it may be broken."""
        if (code, step) not in self.allowed:
            return {}
        if (code, step) not in self.breaches:
            self.breaches[code, step] = self.variable(0, self.allowed[code, step])
        return {self.breaches[code, step]: factor}

    def add_step(self, step):
        terms, battery, before = self.terms, self.terms.battery, self.stored
        charge, discharge = self.add_battery(step)
        power, hours = {discharge: 1, charge: -1}, terms.hours[step]
        tapers = {way: self.taper(way, before) for way in ("charge", "discharge") if battery(f"{way}_taper")}
        for way, flow in (("charge", charge), ("discharge", discharge)):
            if way in tapers:
                self.between(-INF, {flow: 1, tapers[way]: -1}, 0)
        self.between(terms.least[step], {self.stored: 1} | self.breach("min_soc", step, 1), INF)
        self.between(-INF, {self.stored: 1} | self.breach("max_soc", step, -1), terms.most[step])
        if levels := terms.strategy("power_levels_mw"):
            picks = {self.variable(0, 1, True): level for level in levels}
            self.between(0, dict.fromkeys(picks, 1), 1)
            self.between(0, picks | {discharge: -1, charge: 1}, 0)

        curtailed, grid = self.variable(0, terms.curtailable[step]), self.variable(-INF, INF)
        net = terms.generation[step] - terms.load[step]
        self.between(-net, power | {curtailed: -1, grid: -1}, -net)
        if not terms.grid("charge_from_grid", True):
            # Curtailing while discharging is free of this, but not while charging.
            self.between(-INF, {charge: 1, curtailed: 1}, max(terms.generation[step], 0))
        last = (
            self.grids[-1]
            if step
            else None
            if terms.state("grid_mw") is None
            else self.variable(*[terms.state["grid_mw"]] * 2)
        )
        for sign, direction, code, limit in (
            (1, "raise", "export_limit", terms.export_limit[step]),
            (-1, "lower", "import_limit", terms.import_limit[step]),
        ):
            held = self.add_reserves(step, sign, direction, power, before, tapers)
            self.between(-INF, held | {grid: sign} | self.breach(code, step, -1), limit)
            self.between(
                -INF,
                held | {grid: sign} | self.breach("inverter_limit", step, -1),
                terms.inverter - sign * terms.load[step],
            )
            if sign < 0 and held and not terms.grid("charge_from_grid", True):
                self.between(-INF, held | {grid: -1}, terms.load[step] - min(terms.generation[step], 0))
            if last is not None:
                self.between(
                    -INF, {grid: sign, last: -sign} | self.breach("ramp_limit", step, -1), terms.ramp
                )

        self.settle(step, grid, terms.position[step], terms.price[step], terms.import_price[step])
        self.settle(step, grid, 0, terms.tariff_price[step], terms.tariff_import_price[step])
        self.money[discharge] -= battery("wear_cost_per_mwh", 0) * hours
        self.powers.append(power)
        self.discharges.append(discharge)
        self.grids.append(grid)

    def add_battery(self, step):
        """One binary is enough unless the battery has a least power, or may idle outside its band."""
        terms, battery, before = self.terms, self.terms.battery, self.stored
        most_in, most_out, least = terms.most_in[step], terms.most_out[step], battery("min_power_mw", 0)
        charge, discharge, charging = (
            self.variable(0, most_in),
            self.variable(0, most_out),
            self.variable(0, 1, True),
        )
        self.between(-INF, {charge: 1, charging: -most_in}, 0)
        if (
            not least
            and terms.keep[step] == 1
            and terms.floor <= terms.state["soc"] * terms.capacity <= terms.ceiling
        ):
            self.stored = self.variable(terms.floor, terms.ceiling)
            self.between(-INF, {discharge: 1, charging: most_out}, most_out)
        else:
            self.stored, discharging = self.variable(0, terms.capacity), self.variable(0, 1, True)
            self.between(-INF, {discharge: 1, discharging: -most_out}, 0)
            self.between(-INF, {charging: 1, discharging: 1}, 1)
            self.between(0, {charge: 1, charging: -least}, INF)
            self.between(0, {discharge: 1, discharging: -least}, INF)
            self.between(0, {self.stored: 1, discharging: -terms.floor}, INF)
            self.between(-INF, {self.stored: 1, charging: terms.capacity - terms.ceiling}, terms.capacity)
        hours = terms.hours[step]
        flows = {
            charge: -hours * battery["charge_efficiency"],
            discharge: hours / battery["discharge_efficiency"],
        }
        self.between(0, {self.stored: 1, before: -terms.keep[step]} | flows, 0)
        return charge, discharge

    def taper(self, way, stored):
        """A variable for the most power at `stored`: one piece of the curve is picked, and a share of it."""
        (energies, powers), most = self.terms.taper(way), self.variable(0, INF)
        picks, by_energy, by_power = {}, {stored: -1}, {most: -1}
        for piece in range(len(energies) - 1):
            pick, share = self.variable(0, 1, True), self.variable(0, 1)
            self.between(-INF, {share: 1, pick: -1}, 0)
            picks[pick] = 1
            by_energy |= {pick: energies[piece], share: energies[piece + 1] - energies[piece]}
            by_power |= {pick: powers[piece], share: powers[piece + 1] - powers[piece]}
        for total, each in ((1, picks), (0, by_energy), (0, by_power)):
            self.between(total, each, total)
        return most

    def add_reserves(self, step, sign, direction, power, before, tapers):
        """Returns the terms of all that is held in one direction."""
        terms, needs = self.terms, {}
        loss = 1 / terms.battery["discharge_efficiency"] if sign > 0 else terms.battery["charge_efficiency"]
        for reserve, committed in terms.reserves(direction):
            prices = terms.forecast("reserve_price_per_mw_hour", {}).get(reserve["name"])
            offered = self.variable(0, max(reserve("max_mw", INF) - committed[step], 0) if prices else 0)
            self.money[offered] = prices[step] * terms.hours[step] if prices else 0
            is_waived = ("committed_reserve", step) in self.allowed
            sold = self.variable(*[0 if is_waived else committed[step]] * 2)
            self.held[reserve["name"], step] = {offered: 1, sold: 1}
            needs |= dict.fromkeys((offered, sold), reserve["sustain_minutes"] / 60 * loss)
        held = dict.fromkeys(needs, 1)
        if needs:
            signed = {variable: sign * factor for variable, factor in power.items()}
            self.between(-INF, held | signed, (terms.most_out if sign > 0 else terms.most_in)[step])
            if (taper := tapers.get("discharge" if sign > 0 else "charge")) is not None:
                self.between(-INF, held | signed | {taper: -1}, 0)
            none, edge = self.variable(0, 1, True), terms.floor if sign > 0 else terms.ceiling
            self.between(-INF, needs | {none: terms.capacity}, terms.capacity)
            for end in (before, self.stored):
                self.between(-INF, needs | {end: -sign, none: -terms.capacity}, -sign * edge)
        return held

    def settle(self, step, grid, position, price, import_price):
        """Pay `price` for grid power above `position`, and `import_price` for what is below."""
        terms = self.terms
        if not (price or import_price):
            return
        big = (
            terms.most_in[step]
            + terms.most_out[step]
            + abs(terms.generation[step])
            + abs(terms.load[step])
            + abs(position)
        )
        sold, bought = self.variable(0, big), self.variable(0, big)
        self.between(position, {grid: 1, sold: -1, bought: 1}, position)
        if import_price < price:
            buying = self.variable(0, 1, True)
            self.between(-INF, {bought: 1, buying: -big}, 0)
            self.between(-INF, {sold: 1, buying: big}, big)
        self.money.update({sold: price * terms.hours[step], bought: -import_price * terms.hours[step]})


def best_plan(terms, allowed):
    """The least miss of `end_soc` in MWh and then the most money, with the violations `allowed`."""
    oracle, miss = Oracle(terms, allowed), 0.0
    if (end_soc := terms.strategy("end_soc")) is not None:
        short, over, end = oracle.variable(0, INF), oracle.variable(0, INF), end_soc * terms.capacity
        oracle.between(end, {oracle.stored: 1, short: 1, over: -1}, end)
        miss = -oracle.maximum({short: -1000, over: -1000}) / 1000
        oracle.between(0, {short: 1, over: 1}, miss + 2e-6 * (miss > 0))
    return miss, oracle.maximum(oracle.money)
