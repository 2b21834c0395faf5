"""A replay's bills under a tariff: for each calendar month, with the battery and without."""

import calendar
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.local_time import zone_of
from firmpoint.controllers.model import money
from firmpoint.controllers.model.horizon import PEAK_MW, PRICE_PER_MW, Horizon
from firmpoint.controllers.schema import Floats, Model
from firmpoint.service.analysis.replay.scenario import Scenario


class Bill(Model):
    """What the plant paid in one month. A negative cost was earned."""

    energy_cost: float
    """What imports cost less what exports earned, at the tariff's and any market prices."""
    demand_cost: float
    """In the first month, only what was added to `initial_peak_import_mw`."""
    total_cost: float
    peak_import_mw: float


class MonthlyBill(Model):
    """One local calendar month, or as much of it as was replayed."""

    month: str
    """Such as 2026-01."""
    days: int
    """How many of its days were replayed, in whole or in part."""
    with_battery: Bill
    without_battery: Bill

    @property
    def calendar_days(self) -> int:
        return calendar.monthrange(*map(int, self.month.split("-")))[1]


def monthly_bills(scenario: Scenario, grid_mw: Floats, grid_without_battery_mw: Floats) -> list[MonthlyBill]:
    span, timeline = scenario.span, scenario.timeline
    zone = zone_of(scenario.request.resolved_plant.timezone, timeline.start)
    bills = _bills(span, grid_mw), _bills(span, grid_without_battery_mw)
    return [
        MonthlyBill(
            month=f"{timeline.time_at(month.start).astimezone(zone):%Y-%m}",
            days=int(np.ptp(span.day[month])) + 1,
            with_battery=with_battery,
            without_battery=without_battery,
        )
        for month, with_battery, without_battery in zip(_months(span), *bills, strict=True)
    ]


def running_peaks_mw(span: Horizon, grid_mw: Floats) -> Floats:
    """The month's highest import as each step ends, with a row for each demand charge."""
    peaks_mw: Floats = np.where(counted_steps(span), np.maximum(-grid_mw, 0.0), 0.0)
    peaks_mw[:, 0] = np.maximum(peaks_mw[:, 0], span.demand_charges[:, PEAK_MW])
    for month in _months(span):
        peaks_mw[:, month] = np.maximum.accumulate(peaks_mw[:, month], axis=1)
    return peaks_mw


def counted_steps(span: Horizon) -> NDArray[np.int64]:
    """1 in the steps that a demand charge counts and 0 in the others, with a row for each charge."""
    counted: NDArray[np.int64] = (
        span.demand_mask.astype(np.int64) >> np.arange(len(span.demand_charges))[:, None] & 1
    )
    return counted


def demand_costs(span: Horizon, grid_mw: Floats) -> Floats:
    """What each step adds to the demand charges."""
    prices, peaks_mw = span.demand_charges[:, PRICE_PER_MW], running_peaks_mw(span, grid_mw)
    before_mw = np.column_stack(
        [span.demand_charges[:, PEAK_MW], peaks_mw[:, :-1] * (np.diff(span.month) == 0)]
    )
    return prices @ (peaks_mw - before_mw) + 0.0


def _months(span: Horizon) -> list[slice]:
    firsts = np.flatnonzero(np.diff(span.month, prepend=-1)).tolist()
    return [slice(first, last) for first, last in pairwise([*firsts, len(span.steps)])]


def _bills(span: Horizon, grid_mw: Floats) -> list[Bill]:
    revenues, demand = money.revenues(span, grid_mw), demand_costs(span, grid_mw)
    return [
        Bill(
            energy_cost=0.0 - revenues[month].sum(),
            demand_cost=demand[month].sum(),
            total_cost=demand[month].sum() - revenues[month].sum(),
            peak_import_mw=max(0.0, -grid_mw[month].min()),
        )
        for month in _months(span)
    ]
