"""One step of the battery: the only place where stored energy changes.

    e' = e × retention + hours × (charge_efficiency × charge - discharge / discharge_efficiency)

This is the nonlinear model of Zareifard (2017), and with constant losses that of Tarca et al. (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import inlined_kernel, scalar_kernel
from firmpoint.controllers.plant import Battery, CurvePoint, as_curve
from firmpoint.controllers.schema import Floats

SOC, CHARGE, DISCHARGE, SELF_DISCHARGE = range(4)
_NO_CURVES, NO_TAPERS = np.empty((4, 0)), np.empty((3, 0))


class Storage(NamedTuple):
    """A battery as kernels see it: in MWh, derated, and for one length of step."""

    hours: float
    capacity_mwh: float
    floor_mwh: float
    ceiling_mwh: float
    max_charge_mw: float
    max_discharge_mw: float
    wear_cost_per_mwh: float
    charge_efficiency: float
    """With curves, this and the next two are their values at mid-band."""
    discharge_efficiency: float
    retention: float
    """The share of the stored energy that self-discharge leaves after one step."""
    curves: Floats
    """Rows SOC, CHARGE, DISCHARGE and SELF_DISCHARGE, a column a point; none for constant losses."""
    tapers: Floats = NO_TAPERS
    """Rows SOC, CHARGE and DISCHARGE, a column a point: the most power in MW. None if power never tapers."""
    min_power_mw: float = 0.0
    """Only `dispatch` and the solvers know of this. The functions here take any power."""

    @property
    def varies_with_soc(self) -> bool:
        return bool(self.curves.size or self.tapers.size)


class Losses(NamedTuple):
    charge_efficiency: float
    discharge_efficiency: float
    retention: float


def storage_of(
    battery: Battery,
    step_minutes: float,
    available_charge_mw: float | None = None,
    available_discharge_mw: float | None = None,
) -> Storage:
    hours = step_minutes / 60
    curves = _curve_table(*battery.losses) if battery.has_curves else _NO_CURVES
    if curves.size:
        losses = [float(np.interp(battery.mid_soc, curves[SOC], row)) for row in curves[CHARGE:]]
    else:
        losses = [loss[0].value if isinstance(loss, list) else loss for loss in battery.losses]
    charge_efficiency, discharge_efficiency, self_discharge = losses
    return Storage(
        hours=hours,
        capacity_mwh=float(battery.capacity_mwh),
        floor_mwh=float(battery.min_soc * battery.capacity_mwh),
        ceiling_mwh=float(battery.max_soc * battery.capacity_mwh),
        max_charge_mw=float(min(battery.max_charge_mw, or_unlimited(available_charge_mw))),
        max_discharge_mw=float(min(battery.max_discharge_mw, or_unlimited(available_discharge_mw))),
        wear_cost_per_mwh=float(battery.wear_cost_per_mwh),
        charge_efficiency=float(charge_efficiency),
        discharge_efficiency=float(discharge_efficiency),
        retention=(1.0 - self_discharge) ** (hours / 24),
        curves=curves,
        tapers=_taper_table(battery) if battery.charge_taper or battery.discharge_taper else NO_TAPERS,
        min_power_mw=float(battery.min_power_mw),
    )


def or_unlimited(limit: float | None) -> float:
    return math.inf if limit is None else float(limit)


def _taper_table(battery: Battery) -> Floats:
    # The points at 0 and 1 give a taper of one point the two that interpolation needs.
    ends = [CurvePoint(soc=0, value=1), CurvePoint(soc=1, value=1)]
    table = _curve_table(battery.charge_taper or 1.0, battery.discharge_taper or 1.0, ends)[:-1]
    return table * [[1.0], [battery.max_charge_mw], [battery.max_discharge_mw]]


def _curve_table(*quantities: float | list[CurvePoint]) -> Floats:
    """A row of every state of charge at which a curve has a point, and a row of each one's values there."""
    curves = [as_curve(quantity) for quantity in quantities]
    socs = sorted({point.soc for curve in curves for point in curve})
    rows = [
        np.interp(socs, [point.soc for point in curve], [point.value for point in curve]) for curve in curves
    ]
    return np.array([socs, *rows], dtype=float)


def extreme_losses(storage: Storage) -> tuple[Losses, Losses]:
    """The worst and the best value of each loss, at any state of charge."""
    if not storage.curves.size:
        constant = Losses(storage.charge_efficiency, storage.discharge_efficiency, storage.retention)
        return constant, constant
    table = storage.curves[CHARGE:].copy()
    table[-1] = (1.0 - table[-1]) ** (storage.hours / 24)
    return Losses(*table.min(axis=1).tolist()), Losses(*table.max(axis=1).tolist())


def with_constant_losses(storage: Storage, losses: Losses) -> Storage:
    return storage._replace(**losses._asdict(), curves=_NO_CURVES)


@scalar_kernel
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@scalar_kernel
def narrow(within: tuple[float, float], lowest: float, highest: float) -> tuple[float, float]:
    """The part of `within` from `lowest` to `highest`, or else its point nearest to them."""
    low = clip(lowest, *within)
    return low, clip(highest, low, within[1])


@scalar_kernel
def retention_over(retention: float, step_hours: float, hours: float) -> float:
    """The share of stored energy that is left after `hours`, if `retention` is after `step_hours`."""
    return retention if hours == step_hours else float(retention ** (hours / step_hours))


