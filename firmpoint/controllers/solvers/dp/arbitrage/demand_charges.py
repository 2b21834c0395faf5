"""The best plan under demand charges, by a search for the cap on imports that pays best.

What a plan earns before the charge never falls as the cap rises, which bounds it between two trials. In a
convex problem it is also concave, so the chords through neighbouring trials bound it too, and meet at the
optimum. With several charges or months, each trial of one cap is a search over the others.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, HIGHEST_MW, LOW_MWH, LOWEST_MW
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW
from firmpoint.controllers.model.physics import NO_TAPERS, Storage, clip, energy_change_mwh
from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Peak
from firmpoint.controllers.solvers.dp.arbitrage.convexity import is_convex
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows
from firmpoint.controllers.solvers.dp.arbitrage.reward import tapered_stage_at
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    GRID_MIN_MW,
    NET_MW,
    band_of,
    losses_in,
    narrow_to_viable,
    tabled_storage,
    within_band_mwh,
)
from firmpoint.controllers.solvers.dp.arbitrage.trials import Trial, Trials

_MAX_TRIALS = 40
# Up to so many steps, the first trial's caps are found however little time is left.
_QUICK_STEPS = 500
# Without convexity, further trials only tighten the bound: so many for one cap, fewer for several.
_BOUNDING_TRIALS, _NEAR_ENOUGH = 16, 1e-5


class _Point(NamedTuple):
    """One cap's trial. `worth` and `bound` are net of the charge on the whole cap."""

    cap_mw: float
    worth: float
    bound: float


class DemandCharges:
    """Finds the caps for one horizon. `solve` gives the best trial for a table that has them all."""

    def __init__(
        self, trials: Trials, table: Floats, solve: Callable[[Floats], Trial], peaks: Sequence[Peak]
    ) -> None:
        self.trials, self.solve, self.peaks, storage = trials, solve, peaks, trials.storage
        self.convex = is_convex(storage, table)
        # The fullest battery holds a cap best, unless a taper makes it charge or discharge less.
        self.storage = storage if _fullest_is_best(storage) else storage._replace(tapers=NO_TAPERS)
        self.table = table.copy()
        narrow_to_viable(tabled_storage(storage), self.table)

    def best_trial(self) -> Trial:
        """The best plan found, with the demand charges in its `worth` and `bound`."""
        return self._search(self.table, self.peaks)

    def trial_near(self, caps_mw: Sequence[float]) -> Trial:
        """The best plan under these caps, each raised if it cannot be held. It bounds nothing."""
        table = self.table
        for peak, cap_mw in zip(self.peaks, caps_mw, strict=True):
            table = capped(table, peak.steps, self._lowest_cap_mw(table, peak.steps, cap_mw))
        found = self.solve(table)
        cost = sum(peak.cost(_import_mw(found, peak.steps)) for peak in self.peaks)
        return found._replace(worth=found.worth - cost, bound=math.inf)

    def _lowest_cap_mw(self, table: Floats, steps: Rows, least_mw: float) -> float:
        if len(table) > _QUICK_STEPS:
            self.trials.report_progress()
        return _lowest_cap_mw(self.storage, table, self.trials.horizon.stored_mwh, steps, least_mw)

    def _search(self, table: Floats, peaks: Sequence[Peak]) -> Trial:
        if not peaks:
            return self.solve(table)
        peak, trials, storage = peaks[0], self.trials, self.trials.storage
        price, points, best = peak.price_per_mw, list[_Point](), None
        # A chord is only as good as the trials at its ends, so each outer search is a little less exact.
        rating_mw = max(storage.max_charge_mw, storage.max_discharge_mw)
        tolerance = 1e-9 * 20 ** len(peaks) * (trials.unit_money + price * rating_mw)
        cap_mw, bound = self._lowest_cap_mw(table, peak.steps, peak.paid_mw), math.inf
        bounding_trials, uncapped = _BOUNDING_TRIALS // len(self.peaks) ** 2, False
        while len(points) < _MAX_TRIALS and not (points and trials.out_of_time):
            try:
                found = self._search(capped(table, peak.steps, cap_mw), peaks[1:])
            except SolverFailure:
                if not points:
                    raise
                trials.out_of_time = True
                break
            import_mw = _import_mw(found, peak.steps)
            if cap_mw == math.inf:
                if found.bound == -math.inf and best is not None and not best.feasible:
                    return found  # No plan keeps the limits, so none does under a cap.
                cap_mw, uncapped = max(import_mw, points[-1].cap_mw), True
            bisect.insort(
                points, _Point(cap_mw, found.worth - peak.cost(cap_mw), found.bound - peak.cost(cap_mw))
            )
            found = found._replace(worth=found.worth - peak.cost(import_mw))
            if best is None or (found.feasible, found.worth) > (best.feasible, best.worth):
                best = found

            proved = max(best.worth, *(point.bound for point in points))
            bound, cap_mw = _highest_by_chords(points, price, uncapped, self.convex, tolerance)
            if self.convex:
                if bound <= proved + tolerance:
                    break
                continue
            may_gain = bound > best.worth + 100 * tolerance
            enough = proved + max(_NEAR_ENOUGH * abs(proved), tolerance)
            bound, next_mw = _highest_by_order(points, price, uncapped, enough)
            if bound <= enough or not (may_gain or bounding_trials or not uncapped):
                break
            if not (may_gain and uncapped):
                # Trials that seek the lowest cap that can be held are not counted.
                cap_mw, bounding_trials = (
                    next_mw,
                    max(bounding_trials - (uncapped and points[0].worth > -math.inf), 0),
                )
        assert best is not None
        return best._replace(bound=max(bound, *(point.bound for point in points)))


