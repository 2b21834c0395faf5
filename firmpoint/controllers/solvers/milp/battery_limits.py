"""The battery's daily cycle limit, least power and tapers, as MILP rows in the units of `formulation`."""

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.physics import SOC
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import drawable_mwh, starts_of
from firmpoint.controllers.solvers.milp.builder import Columns, MilpBuilder, Term


def limit_cycles(milp: MilpBuilder, horizon: Horizon, drawn: Term, unit_mwh: float) -> None:
    day_steps = np.diff(starts_of(horizon.day))
    days = np.arange(len(day_steps)).repeat(day_steps)
    milp.limit_sums(drawn, days, drawable_mwh(horizon, len(day_steps)) / unit_mwh)


def require_min_power(milp: MilpBuilder, power: Columns, least: float) -> Columns:
    """Make `power` 0 or at least `least`. Returns how far it is below that, which needs a small cost."""
    below = milp.columns(len(power), upper=least)
    milp.require([(1.0, power), (1.0, below)], lower=least)
    milp.either(power, below)
    return below


def taper_limit(
    milp: MilpBuilder, horizon: Horizon, row: int, stored: Columns, unit_mw: float
) -> tuple[list[Term], Floats, list[Columns]]:
    """One row of the tapers where each step begins: the terms and the constant of a sum that is at most that.

    The sum is a line, plus the change of slope at each kink times the energy above it. Those energies are the
    third result, and need a small cost. They need a binary only where the taper bends upwards.
    """
    storage, count, unit_mwh = horizon.storage, len(stored), unit_mw * horizon.storage.hours
    knots = (storage.tapers[SOC] * storage.capacity_mwh - horizon.stored_mwh) / unit_mwh
    limits = storage.tapers[row] / unit_mw
    slopes = np.diff(limits) / np.diff(knots)
    terms: list[Term] = [(slopes[0], stored)]
    for knot, bend in zip(knots[1:-1], np.diff(slopes), strict=True):
        if abs(bend) > 1e-9 * np.abs(slopes).max():
            above = milp.columns(count, upper=(milp.upper[stored] - knot).clip(0))
            below = milp.columns(count, upper=(knot - milp.lower[stored]).clip(0))
            milp.require([(1.0, stored), (-1.0, above), (1.0, below)], knot, knot)
            if bend > 0:
                milp.either(above, below)
            terms.append((bend, above))
    return terms, np.full(count, limits[0] - slopes[0] * knots[0]), [columns for _, columns in terms[1:]]
