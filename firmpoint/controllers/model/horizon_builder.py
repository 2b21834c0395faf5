"""The one builder of a `Horizon`, for a set point, a capability window and a replay alike."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firmpoint.controllers.local_time import local_times, zone_of
from firmpoint.controllers.model.horizon import NO_DEMAND_CHARGES, STEP, Horizon, Step, Steps, derive_bounds
from firmpoint.controllers.model.physics import Storage, extreme_losses, or_unlimited
from firmpoint.controllers.model.reserves import Reserve
from firmpoint.controllers.plant import Battery, Plant
from firmpoint.controllers.schema import Floats, InvalidInput

_DEFAULT_STEP = np.array([Step()])
_BY_NAME: Mapping[str, Any] = {}


def blank_steps(count: int, hours: float) -> Steps:
    """Steps with no flows, prices or limits. Their bounds are still to be derived."""
    steps = _DEFAULT_STEP.repeat(count, axis=0).view(STEP)[:, 0]
    steps["hours"] = hours
    return steps


def build_horizon(
    plant: Plant,
    storage: Storage,
    start: datetime | None,
    count: int,
    arrays: Mapping[str, ArrayLike],
    *,
    reserves: Sequence[Reserve] = (),
    committed_reserves_mw: Mapping[str, ArrayLike] = _BY_NAME,
    arrays_loc: str = "forecast",
    **state: Any,
) -> Horizon:
    """The horizon of `count` steps, from `arrays` named like fields of `Step` and `state` like its own.

    It raises `InvalidInput` for limits that contradict each other, located under `arrays_loc`.
    """
    battery, grid, steps = plant.battery, plant.grid, blank_steps(count, storage.hours)
    for name, values in arrays.items():
        steps[name] = values
    for name in ("export_limit_mw", "import_limit_mw"):
        if (limit_mw := getattr(grid, name)) is not None:
            steps[name] = np.minimum(steps[name], limit_mw)
    if "price_per_mwh" in arrays and "import_price_per_mwh" not in arrays:
        steps["import_price_per_mwh"] = steps["price_per_mwh"]
    if plant.tariff or battery.max_cycles_per_day is not None:
        _write_calendar(steps, plant, start, storage.hours * 60)
    if "min_soc" in arrays or "max_soc" in arrays:
        _write_soc_limits(steps, battery, arrays_loc)
    if committed_reserves_mw:
        state["committed_reserves_mw"] = by_reserve(reserves, committed_reserves_mw, count)
        _write_reserves(steps, storage, reserves, state["committed_reserves_mw"])
    horizon = Horizon(
        storage,
        steps,
        start_timestamp=start.timestamp() if start else 0.0,
        ramp_mw=or_unlimited(grid.ramp_limit_mw_per_min) * (storage.hours * 60),
        curtailable=plant.generator.curtailable,
        has_prices="price_per_mwh" in arrays or plant.tariff is not None,
        max_drawn_mwh=or_unlimited(battery.max_cycles_per_day) * storage.capacity_mwh,
        auxiliary_mw=float(battery.auxiliary_mw),
        inverter_limit_mw=or_unlimited(plant.inverter_limit_mw),
        charge_from_grid=grid.charge_from_grid,
        discharge_to_grid=grid.discharge_to_grid,
        **state,
    )
    derive_bounds(horizon)
    return horizon


def by_reserve(reserves: Sequence[Reserve], arrays: Mapping[str, ArrayLike], count: int) -> Floats:
    """A row for each reserve: the array under its name, or zeros."""
    table = np.zeros((len(reserves), count if reserves else 0))
    for row, reserve in zip(table, reserves, strict=True):
        row[:] = arrays.get(reserve.name, 0.0)
    return table


def demand_table(plant: Plant, peak_import_mw: Mapping[str, float] | None, *loc: str) -> Floats:
    """`Horizon.demand_charges`, with the month's peaks so far, which are found at `loc`."""
    charges, peaks_mw = plant.demand_charges, peak_import_mw or {}
    for name in peaks_mw.keys() - {charge.name for charge in charges}:
        known = f"it has {', '.join(repr(charge.name) for charge in charges) or 'none'}"
        raise InvalidInput(f"the plant's tariff has no demand charge named {name!r}: {known}", *loc, name)
    rows = [(charge.price_per_mw, peaks_mw.get(charge.name, 0.0)) for charge in charges]
    return np.array(rows, dtype=float) if rows else NO_DEMAND_CHARGES