def _highest_by_chords(
    points: list[_Point], price: float, uncapped: bool, convex: bool, tolerance: float
) -> tuple[float, float]:
    """The most that any cap could be worth if worth is concave in it, and the cap to try next."""
    failed_mw = [point.cap_mw for point in points if point.worth == -math.inf]
    points = [
        point if convex else point._replace(bound=point.worth) for point in points if point.worth > -math.inf
    ]
    highest = -math.inf if points else math.inf, math.inf
    if convex and points and failed_mw and (width_mw := points[0].cap_mw - failed_mw[-1]) > 0:
        # The lowest cap that can be held lies between the two. Most often the first missed it by rounding.
        fall = max(_slope(points[1], points[0], tolerance), -price) if len(points) > 1 else -price
        step_mw = width_mw / 2 if len(failed_mw) > 1 else min(tolerance / price / 2, width_mw / 2)
        highest = points[0].bound - min(fall, 0.0) * width_mw, failed_mw[-1] + step_mw
    for index, left in enumerate(points):
        rise = _slope(points[index - 1], left, tolerance) if index else math.inf
        if rise <= 0 or (index == len(points) - 1 and uncapped):
            continue
        if index == len(points) - 1:
            return math.inf, math.inf if index else left.cap_mw + tolerance / price / 2
        right = points[index + 1]
        fall = max(_slope(points[index + 2], right, tolerance), -price) if index + 2 < len(points) else -price
        width_mw = right.cap_mw - left.cap_mw
        if fall >= 0 or width_mw <= 0:
            continue
        at_left = right.bound - fall * width_mw
        ahead_mw = clip((at_left - left.bound) / (rise - fall), 0.0, width_mw)
        next_mw = left.cap_mw + min(max(ahead_mw, tolerance / price / 2), width_mw * 0.999999)
        highest = max(highest, (min(at_left + fall * ahead_mw, left.bound + rise * width_mw), next_mw))
    return highest


def _slope(far: _Point, near: _Point, tolerance: float) -> float:
    """The slope of a line through `near` that lies above a concave function beyond it, despite rounding."""
    if near.cap_mw == far.cap_mw:
        return math.nan
    return (near.bound - far.worth + tolerance / 20) / (near.cap_mw - far.cap_mw)