@inlined_kernel
def rerated(storage: Storage, hours: float, max_charge_mw: float, max_discharge_mw: float) -> Storage:
    """The same battery for another length of step and other power limits. Unlimited power never tapers."""
    return Storage(
        hours,
        storage.capacity_mwh,
        storage.floor_mwh,
        storage.ceiling_mwh,
        max_charge_mw,
        max_discharge_mw,
        storage.wear_cost_per_mwh,
        storage.charge_efficiency,
        storage.discharge_efficiency,
        retention_over(storage.retention, storage.hours, hours),
        storage.curves,
        storage.tapers,
        storage.min_power_mw,
    )


@scalar_kernel
def _interpolate(table: Floats, soc: float, row: int) -> float:
    right, last = 1, table.shape[1] - 1
    while right < last:
        middle = (right + last) >> 1
        right, last = (middle + 1, last) if table[SOC, middle] < soc else (right, middle)
    share = clip((soc - table[SOC, right - 1]) / (table[SOC, right] - table[SOC, right - 1]), 0.0, 1.0)
    value: float = table[row, right - 1] + share * (table[row, right] - table[row, right - 1])
    return value


@scalar_kernel
def losses_at(storage: Storage, stored_mwh: float) -> Losses:
    """The losses of a step that begins with `stored_mwh`."""
    curves = storage.curves
    if curves.shape[1] == 0:
        return Losses(storage.charge_efficiency, storage.discharge_efficiency, storage.retention)
    soc = stored_mwh / storage.capacity_mwh
    retention = (1.0 - _interpolate(curves, soc, SELF_DISCHARGE)) ** (storage.hours / 24)
    return Losses(_interpolate(curves, soc, CHARGE), _interpolate(curves, soc, DISCHARGE), retention)


@scalar_kernel
def power_limits_mw(storage: Storage, stored_mwh: float) -> tuple[float, float]:
    """The most charge and discharge power in a step that begins with `stored_mwh`, whatever the SOC band."""
    charge_mw, discharge_mw = storage.max_charge_mw, storage.max_discharge_mw
    if storage.tapers.shape[1] == 0 or charge_mw == math.inf:
        return charge_mw, discharge_mw
    soc = stored_mwh / storage.capacity_mwh
    charge_mw = min(charge_mw, _interpolate(storage.tapers, soc, CHARGE))
    return charge_mw, min(discharge_mw, _interpolate(storage.tapers, soc, DISCHARGE))


@scalar_kernel
def tapered_mw(storage: Storage, stored_mwh: float, battery_mw: float) -> float:
    """As much of `battery_mw` as the tapers allow."""
    if storage.tapers.shape[1] == 0:
        return battery_mw
    charge_mw, discharge_mw = power_limits_mw(storage, stored_mwh)
    return clip(battery_mw, -charge_mw, discharge_mw)


@scalar_kernel
def energy_change_mwh(losses: Losses, hours: float, battery_mw: float) -> float:
    """What holding `battery_mw` for a step adds to the stored energy, self-discharge apart."""
    if battery_mw > 0:
        return -battery_mw * hours / losses.discharge_efficiency
    return -battery_mw * hours * losses.charge_efficiency


@scalar_kernel
def power_for_change_mw(losses: Losses, hours: float, change_mwh: float) -> float:
    """The inverse of `energy_change_mwh`."""
    if change_mwh < 0:
        return -change_mwh * losses.discharge_efficiency / hours
    return -change_mwh / (losses.charge_efficiency * hours)


@scalar_kernel
def stored_after(storage: Storage, stored_mwh: float, battery_mw: float) -> float:
    """The energy stored after one step at `battery_mw`, whatever the SOC band."""
    losses = losses_at(storage, stored_mwh)
    return stored_mwh * losses.retention + energy_change_mwh(losses, storage.hours, battery_mw)


@scalar_kernel
def stored_before(storage: Storage, after_mwh: float, battery_mw: float) -> float:
    """The inverse of `stored_after`. Curves and tapers are read at the answer, so they need a fixed point."""
    before_mwh = after_mwh
    for _ in range(40 if storage.curves.size or storage.tapers.size else 1):
        losses, power_mw = losses_at(storage, before_mwh), tapered_mw(storage, before_mwh, battery_mw)
        before_mwh = (after_mwh - energy_change_mwh(losses, storage.hours, power_mw)) / losses.retention
    return before_mwh


@scalar_kernel
def power_range_mw(storage: Storage, stored_mwh: float) -> tuple[float, float]:
    """The lowest and highest `battery_mw` that can be held for a step. Idling is always between them."""
    losses = losses_at(storage, stored_mwh)
    kept_mwh = stored_mwh * losses.retention
    to_ceiling_mw = power_for_change_mw(losses, storage.hours, max(storage.ceiling_mwh - kept_mwh, 0.0))
    to_floor_mw = power_for_change_mw(losses, storage.hours, min(storage.floor_mwh - kept_mwh, 0.0))
    charge_mw, discharge_mw = power_limits_mw(storage, stored_mwh)
    return max(-charge_mw, to_ceiling_mw), min(discharge_mw, to_floor_mw)


@scalar_kernel
def carry_out(storage: Storage, stored_mwh: float, battery_mw: float) -> float:
    """The energy stored after one step at `battery_mw`, or at as much of it as the band and tapers allow."""
    losses = losses_at(storage, stored_mwh)
    kept_mwh = stored_mwh * losses.retention
    after_mwh = kept_mwh + energy_change_mwh(
        losses, storage.hours, tapered_mw(storage, stored_mwh, battery_mw)
    )
    return clip(after_mwh, min(storage.floor_mwh, kept_mwh), max(storage.ceiling_mwh, kept_mwh))
