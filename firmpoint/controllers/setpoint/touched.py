"""The limits that a plan's first step touches: each one's field, and its name in an operator's words."""

import math
from collections.abc import Iterator

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.dispatch import battery_range_mw, has_soc_or_reserve_limits
from firmpoint.controllers.model.horizon import Horizon, Step, storage_at
from firmpoint.controllers.model.physics import power_limits_mw
from firmpoint.controllers.model.proposal import Proposal
from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Floats

Touch = tuple[str, str]
"""A field, and the words for it. Those of a power rating are empty, as a reason says "at full power"."""

# An iterative solver stops a little short of a limit, so touching one is judged more loosely than rounding.
TOLERANCES = 1000
_RESERVES = ("committed_reserves_mw", "the committed reserves")


def limits_touched(battery: Battery, horizon: Horizon, proposal: Proposal, plan: Floats) -> dict[str, str]:
    """The words for each limit by its field, in order of rank."""
    step, first = horizon.first, limits.Dispatch._make(plan[:, 0].tolist())
    asked_mw = proposal.battery_mw.item(0) if proposal.battery_mw.size else 0.0
    optimised = proposal.solver != "rule" and not proposal.degraded
    return dict(
        (
            *_battery_limits(battery, horizon, step, first, asked_mw, optimised),
            *_grid_limits(horizon, step, first.grid_mw),
            *_reserve_and_soc_limits(horizon, step, plan, asked_mw, optimised),
        )
    )


def _battery_limits(
    battery: Battery, horizon: Horizon, step: Step, first: limits.Dispatch, asked_mw: float, optimised: bool
) -> Iterator[Touch]:
    storage, stored_mwh, tolerance_mw = horizon.storage, horizon.stored_mwh, TOLERANCES * step.tolerance_mw
    row, drawable_mwh = horizon.steps[0], horizon.max_drawn_mwh - horizon.drawn_today_mwh
    lowest_mw, highest_mw = battery_range_mw(storage, row, stored_mwh, horizon.units, drawable_mwh)

    # An idle battery at the edge of its band is held back only if something asks it to move.
    excess_mw = first.grid_excess_mw or first.ramp_excess_mw or -first.soc_excess_mwh
    charge_asked = optimised or min(asked_mw, first.battery_mw, -excess_mw, -first.curtailment_mw) < 0
    discharge_asked = optimised or max(asked_mw, first.battery_mw, -excess_mw) > 0
    if charge_asked and first.battery_mw <= lowest_mw + tolerance_mw:
        yield _power_limit(horizon, step, "charge", battery.max_charge_mw, -lowest_mw + tolerance_mw)
    if discharge_asked and first.battery_mw >= highest_mw - tolerance_mw:
        has_limit = drawable_mwh < math.inf
        if has_limit and highest_mw < battery_range_mw(storage, row, stored_mwh, horizon.units, math.inf)[1]:
            yield "max_cycles_per_day", "the daily cycle limit"
        else:
            yield _power_limit(
                horizon, step, "discharge", battery.max_discharge_mw, highest_mw + tolerance_mw
            )
    if (least_mw := storage.min_power_mw) and (
        abs(abs(first.battery_mw) - least_mw) <= tolerance_mw
        or (asked_mw and not first.battery_mw and abs(asked_mw) < least_mw)
    ):
        yield "min_power_mw", "the battery's least power"


def _power_limit(horizon: Horizon, step: Step, way: str, rating_mw: float, reached_mw: float) -> Touch:
    """What keeps the power of "charge" or "discharge" to `reached_mw`."""
    charging, storage = way == "charge", horizon.storage
    derated_mw = min(getattr(storage, f"max_{way}_mw"), getattr(step, f"available_{way}_mw"))
    if rating_mw <= reached_mw:
        return f"max_{way}_mw", ""
    if derated_mw <= reached_mw or derated_mw < storage.min_power_mw:
        return f"available_{way}_mw", f"the derated {way} power"
    if getattr(step, f"max_{way}_mw") <= reached_mw:
        if charging:
            return "charge_from_grid", "the ban on charging from the grid"
        return "discharge_to_grid", "the ban on discharging to the grid"
    if (
        storage.tapers.size
        and power_limits_mw(storage, horizon.stored_mwh)[0 if charging else 1] <= reached_mw
    ):
        return f"{way}_taper", f"the {way} taper"
    return ("max_soc", "the top of the SOC band") if charging else ("min_soc", "the bottom of the SOC band")