def _highest_by_order(
    points: list[_Point], price: float, uncapped: bool, enough: float
) -> tuple[float, float]:
    """The most that any cap could be worth, as a lower cap never earns more, and the cap to try next."""
    if not uncapped:
        return math.inf, math.inf
    highest = -math.inf, math.inf
    for left, right in pairwise(points):
        # No cap above this one can be worth more than `enough`.
        ruled_out_mw = right.cap_mw - (enough - right.bound) / price
        next_mw = min(ruled_out_mw, (left.cap_mw + right.cap_mw) / 2)
        highest = max(highest, (right.bound + price * (right.cap_mw - left.cap_mw), next_mw))
    return highest


def _import_mw(found: Trial, steps: Rows) -> float:
    grid_mw = found.table[steps, NET_MW] + found.plan[BATTERY_MW, steps] - found.plan[CURTAILMENT_MW, steps]
    return -float(grid_mw.min())


def _fullest_is_best(storage: Storage) -> bool:
    if not storage.tapers.size:
        return True
    charge, discharge = np.diff(storage.tapers[1:]) / np.diff(storage.tapers[0])
    return bool(charge.min() * storage.hours >= -storage.capacity_mwh and discharge.min() >= 0)


@kernel
def capped(table: Floats, steps: Rows, cap_mw: float) -> Floats:
    """A copy of `table` that imports no more than `cap_mw` in `steps`, unless its limits leave no choice."""
    table = table.copy()
    for step in steps:
        row = table[step]
        row[GRID_MIN_MW] = max(row[GRID_MIN_MW], -cap_mw)
        row[LOWEST_MW] = clip(-cap_mw - row[NET_MW], row[LOWEST_MW], row[HIGHEST_MW])
    return table


@kernel
def _lowest_cap_mw(storage: Storage, table: Floats, stored_mwh: float, steps: Rows, least_mw: float) -> float:
    """The lowest cap from `least_mw` up that the battery can hold in `steps`, by bisection."""
    failing_mw = holding_mw = least_mw
    for step in steps:
        failing_mw = max(failing_mw, -table[step, NET_MW] - table[step, HIGHEST_MW])
        holding_mw = max(holding_mw, -table[step, NET_MW] - table[step, LOWEST_MW])
    cap_mw, resolution_mw = failing_mw, band_of(storage).tolerance_mwh / storage.hours
    for _ in range(60):
        if _can_hold(storage, table, stored_mwh, steps, cap_mw):
            holding_mw = cap_mw
        else:
            failing_mw = cap_mw
        if holding_mw - failing_mw <= resolution_mw:
            break
        cap_mw = (failing_mw + holding_mw) / 2
    return holding_mw


@kernel
def _can_hold(storage: Storage, table: Floats, stored_mwh: float, steps: Rows, cap_mw: float) -> bool:
    """Whether the battery holds the cap and keeps the viable energies of `table`, if it is kept fullest."""
    band, capped_steps = band_of(storage), 0
    for step in range(len(table) - 1):
        stage, losses = (
            tapered_stage_at(storage, table, step, stored_mwh),
            losses_in(storage, table, step, stored_mwh),
        )
        battery_mw, kept_mwh = stage.lowest_mw, stored_mwh * losses.retention
        if capped_steps < len(steps) and steps[capped_steps] == step:
            battery_mw, capped_steps = max(battery_mw, -cap_mw - stage.net_mw), capped_steps + 1
        change_mwh = energy_change_mwh(losses, stage.hours, battery_mw)
        stored_mwh = min(kept_mwh + within_band_mwh(band, kept_mwh, change_mwh), table[step + 1, HIGH_MWH])
        lacking_mwh = max(
            table[step + 1, LOW_MWH] - stored_mwh, (battery_mw - stage.highest_mw) * stage.hours
        )
        if battery_mw > 0:
            lacking_mwh = max(lacking_mwh, band.floor_mwh - kept_mwh - change_mwh)
        if lacking_mwh > band.tolerance_mwh:
            return False
    return True
