"""Each step of arbitrage with reserves as a small linear program.

Power is in units of the battery's rating, energy in steps at that power, and prices in units of the mean
price, so that one tolerance serves every size of plant.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model import money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.reserves import LOWER, RAISE, Product
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.dp.reserves.simplex import ACTIVE, CHARGE, DISCHARGE, END, INCOME, START

_TIE_BREAK = 1e-8
"""A penalty on moving energy, so that nothing is moved for nothing."""

ByStep = Floats | float


class _Variable(NamedTuple):
    upper: ByStep
    price: ByStep
    """What each unit earns."""
    stored: float = 0.0
    """What each unit adds to the stored energy in a whole step."""
    lower: ByStep = 0.0


class _Constraint(NamedTuple):
    weights: dict[int, float]
    """By column: of `START`, `END` and the variables."""
    lower: ByStep
    upper: ByStep


def import_premiums(horizon: Horizon) -> list[tuple[ByStep, Floats]]:
    """For the market and the tariff: the grid power below which a MWh costs more, and by how much."""
    return [
        (horizon.position_mw, horizon.import_price_per_mwh - horizon.price_per_mwh),
        (0.0, horizon.tariff_import_price_per_mwh - horizon.tariff_price_per_mwh),
    ]


class StepPrograms:
    """The arrays from which `values` loads each step's tableau.

    `rates[step]` has a row for the starting energy and one for each variable: how every quantity changes
    with it. `bounds[step, region]` has the lower and the upper bound of every quantity. The first region is
    the SOC band, and any others are for a step that begins outside it.
    """

    def __init__(self, horizon: Horizon, goal: Goal) -> None:
        storage, self._horizon, self._goal = horizon.storage, horizon, goal
        self.unit_mw = max(storage.max_charge_mw, storage.max_discharge_mw)
        self.unit_mwh = self.unit_mw * storage.hours
        self._price, import_price = money.energy_prices_per_mwh(horizon)
        prices = [self._price, import_price, *horizon.reserve_price_per_mw_hour]
        other_price = max(storage.wear_cost_per_mwh, abs(goal.end_value_per_mwh), 1e-9)
        self.unit_price = max(float(np.abs(prices).mean(axis=1).max()), other_price / 1000)
        self.unit_money = self.unit_price * self.unit_mwh

        self.length = horizon.hours / storage.hours
        self._retention = storage.retention**self.length
        self._floor, self._ceiling = storage.floor_mwh / self.unit_mwh, storage.ceiling_mwh / self.unit_mwh
        self.stored = horizon.stored_mwh / self.unit_mwh
        kept = np.append(1.0, np.cumprod(self._retention))
        # These two have a value for the start of each step, and one more for the end.
        self.lowest = min(self.stored, self._floor) * kept
        self.highest = np.maximum(self.stored * kept, self._ceiling)
        self._top = self.highest[0]
        self.lowest[1:] = np.maximum(self.lowest[1:], horizon.min_mwh / self.unit_mwh)
        self.highest[1:] = np.minimum(self.highest[1:], horizon.max_mwh / self.unit_mwh)
        self.committed = np.zeros_like(horizon.reserve_price_per_mw_hour)
        if horizon.committed_reserves_mw.size:
            self.committed = horizon.committed_reserves_mw / self.unit_mw

        self._variables: list[_Variable] = []
        self._constraints: list[_Constraint] = []
        self._add_battery()
        self.reserves = self._add_reserves()
        self.curtailment = self._add_grid()
        self._energy_rows = {direction: self._back_with_energy(direction) for direction in (RAISE, LOWER)}
        self.rates, self.bounds = self._rates(), self._bounds()

    def shift(self, quantities: Floats) -> Floats:
        """Grid power less `net_mw`, from an array whose last axis has a program's quantities."""
        battery = quantities[..., DISCHARGE] - quantities[..., CHARGE]
        return battery if self.curtailment is None else battery - quantities[..., self.curtailment]

    def _variable(self, variable: _Variable) -> int:
        """Add a variable, and return its column."""
        self._variables.append(variable)
        return END + len(self._variables)

    def _add_battery(self) -> None:
        horizon, storage = self._horizon, self._horizon.storage
        # The penalty grows with time, so that of equal plans the one that acts early wins.
        tie_break = self.unit_price * _TIE_BREAK * np.linspace(1, 1.25, len(horizon.steps))
        buying = -self._price - tie_break
        selling = self._price - storage.wear_cost_per_mwh - tie_break
        self._variable(_Variable(horizon.max_charge_mw / self.unit_mw, buying, storage.charge_efficiency))
        self._variable(
            _Variable(horizon.max_discharge_mw / self.unit_mw, selling, -1 / storage.discharge_efficiency)
        )

    def _add_reserves(self) -> list[int]:
        """Each variable is the whole power held, of which the committed part only adds a constant."""
        horizon, storage, columns = self._horizon, self._horizon.storage, []
        selling, buying = money.energy_prices_per_mwh(horizon)
        for product, price, committed in zip(
            self._goal.reserves, horizon.reserve_price_per_mw_hour, self.committed, strict=True
        ):
            most, share = min(product.max_mw / self.unit_mw, 2.0) * (price > 0), product.called_share
            if product.direction == RAISE:
                called_price, stored = selling - storage.wear_cost_per_mwh, -1 / storage.discharge_efficiency
            else:
                called_price, stored = -buying, storage.charge_efficiency
            variable = _Variable(
                np.maximum(most, committed), price + share * called_price, share * stored, committed
            )
            columns.append(self._variable(variable))
        return columns

    def _held(self, direction: float) -> dict[int, Product]:
        """The reserves in one direction, by column."""
        pairs = zip(self.reserves, self._goal.reserves, strict=True)
        return {column: product for column, product in pairs if product.direction == direction}

    def _add_grid(self) -> int | None:
        """Keep power and reserves within the battery's and the grid's limits. Returns any curtailment."""
        horizon, curtailment = self._horizon, None
        battery = {CHARGE: -1.0, DISCHARGE: 1.0}
        least, most = -horizon.max_charge_mw / self.unit_mw, horizon.max_discharge_mw / self.unit_mw
        spill = horizon.max_curtailment_mw / self.unit_mw
        least_shift = np.maximum((horizon.grid_min_mw - horizon.net_mw) / self.unit_mw, least - spill)
        most_shift = np.minimum((horizon.grid_max_mw - horizon.net_mw) / self.unit_mw, most)
        shift = battery
        if spill.any():
            self._back_with_power(battery, least, most)
            price = -self._price - 3 * _TIE_BREAK * self.unit_price
            curtailment = self._variable(_Variable(spill, price))
            shift = battery | {curtailment: -1.0}
        self._back_with_power(shift, least_shift, most_shift)
        span = np.abs(most_shift - least_shift)
        for kink_mw, premium in import_premiums(horizon):
            if premium.any():
                kink = np.clip((kink_mw - horizon.net_mw) / self.unit_mw, least_shift, most_shift)
                shortfall = self._variable(_Variable(span, -premium))
                self._constraints.append(_Constraint(shift | {shortfall: 1.0}, kink, most_shift + span))
        return curtailment

    def _back_with_power(self, power: dict[int, float], least: Floats, most: Floats) -> None:
        """Keep a power between `least` and `most`, even with all the reserves of either direction called."""
        raised, lowered = dict.fromkeys(self._held(RAISE), 1.0), dict.fromkeys(self._held(LOWER), -1.0)
        self._constraints += [_Constraint(power | held, least, most) for held in (raised, lowered)]

    def _back_with_energy(self, direction: float) -> int:
        """Keep room in the band at the step's start, then at its end. Returns the first of the two rows."""
        storage = self._horizon.storage
        loss = 1 / storage.discharge_efficiency if direction == RAISE else storage.charge_efficiency
        needs = {
            column: -direction * loss * product.sustain_hours / storage.hours
            for column, product in self._held(direction).items()
        }
        lower, upper = (self._floor, self._top) if direction == RAISE else (0.0, self._ceiling)
        self._constraints += [_Constraint(needs | {end: 1.0}, lower, upper) for end in (START, END)]
        return len(self._constraints) - 2

    def _rates(self) -> Floats:
        known = CHARGE + len(self._variables)
        rates = np.zeros((len(self.length), 1 + len(self._variables), known))
        rates[:, 0, START], rates[:, 0, END] = 1.0, self._retention
        per_price = self.length / self.unit_price
        for row, variable in enumerate(self._variables, start=1):
            rates[:, row, ACTIVE], rates[:, row, END + row] = END + row, 1.0
            rates[:, row, INCOME], rates[:, row, END] = (
                variable.price * per_price,
                variable.stored * self.length,
            )
        weights = np.eye(known, known + len(self._constraints))
        for column, constraint in enumerate(self._constraints, start=known):
            weights[list(constraint.weights), column] = list(constraint.weights.values())
        return (rates.reshape(-1, known) @ weights).reshape(*rates.shape[:2], -1)

    def _bounds(self) -> Floats:
        quantities: list[_Variable | _Constraint] = [*self._variables, *self._constraints]
        within = np.zeros((len(self.length), 2, CHARGE + len(quantities)))
        for column, quantity in enumerate(quantities, start=CHARGE):
            within[:, 0, column], within[:, 1, column] = quantity.lower, quantity.upper
        within[:, 0, START], within[:, 1, START] = self.lowest[:-1], self.highest[:-1]
        regions = [self._starting(within, self._floor, self._ceiling)]
        if self.lowest.min() < self._floor:
            regions.append(self._outside(within, RAISE, stays=True))
        if self.stored > self._ceiling:
            regions += [self._outside(within, LOWER, stays) for stays in (True, False)]
        return np.stack(regions, axis=1)

    def _starting(self, bounds: Floats, lowest: ByStep, highest: ByStep) -> Floats:
        """A copy of `bounds` that is only for steps that begin between two energies."""
        bounds = bounds.copy()
        bounds[:, 0, START] = np.maximum(bounds[:, 0, START], lowest)
        bounds[:, 1, START] = np.minimum(bounds[:, 1, START], highest)
        bounds[(bounds[:, 0] > bounds[:, 1]).any(axis=1), 0, START] = math.inf
        return bounds

    def _outside(self, within: Floats, direction: float, stays: bool) -> Floats:
        """The bounds where the band has no room for reserves in `direction`: below it, or else above it.

        A step that `stays` outside may go no further out.
        """
        bounds, raising = within.copy(), direction == RAISE
        first = CHARGE + len(self._variables) + self._energy_rows[direction]
        bounds[:, :, first : first + 1 + stays] = [[0.0], [self._top]]
        for column, product in self._held(direction).items():
            if product.sustain_hours or product.called_share:
                bounds[:, 1, column] = 0.0
        if stays:
            bounds[:, 1, DISCHARGE if raising else CHARGE] = 0.0
        if raising:
            return self._starting(bounds, 0.0, self._floor / self._retention)
        return self._starting(bounds, self._ceiling, math.inf)
