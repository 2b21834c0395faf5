"""A request's limits and prices by step, read from its JSON as the API documents them, and a check of a plan.

It shares no code with the controllers. Losses must be constant, and the battery one unit.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from pytest import approx

INF = np.inf
WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class Fields(dict):
    """A JSON object. A field that is absent or null takes the default that it is asked for with."""

    def __call__(self, name, default=None):
        return default if self.get(name) is None else self[name]


class Contract:
    def __init__(self, body):
        plant, self.state, self.strategy = (Fields(body[name]) for name in ("plant", "state", "strategy"))
        self.battery, self.grid, self.forecast = (
            Fields(plant["battery"]),
            Fields(plant("grid", {})),
            Fields(body["forecast"]),
        )
        battery, self.tariff = self.battery, Fields(plant("tariff", {}))
        self.steps = next(len(values) for values in self.forecast.values() if isinstance(values, list))
        self.hours = np.full(self.steps, body["step_minutes"] / 60)
        self.hours[0] -= body.get("elapsed_minutes", 0) / 60
        start = datetime.fromisoformat(body["start"])
        zone = ZoneInfo(plant["timezone"]) if plant("timezone") else start.tzinfo
        minutes = body["step_minutes"] * np.arange(self.steps)
        self.times = [
            (start.astimezone(UTC) + timedelta(minutes=float(each))).astimezone(zone) for each in minutes
        ]

        self.capacity = battery["capacity_mwh"]
        self.floor, self.ceiling = (
            battery("min_soc", 0) * self.capacity,
            battery("max_soc", 1) * self.capacity,
        )
        self.keep = (1 - battery("self_discharge_per_day", 0)) ** (self.hours / 24)
        self.generation, self.load = (
            self.array("generation_mw", 0),
            self.array("load_mw", 0) + battery("auxiliary_mw", 0),
        )
        self.curtailable = self.generation.clip(0) * Fields(plant("generator", {}))("curtailable", False)
        self.most_in, self.most_out = self.available("charge"), self.available("discharge")
        if not self.grid("discharge_to_grid", True):
            self.most_out = np.minimum(self.most_out, (self.load - self.generation).clip(0))
        if not self.grid("charge_from_grid", True):
            self.most_in = np.minimum(self.most_in, self.generation.clip(0))
        self.export_limit = np.minimum(self.array("export_limit_mw", INF), self.grid("export_limit_mw", INF))
        self.import_limit = np.minimum(self.array("import_limit_mw", INF), self.grid("import_limit_mw", INF))
        self.inverter = plant("inverter_limit_mw", INF)
        self.ramp = self.grid("ramp_limit_mw_per_min", INF) * body["step_minutes"]
        least, most = self.array("min_soc", 0) * self.capacity, self.array("max_soc", 1) * self.capacity
        self.least, self.most = (
            np.where(least > self.floor, least, -INF),
            np.where(most < self.ceiling, most, INF),
        )

        self.price, self.position = self.array("price_per_mwh", 0), self.array("position_mw", 0)
        self.import_price = self.array("import_price_per_mwh", self.price)
        rates = [
            next((rate for rate in self.tariff("energy", []) if holds(rate, time)), {}) for time in self.times
        ]
        self.tariff_price = np.array([rate.get("export_price_per_mwh", 0) for rate in rates])
        self.tariff_import_price = np.array([rate.get("import_price_per_mwh", 0) for rate in rates])

    def array(self, name, default):
        return np.broadcast_to(np.array(self.forecast(name, default), float), self.steps)

    def available(self, way):
        soc, battery = self.state["soc"], self.battery
        to_edge = battery("max_soc", 1) - soc if way == "charge" else soc - battery("min_soc", 0)
        minutes = self.state("derating_minutes", 0 if to_edge <= 0.05 + 1e-12 else INF)
        begins = 60 * (np.cumsum(self.hours) - self.hours)
        derated = np.where(
            (begins < minutes - 1e-9) | (begins == 0), self.state(f"available_{way}_mw", INF), INF
        )
        return np.minimum(derated, self.array(f"available_{way}_mw", INF)).clip(max=battery[f"max_{way}_mw"])

    def taper(self, way):
        """Stored energies from empty to full, and the most power at each."""
        points = self.battery(f"{way}_taper", [{"soc": 0, "value": 1}])
        socs = np.unique([0, 1, *(point["soc"] for point in points)])
        shares = np.interp(socs, [point["soc"] for point in points], [point["value"] for point in points])
        return socs * self.capacity, shares * self.battery[f"max_{way}_mw"]

    def days(self):
        """The steps of each local day, and the energy that they may draw."""
        dates = np.array([time.toordinal() for time in self.times])
        for date in np.unique(dates) if self.battery("max_cycles_per_day") is not None else ():
            cycles = self.battery["max_cycles_per_day"] - self.state("cycles_today", 0) * (date == dates[0])
            yield np.flatnonzero(dates == date), max(cycles, 0) * self.capacity

    def peaks(self):
        """The steps of each demand charge in each month, its price, and the peak already paid for."""
        months = np.array([time.year * 12 + time.month for time in self.times])
        for charge in self.tariff("demand", []):
            for month in np.unique(months):
                steps = np.flatnonzero((months == month) & [holds(charge, time) for time in self.times])
                paid = self.state("peak_import_mw", {}).get(charge["name"], 0) * (month == months[0])
                yield steps, charge["price_per_mw"], paid

    def reserves(self, direction):
        """Each reserve of a direction, with what is committed of it."""
        committed = self.forecast("committed_reserves_mw", {})
        for reserve in self.strategy("reserves", []):
            if reserve["direction"] == direction:
                yield Fields(reserve), np.array(committed.get(reserve["name"], np.zeros(self.steps)))


def holds(entry, time):
    start, end, now = entry.get("start") or "00:00", entry.get("end") or "24:00", f"{time:%H:%M}"
    if not (start <= now < end if start < end else now >= start or now < end):
        return False
    weekday = WEEK[time.weekday() - (now < start)]
    return weekday in (entry.get("days") or WEEK) and time.month in (entry.get("months") or range(1, 13))


def check_plan(terms, answer):
    """The battery's own limits hold, every other breach is reported, and the money is as it should be."""
    plan, battery, tolerance = answer.plan, terms.battery, 1e-6
    power, curtailed, grid = (np.array(each) for each in (plan.battery_mw, plan.curtailment_mw, plan.grid_mw))
    charge, discharge = (-power).clip(0), power.clip(0)
    stored = np.array([terms.state["soc"], *plan.soc]) * terms.capacity
    drawn = terms.hours * discharge / battery["discharge_efficiency"]
    assert stored[1:] == approx(
        stored[:-1] * terms.keep + terms.hours * charge * battery["charge_efficiency"] - drawn, abs=1e-9
    )
    assert grid == approx(terms.generation - curtailed + power - terms.load, abs=1e-9)
    assert np.all((curtailed >= 0) & (curtailed <= terms.curtailable))

    most_in = np.minimum(terms.most_in, np.interp(stored[:-1], *terms.taper("charge")))
    most_out = np.minimum(terms.most_out, np.interp(stored[:-1], *terms.taper("discharge")))
    assert np.all((charge <= most_in + tolerance) & (discharge <= most_out + tolerance))
    assert np.all((power == 0) | (np.abs(power) >= battery("min_power_mw", 0)))
    assert np.all((power <= 0) | (stored[1:] >= terms.floor - tolerance))
    assert np.all((power >= 0) | (stored[1:] <= terms.ceiling + tolerance))
    assert terms.grid("charge_from_grid", True) or np.all(
        charge <= (terms.generation - curtailed).clip(0) + tolerance
    )
    assert all(drawn[steps].sum() <= most + tolerance for steps, most in terms.days())

    def reported(code):
        amounts = {each.step: each.amount for each in answer.violations if each.code == code}
        return np.array([amounts.get(step, 0) for step in range(terms.steps)])

    for code, excess in {
        "export_limit": grid - terms.export_limit,
        "import_limit": -grid - terms.import_limit,
        "inverter_limit": np.abs(grid + terms.load) - terms.inverter,
        "ramp_limit": np.abs(np.diff(grid, prepend=terms.state("grid_mw", grid[0]))) - terms.ramp,
        "min_soc": terms.least - stored[1:],
        "max_soc": stored[1:] - terms.most,
    }.items():
        assert reported(code) == approx(excess.clip(0), abs=10 * tolerance), code

    # If a reserve is called, the battery, the connection and the inverter must all have room.
    inverter_grid = terms.inverter - terms.load, terms.inverter + terms.load
    up = np.min([most_out - power, terms.export_limit - grid, inverter_grid[0] - grid], axis=0)
    down = np.min([most_in + power, terms.import_limit + grid, inverter_grid[1] + grid], axis=0)
    ends = np.array([stored[:-1], stored[1:]])
    for direction, headroom, energy in (
        ("raise", up, (ends.min(axis=0) - terms.floor) * battery["discharge_efficiency"]),
        ("lower", down, (terms.ceiling - ends.max(axis=0)) / battery["charge_efficiency"]),
    ):
        total, need = np.zeros(terms.steps), np.zeros(terms.steps)
        for reserve, committed in terms.reserves(direction):
            held = np.array(plan.reserves_mw[reserve["name"]])
            assert np.all(
                (held >= committed) & (held <= np.maximum(committed, reserve("max_mw", INF)) + tolerance)
            )
            total, need = total + held, need + held * reserve["sustain_minutes"] / 60
        is_backed = (total <= headroom.clip(0) + 10 * tolerance) & (need <= energy.clip(0) + 10 * tolerance)
        assert np.all(is_backed | (reported("committed_reserve") > 0))

    surplus = grid - terms.position
    market = surplus * np.where(surplus > 0, terms.price, terms.import_price)
    tariff = grid * np.where(grid > 0, terms.tariff_price, terms.tariff_import_price)
    assert (plan.revenue or 0) == approx((market + tariff) @ terms.hours, abs=1e-6)
    demand_cost = sum(
        price * ((-grid[steps]).max(initial=paid) - paid) for steps, price, paid in terms.peaks()
    )
    assert (plan.demand_cost or 0) == approx(demand_cost, abs=1e-6)