def _grid_limits(horizon: Horizon, step: Step, grid_mw: float) -> Iterator[Touch]:
    tolerance_mw = TOLERANCES * step.tolerance_mw
    if grid_mw >= step.export_limit_mw - tolerance_mw:
        yield "export_limit_mw", "the export limit"
    if grid_mw <= -step.import_limit_mw + tolerance_mw:
        yield "import_limit_mw", "the import limit"
    if abs(grid_mw + step.load_mw + horizon.auxiliary_mw) >= horizon.inverter_limit_mw - tolerance_mw:
        yield "inverter_limit_mw", "the shared inverter"
    if abs(grid_mw - horizon.last_grid_mw) >= horizon.ramp_mw - tolerance_mw:
        yield "ramp_limit_mw_per_min", "the ramp limit"


def _reserve_and_soc_limits(
    horizon: Horizon, step: Step, plan: Floats, asked_mw: float, optimised: bool
) -> Iterator[Touch]:
    battery_mw, grid_mw = plan.item(limits.BATTERY_MW, 0), plan.item(limits.GRID_MW, 0)
    tolerance_mw, stored_mwh = TOLERANCES * step.tolerance_mw, plan[limits.STORED_MWH]
    if step.raise_mw or step.lower_mw:
        charge_mw, discharge_mw = power_limits_mw(storage_at(horizon.storage, step), horizon.stored_mwh)
        up_mw = min(discharge_mw - battery_mw, step.grid_max_mw - grid_mw)
        down_mw = min(charge_mw + battery_mw, grid_mw - step.grid_min_mw)
        if (step.raise_mw and up_mw <= step.raise_mw + tolerance_mw) or (
            step.lower_mw and down_mw <= step.lower_mw + tolerance_mw
        ):
            yield _RESERVES

    # An optimiser is held by this step's limits. A rule may be overruled now for the sake of a later one.
    if optimised:
        pushed_mw, count = math.nan, 1 if has_soc_or_reserve_limits(horizon.steps[0]) else 0
    else:
        pushed_mw, count = _pushed_mw(horizon, asked_mw, battery_mw), len(stored_mwh)
    for sign, soc_field, bound, words in (
        (-1, "min_soc", "min_mwh", "floor"),
        (1, "max_soc", "max_mwh", "ceiling"),
    ):
        if not count or sign * pushed_mw <= tolerance_mw:
            continue
        bounds_mwh = horizon.steps[bound][:count]
        spare_mwh = sign * (bounds_mwh - stored_mwh[:count])
        index = int(np.argmax(spare_mwh <= max(spare_mwh.min(), 0) + tolerance_mw * step.hours))
        if spare_mwh[index] < (tolerance_mw * step.hours if optimised else math.inf):
            soc = horizon.steps[soc_field].item(index)
            is_soc_limit = soc * horizon.storage.capacity_mwh == bounds_mwh[index]
            when = f"step {index}" if index else "this step"
            yield (soc_field, f"the SOC {words} of {soc:g} in {when}") if is_soc_limit else _RESERVES


def _pushed_mw(horizon: Horizon, asked_mw: float, battery_mw: float) -> float:
    """How far the SOC limits of any step have moved a rule's first power."""
    if battery_mw == asked_mw or (horizon.min_mwh.max() == -math.inf and horizon.max_mwh.min() == math.inf):
        return 0.0
    unlimited = horizon.revised({"min_mwh": -math.inf, "max_mwh": math.inf}, steps=horizon.steps[:1])
    return battery_mw - float(
        limits.enforce(unlimited, np.array([asked_mw]), np.empty(0))[limits.BATTERY_MW, 0]
    )
