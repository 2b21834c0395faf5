"""One step of the battery: the only place where stored energy changes.

    e' = e × retention + hours × (charge_efficiency × charge - discharge / discharge_efficiency)

This is the nonlinear model of Zareifard (2017), and with constant losses that of Tarca et al. (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.plant import Battery, as_curve
from firmpoint.controllers.schema import Floats

SOC, CHARGE, DISCHARGE, SELF_DISCHARGE = range(4)
_NO_CURVES = np.empty((4, 0))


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
    curves = _curve_table(battery) if battery.has_curves else _NO_CURVES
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
    )


def or_unlimited(limit: float | None) -> float:
    return math.inf if limit is None else float(limit)


def _curve_table(battery: Battery) -> Floats:
    curves = [as_curve(loss) for loss in battery.losses]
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


@kernel
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def losses_at(storage: Storage, stored_mwh: float) -> Losses:
    """The losses of a step that begins with `stored_mwh`."""
    curves = storage.curves
    if curves.shape[1] == 0:
        return Losses(storage.charge_efficiency, storage.discharge_efficiency, storage.retention)
    soc = stored_mwh / storage.capacity_mwh
    right = 1
    while right < curves.shape[1] - 1 and curves[SOC, right] < soc:
        right += 1
    left = right - 1
    share = clip((soc - curves[SOC, left]) / (curves[SOC, right] - curves[SOC, left]), 0.0, 1.0)
    charge = curves[CHARGE, left] + share * (curves[CHARGE, right] - curves[CHARGE, left])
    discharge = curves[DISCHARGE, left] + share * (curves[DISCHARGE, right] - curves[DISCHARGE, left])
    leak = curves[SELF_DISCHARGE, left] + share * (
        curves[SELF_DISCHARGE, right] - curves[SELF_DISCHARGE, left]
    )
    return Losses(charge, discharge, (1.0 - leak) ** (storage.hours / 24))


@kernel
def energy_change_mwh(losses: Losses, hours: float, battery_mw: float) -> float:
    """What holding `battery_mw` for a step adds to the stored energy, self-discharge apart."""
    if battery_mw > 0:
        return -battery_mw * hours / losses.discharge_efficiency
    return -battery_mw * hours * losses.charge_efficiency


@kernel
def power_for_change_mw(losses: Losses, hours: float, change_mwh: float) -> float:
    """The inverse of `energy_change_mwh`."""
    if change_mwh < 0:
        return -change_mwh * losses.discharge_efficiency / hours
    return -change_mwh / (losses.charge_efficiency * hours)


@kernel
def stored_after(storage: Storage, stored_mwh: float, battery_mw: float) -> float:
    """The energy stored after one step at `battery_mw`, whatever the SOC band."""
    losses = losses_at(storage, stored_mwh)
    return stored_mwh * losses.retention + energy_change_mwh(losses, storage.hours, battery_mw)


@kernel
def power_range_mw(storage: Storage, stored_mwh: float) -> tuple[float, float]:
    """The lowest and highest `battery_mw` that can be held for a step. Idling is always between them."""
    losses = losses_at(storage, stored_mwh)
    kept_mwh = stored_mwh * losses.retention
    to_ceiling_mw = power_for_change_mw(losses, storage.hours, max(storage.ceiling_mwh - kept_mwh, 0.0))
    to_floor_mw = power_for_change_mw(losses, storage.hours, min(storage.floor_mwh - kept_mwh, 0.0))
    return max(-storage.max_charge_mw, to_ceiling_mw), min(storage.max_discharge_mw, to_floor_mw)


@kernel
def carry_out(storage: Storage, stored_mwh: float, battery_mw: float) -> float:
    """The energy stored after one step at `battery_mw`, or at as much of it as the SOC band allows."""
    losses = losses_at(storage, stored_mwh)
    kept_mwh = stored_mwh * losses.retention
    after_mwh = kept_mwh + energy_change_mwh(losses, storage.hours, battery_mw)
    return clip(after_mwh, min(storage.floor_mwh, kept_mwh), max(storage.ceiling_mwh, kept_mwh))
