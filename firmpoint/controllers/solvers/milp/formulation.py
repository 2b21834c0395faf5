"""Arbitrage as a mixed-integer linear program (MILP).

Power is in units of the battery's rating, energy in steps at that power, and both are measured from what
happens anyway, so that the MILP looks the same to HiGHS at any size of plant and length of step.
"""

import math

import numpy as np

from firmpoint.controllers.model.feasibility.relaxed import RelaxedLimits, relaxed_steps
from firmpoint.controllers.model.horizon import NO_RESERVES, Horizon
from firmpoint.controllers.model.limits import enforce
from firmpoint.controllers.model.physics import CHARGE, DISCHARGE, extreme_losses
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.reserves import LOWER, RAISE
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal, peaks_of
from firmpoint.controllers.solvers.milp.battery_limits import limit_cycles, require_min_power, taper_limit
from firmpoint.controllers.solvers.milp.builder import Columns, MilpBuilder, Term
from firmpoint.controllers.solvers.milp.dynamics import dynamics_along

# Costs are scaled to make the mean price 1,000. This one breaks ties, and is well above HiGHS's tolerance.
_TIE_BREAK = 1e-5
_ROUNDING = 1e-9


class Formulation:
    """The MILP of one horizon, with the losses linearised along `stored_mwh` and `battery_mw`.

    Trading may use `share` of each rating, or as much as the plan in `limits` needs.
    """

    def __init__(
        self,
        horizon: Horizon,
        goal: Goal,
        limits: RelaxedLimits,
        share: float,
        stored_mwh: Floats,
        battery_mw: Floats,
        deadline: Deadline,
    ) -> None:
        self.horizon, self.goal, self.limits, self.share = horizon, goal, limits, share
        self.dynamics = dynamics_along(horizon, stored_mwh, battery_mw)
        storage, self.steps, self.milp = horizon.storage, len(horizon.price_per_mwh), MilpBuilder(deadline)
        flow_mw = max(np.abs(horizon.generation_mw).max(), np.abs(horizon.load_mw).max(), 1e-3)
        self.unit_mw = max(max(storage.max_charge_mw, storage.max_discharge_mw) or 1.0, 1e-5 * flow_mw)
        self.unit_mwh = self.unit_mw * storage.hours
        self.net_mw, self.length = horizon.net_mw, horizon.hours / storage.hours
        self.price = horizon.price_per_mwh + horizon.tariff_price_per_mwh
        self.import_price = horizon.import_price_per_mwh + horizon.tariff_import_price_per_mwh
        prices = self.price, self.import_price, *horizon.reserve_price_per_mw_hour
        self.peaks = peaks_of(horizon)
        demand_prices = (peak.price_per_mw / storage.hours for peak in self.peaks)
        other_price = max(storage.wear_cost_per_mwh, abs(goal.end_value_per_mwh), 1e-9, *demand_prices)
        self.cost_per_price = 1000 / max(np.abs(prices).mean(axis=1).max(), other_price / 1000)
        self.per_price = self.cost_per_price * self.length
        self.costs: list[Term] = []
        self._add_battery()
        self._add_band()
        self._add_grid()
        self._add_ramp()
        self._add_import_price(horizon.import_price_per_mwh - horizon.price_per_mwh, horizon.position_mw)
        self._add_import_price(horizon.tariff_import_price_per_mwh - horizon.tariff_price_per_mwh, 0.0)
        self.rises = self._add_demand_charges()
        self._add_battery_limits()
        self.tapers = self._add_tapers() if storage.tapers.size else {}
        self.reserves = self._add_reserves()
        self.off_levels = self._add_levels() if goal.levels_mw else np.empty(0, np.int64)
        self.misses = np.empty(0, np.int64) if math.isnan(goal.end_mwh) else self._add_end(goal.end_mwh)

    def scaled(self, stored_mwh: Floats | float) -> Floats:
        return np.asarray((stored_mwh - self.horizon.stored_mwh) / self.unit_mwh)

    def worth(self, cost: float) -> float:
        """`worth_of` a solution with this cost, to within its tie-break penalties."""
        horizon = self.horizon
        idle = (self.price * self.net_mw - horizon.price_per_mwh * horizon.position_mw) @ horizon.hours
        return float(
            idle
            + self.goal.end_value_per_mwh * horizon.stored_mwh
            - cost * self.unit_mwh / self.cost_per_price
        )

    def proposal(self, values: Floats) -> Proposal:
        values = np.where(np.abs(values) > _ROUNDING / 10, values, 0.0) * self.unit_mw
        battery_mw = values[self.discharge] - values[self.charge]
        for level_mw in self.goal.levels_mw:
            battery_mw[np.abs(battery_mw - level_mw) < _ROUNDING * self.unit_mw] = level_mw
        reserves_mw = values[np.array(self.reserves)] if self.reserves else NO_RESERVES
        return Proposal(battery_mw, values[self.curtailment], "milp", reserves_mw=reserves_mw)

    def _add_battery(self) -> None:
        horizon, dynamics, milp = self.horizon, self.dynamics, self.milp
        storage = horizon.storage
        most_charge_mw = np.maximum(self.share * horizon.max_charge_mw, -self.limits.battery_mw)
        most_discharge_mw = np.maximum(self.share * horizon.max_discharge_mw, self.limits.battery_mw)
        self.charge = milp.columns(self.steps, upper=most_charge_mw / self.unit_mw)
        self.discharge = milp.columns(self.steps, upper=most_discharge_mw / self.unit_mw)
        # What leaves and enters storage: the battery's power, and any that reserves are called for.
        self.has_calls = any(product.called_share for product in self.goal.reserves)
        self.outflow, self.inflow = self.discharge, self.charge
        if self.has_calls:
            most = 3 + (horizon.raise_mw + horizon.lower_mw) / self.unit_mw
            self.outflow, self.inflow = (milp.columns(self.steps, upper=most) for _ in range(2))
        kept = extreme_losses(storage)[0].retention ** np.arange(self.steps + 1)
        self.lowest_mwh = min(horizon.stored_mwh, storage.floor_mwh) * kept
        self.highest_mwh = np.full(self.steps + 1, max(horizon.stored_mwh, storage.ceiling_mwh))
        self.lowest_mwh[0] = self.highest_mwh[0] = horizon.stored_mwh
        self.lowest_mwh[1:] = np.maximum(self.lowest_mwh[1:], self.limits.min_mwh)
        self.highest_mwh[1:] = np.minimum(self.highest_mwh[1:], self.limits.max_mwh)
        self.stored = milp.columns(
            self.steps + 1, self.scaled(self.lowest_mwh), self.scaled(self.highest_mwh)
        )
        drift = ((dynamics.carry - 1) * horizon.stored_mwh + dynamics.drift_mwh) / self.unit_mwh
        gain = self.gain = self.length * dynamics.charge_efficiency[:-1]
        draw = self.draw = self.length / dynamics.discharge_efficiency[:-1]
        balance: list[Term] = [(1.0, self.stored[1:]), (-dynamics.carry, self.stored[:-1])]
        milp.require([*balance, (-gain, self.inflow), (draw, self.outflow)], drift, drift)
        overlap_pays = -self.import_price * (draw / gain - 1) > storage.wear_cost_per_mwh
        milp.either(self.charge, self.discharge, overlap_pays)

        tie_break = _TIE_BREAK * (1 + np.arange(self.steps) / (4 * self.steps))
        self.costs += [
            (tie_break, self.charge),
            (tie_break, self.discharge),
            (storage.wear_cost_per_mwh * self.per_price, self.outflow),
            (-self.goal.end_value_per_mwh * self.cost_per_price, self.stored[-1:]),
        ]

    def _add_band(self) -> None:
        """The battery may idle outside its band, but no step may take it further out."""
        storage, milp = self.horizon.storage, self.milp
        self.under = milp.columns(
            self.steps + 1, 0.0, (storage.floor_mwh - self.lowest_mwh).clip(0) / self.unit_mwh
        )
        self.over = milp.columns(
            self.steps + 1, 0.0, (self.highest_mwh - storage.ceiling_mwh).clip(0) / self.unit_mwh
        )
        milp.require([(1.0, self.stored), (1.0, self.under)], lower=self.scaled(storage.floor_mwh))
        milp.require([(1.0, self.stored), (-1.0, self.over)], upper=self.scaled(storage.ceiling_mwh))
        milp.either(self.outflow, self.under[1:])
        milp.either(self.inflow, self.over[1:])
        if not self.has_calls:
            self._tighten_band()

    def _tighten_band(self) -> None:
        """Add valid inequalities that cut off simultaneous charge and discharge at the band's edges."""
        storage, require = self.horizon.storage, self.milp.require
        leak = (1 - extreme_losses(storage)[0].retention) * storage.floor_mwh / self.unit_mwh
        after, gain, draw = self.stored[1:], self.gain, self.draw
        require([(1.0, self.under[1:]), (-1.0, self.under[:-1])], upper=leak)
        require(
            [(1.0, after), (-gain, self.charge), (1.0, self.under[:-1])],
            lower=self.scaled(storage.floor_mwh) - leak,
        )
        require(
            [(1.0, after), (draw, self.discharge), (-1.0, self.over[:-1])],
            upper=self.scaled(storage.ceiling_mwh),
        )

    def _add_grid(self) -> None:
        """Add curtailment, and `shift`: the grid power less `net_mw`."""
        horizon, milp = self.horizon, self.milp
        self.curtailment = milp.columns(self.steps, upper=horizon.max_curtailment_mw / self.unit_mw)
        self.least_shift = (self.limits.grid_min_mw - self.net_mw) / self.unit_mw
        self.most_shift = (self.limits.grid_max_mw - self.net_mw) / self.unit_mw
        self.shift = milp.columns(self.steps, self.least_shift, self.most_shift)
        flows = [(1.0, self.shift), (1.0, self.charge), (-1.0, self.discharge), (1.0, self.curtailment)]
        milp.require(flows, 0.0, 0.0)
        self.costs += [
            (-self.price * self.per_price, self.shift),
            (3 * _TIE_BREAK, self.curtailment),
        ]

    def _add_ramp(self) -> None:
        if self.horizon.ramp_mw == math.inf:
            return
        last_mw = 0.0 if math.isnan(self.horizon.last_grid_mw) else self.horizon.last_grid_mw
        change_mw = np.diff(self.net_mw, prepend=last_mw)
        before = np.append(self.milp.columns(1, 0.0, 0.0), self.shift[:-1])
        self.milp.require(
            [(1.0, self.shift), (-1.0, before)],
            (-self.limits.fall_mw - change_mw) / self.unit_mw,
            (self.limits.rise_mw - change_mw) / self.unit_mw,
        )

    def _add_import_price(self, premium: Floats, below_mw: Floats | float) -> None:
        """Add what it costs beyond the export price to take grid power below `below_mw`."""
        milp, net = self.milp, (self.net_mw - below_mw) / self.unit_mw
        if not premium.any():
            return
        least = np.maximum(self.least_shift, -milp.upper[self.charge] - milp.upper[self.curtailment])
        most = np.minimum(self.most_shift, milp.upper[self.discharge])
        imports = milp.columns(self.steps, upper=(-net - least).clip(0))
        exports = milp.columns(self.steps, upper=(net + most).clip(0))
        milp.require([(1.0, exports), (-1.0, imports), (-1.0, self.shift)], net, net)
        milp.either(imports[premium < 0], exports[premium < 0], likely=True)
        self.costs.append((premium * self.per_price, imports))

    def _add_demand_charges(self) -> Columns:
        """Returns how far each of `peaks` rises above what is already paid for."""
        rises = self.milp.columns(len(self.peaks))
        for rise, (steps, price_per_mw, paid_mw) in zip(rises, self.peaks, strict=True):
            least = (-paid_mw - self.net_mw[steps]) / self.unit_mw
            self.milp.require([(1.0, self.shift[steps]), (1.0, np.full(len(steps), rise))], lower=least)
            self.costs.append((price_per_mw * self.cost_per_price / self.horizon.storage.hours, rise[None]))
        return rises

    def _add_battery_limits(self) -> None:
        """Add the headroom of committed reserves, the cycle limit and the least power."""
        horizon, milp, limits = self.horizon, self.milp, self.limits
        if horizon.committed_reserves_mw.size:
            battery: list[Term] = [(1.0, self.discharge), (-1.0, self.charge)]
            milp.require(battery, limits.min_battery_mw / self.unit_mw, limits.max_battery_mw / self.unit_mw)
        if horizon.max_drawn_mwh < math.inf:
            limit_cycles(milp, horizon, (self.draw, self.outflow), self.unit_mwh)
        for power in (self.charge, self.discharge) if horizon.storage.min_power_mw else ():
            below = require_min_power(milp, power, horizon.storage.min_power_mw / self.unit_mw)
            self.costs.append((_TIE_BREAK / 10, below))

    def _add_tapers(self) -> dict[float, tuple[list[Term], Floats]]:
        """Returns each direction's row, which reserves must fit into too: its terms and upper bound."""
        horizon, rows = self.horizon, {}
        held = relaxed_steps(horizon, enforce(horizon, self.limits.battery_mw, self.limits.curtailment_mw))
        for direction, row, held_mw in (
            (RAISE, DISCHARGE, held["raise_mw"]),
            (LOWER, CHARGE, held["lower_mw"]),
        ):
            limit, most, above = taper_limit(self.milp, horizon, row, self.stored[:-1], self.unit_mw)
            terms: list[Term] = [(direction, self.discharge), (-direction, self.charge)]
            terms += [(-factor, columns) for factor, columns in limit]
            rows[direction] = terms, most - held_mw / self.unit_mw
            self.milp.require(terms, upper=rows[direction][1])
            self.costs += [(_TIE_BREAK / 100 / self.steps, columns) for columns in above]
        return rows

    def _add_reserves(self) -> list[Columns]:
        horizon, reserves = self.horizon, list[Columns]()
        if not self.goal.reserves:
            return reserves
        storage, prices = horizon.storage, horizon.reserve_price_per_mw_hour
        committed_mw = horizon.committed_reserves_mw if horizon.committed_reserves_mw.size else 0 * prices
        swing_mw = storage.max_charge_mw + storage.max_discharge_mw
        for product, price, sold_mw in zip(self.goal.reserves, prices, committed_mw, strict=True):
            within_limit = (
                self.limits.grid_max_mw <= horizon.grid_max_mw - horizon.raise_mw
                if product.direction == RAISE
                else self.limits.grid_min_mw >= horizon.grid_min_mw + horizon.lower_mw
            )
            most = (within_limit & (price > 0)) * (product.max_mw - sold_mw).clip(0, swing_mw) / self.unit_mw
            reserves.append(self.milp.columns(self.steps, upper=most))
            self.costs.append((-price * self.per_price, reserves[-1]))
        for direction in (RAISE, LOWER):
            if self.has_calls:
                self._add_calls(direction, reserves, committed_mw)
            held = [
                (product.sustain_hours / storage.hours, columns)
                for product, columns in zip(self.goal.reserves, reserves, strict=True)
                if product.direction == direction
            ]
            if held:
                self._back_with_power(direction, [columns for _, columns in held])
                hours = [
                    product.sustain_hours * (product.direction == direction) for product in self.goal.reserves
                ]
                self._back_with_energy(direction, held, hours @ committed_mw)
        return reserves

    def _add_calls(self, direction: float, reserves: list[Columns], committed_mw: Floats) -> None:
        """Add the power called in one direction to the battery's own flow, and settle its energy."""
        shares = [product.called_share * (product.direction == direction) for product in self.goal.reserves]
        flow, power = (self.outflow, self.discharge) if direction == RAISE else (self.inflow, self.charge)
        offered: list[Term] = [(-share, columns) for share, columns in zip(shares, reserves, strict=True)]
        committed = shares @ committed_mw / self.unit_mw
        self.milp.require([(1.0, flow), (-1.0, power), *offered], committed, committed)
        earned = (self.price if direction == RAISE else -self.import_price) * self.per_price
        self.costs += [(-earned, flow), (earned, power)]

    def _back_with_power(self, direction: float, reserves: list[Columns]) -> None:
        limits, total = self.limits, [(1.0, columns) for columns in reserves]
        rating_mw = limits.max_battery_mw if direction == RAISE else -limits.min_battery_mw
        battery = [(direction, self.discharge), (-direction, self.charge)]
        self.milp.require([*total, *battery], upper=rating_mw / self.unit_mw)
        room = self.most_shift if direction == RAISE else -self.least_shift
        self.milp.require([*total, (direction, self.shift)], upper=room)
        if self.tapers:
            terms, most = self.tapers[direction]
            self.milp.require([*total, *terms], upper=most)

    def _back_with_energy(
        self, direction: float, held: list[tuple[float, Columns]], committed_mwh: Floats
    ) -> None:
        storage, milp, dynamics = self.horizon.storage, self.milp, self.dynamics
        most = sum(steps * milp.upper[columns] for steps, columns in held)
        need = milp.columns(self.steps, upper=most)
        milp.require([(-1.0, need), *held], 0.0, 0.0)
        raising = direction == RAISE
        cost = 1 / dynamics.discharge_efficiency if raising else dynamics.charge_efficiency
        outside, edge_mwh = (self.under, storage.floor_mwh) if raising else (self.over, storage.ceiling_mwh)
        sure_mwh = (direction * ((self.lowest_mwh if raising else self.highest_mwh) - edge_mwh)).clip(0)
        for end in (slice(None, -1), slice(1, None)):
            # Commitments come first, as far as the limits on stored energy can back them.
            taken = np.minimum(cost[end] * committed_mwh, sure_mwh[end]) / self.unit_mwh
            terms: list[Term] = [(cost[end], need), (-direction, self.stored[end]), (-1.0, outside[end])]
            milp.require(terms, upper=-direction * self.scaled(edge_mwh) - taken)
            milp.either(need, outside[end])

    def _add_levels(self) -> Columns:
        """Add a binary for each level but idling. Returns those that take a step off the levels."""
        milp, off_levels = self.milp, self.milp.binaries(self.steps)
        picks = [(level_mw, milp.binaries(self.steps)) for level_mw in self.goal.levels_mw if level_mw]
        milp.require([(1.0, off_levels), *((1.0, columns) for _, columns in picks)], upper=1.0)
        for direction, power in ((1.0, self.discharge), (-1.0, self.charge)):
            chosen = [(-abs(mw) / self.unit_mw, columns) for mw, columns in picks if direction * mw > 0]
            milp.require([(1.0, power), *chosen], lower=0.0)
            milp.require([(1.0, power), *chosen, (-1.0, off_levels)], upper=0.0)
        return off_levels

    def _add_end(self, end_mwh: float) -> Columns:
        misses, target = self.milp.columns(2), self.scaled(end_mwh)
        self.milp.require([(1.0, self.stored[-1:]), (1.0, misses[:1]), (-1.0, misses[1:])], target, target)
        return misses