def _write_calendar(steps: Steps, plant: Plant, start: datetime | None, step_minutes: float) -> None:
    if start is None:
        raise InvalidInput("a tariff and a daily cycle limit follow the clock: give start", "start")
    times = local_times(start, step_minutes, len(steps), zone_of(plant.timezone, start))
    # Where a clock goes back across midnight, the new day has begun all the same.
    steps["day"] = np.maximum.accumulate(times.day - times.day[0])
    steps["month"] = np.maximum.accumulate(times.month - times.month[0])
    if plant.tariff:
        steps["tariff_price_per_mwh"], steps["tariff_import_price_per_mwh"] = plant.tariff.energy_prices(
            times
        )
        steps["demand_mask"] = plant.tariff.demand_mask(times)


def _write_soc_limits(steps: Steps, battery: Battery, loc: str) -> None:
    floors, ceilings = steps["min_soc"], steps["max_soc"]
    for name, lows, highs, other in (
        ("min_soc", floors, ceilings, "above max_soc"),
        ("min_soc", floors, battery.max_soc, "above the battery's max_soc"),
        ("max_soc", battery.min_soc, ceilings, "below the battery's min_soc"),
    ):
        if (crossed := np.greater(lows, highs)).any():
            step = int(crossed.argmax())
            bound = np.broadcast_to(highs if name == "min_soc" else lows, len(steps))[step]
            message = f"{name} ({steps[name][step]:g}) is {other} ({bound:g}) in step {step}"
            raise InvalidInput(f"{message}: a floor must not lie above a ceiling", loc, name, step)
    floors[floors <= battery.min_soc], ceilings[ceilings >= battery.max_soc] = -np.inf, np.inf
    steps["min_mwh"], steps["max_mwh"] = floors * battery.capacity_mwh, ceilings * battery.capacity_mwh


def end_limits_mwh(horizon: Horizon, reserves: Sequence[Reserve]) -> Floats:
    """Rows `min_mwh` and `max_mwh` for each step if it were a horizon's last, with no reserves after it."""
    steps, capacity_mwh = horizon.steps.copy(), horizon.storage.capacity_mwh
    steps["min_mwh"], steps["max_mwh"] = steps["min_soc"] * capacity_mwh, steps["max_soc"] * capacity_mwh
    _write_reserves(steps, horizon.storage, reserves, horizon.committed_reserves_mw, each_is_last=True)
    return np.array([steps["min_mwh"], steps["max_mwh"]])


def _write_reserves(
    steps: Steps, storage: Storage, reserves: Sequence[Reserve], held_mw: Floats, each_is_last: bool = False
) -> None:
    """A reserve needs its energy at both ends of its step, and outranks the SOC limits by step."""
    raising = np.array([reserve.direction == "raise" for reserve in reserves])
    steps["raise_mw"], steps["lower_mw"] = held_mw[raising].sum(axis=0), held_mw[~raising].sum(axis=0)
    held_mwh = np.array([[reserve.sustain_minutes / 60] for reserve in reserves]) * held_mw
    worst, best = extreme_losses(storage)
    needs_mwh = np.array(
        [
            held_mwh[raising].sum(axis=0) / worst.discharge_efficiency,
            held_mwh[~raising].sum(axis=0) * best.charge_efficiency,
        ]
    )
    if not each_is_last:
        needs_mwh[:, :-1] = np.maximum(needs_mwh[:, :-1], needs_mwh[:, 1:])
    band_mwh = storage.ceiling_mwh - storage.floor_mwh
    energy_mwh, room_mwh = needs_mwh * (band_mwh / np.maximum(needs_mwh.sum(axis=0), band_mwh))
    low_mwh = np.where(energy_mwh > 0, storage.floor_mwh + energy_mwh, -np.inf)
    high_mwh = np.where(room_mwh > 0, np.maximum(storage.ceiling_mwh - room_mwh, low_mwh), np.inf)
    for name in ("min_mwh", "max_mwh"):
        steps[name] = np.clip(steps[name], low_mwh, high_mwh)
