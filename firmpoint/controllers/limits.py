"""The ranked limits. Every plan passes through here, and so does every step that a replay carries out.

The battery's own limits are never broken. Then come the export and import limits, then the ramp limit:
each is met with the battery first and curtailment second, and what is left over is a violation.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.physics import Storage, carry_out, power_range_mw
from firmpoint.controllers.problem import Connection, Problem
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.units import joint_range_mw, share_out

# The rows of a plan's table.
BATTERY_MW, CURTAILMENT_MW, GRID_MW, STORED_MWH, GRID_EXCESS_MW, RAMP_EXCESS_MW = range(6)


class Step(NamedTuple):
    """One step within the limits, in the order of a plan's rows."""

    battery_mw: float
    curtailment_mw: float
    grid_mw: float
    stored_mwh: float
    """At the step's end."""
    grid_excess_mw: float
    """Above the export limit if positive, beyond the import limit if negative."""
    ramp_excess_mw: float
    """Rising too fast if positive, falling too fast if negative."""


@kernel
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def rounding_mw(storage: Storage, generation_mw: float, load_mw: float) -> float:
    """The power below which a difference in this step is rounding, and no violation."""
    battery_mw = max(storage.max_charge_mw, storage.max_discharge_mw)
    return (
        1e-9 * (battery_mw + abs(generation_mw) + abs(load_mw)) + 1e-14 * storage.capacity_mwh / storage.hours
    )


@kernel
def most_curtailment_mw(connection: Connection, generation_mw: float) -> float:
    return max(generation_mw, 0.0) if connection.curtailable else 0.0


@kernel
def battery_range_mw(storage: Storage, stored_mwh: float, units: Floats) -> tuple[float, float]:
    return joint_range_mw(storage, units) if len(units) else power_range_mw(storage, stored_mwh)


@kernel
def _excess_mw(value_mw: float, lowest_mw: float, highest_mw: float, tolerance_mw: float) -> float:
    excess_mw = value_mw - clip(value_mw, lowest_mw, highest_mw)
    return excess_mw if abs(excess_mw) > tolerance_mw else 0.0


@kernel
def settle_step(
    storage: Storage,
    connection: Connection,
    stored_mwh: float,
    units: Floats,
    last_grid_mw: float,
    generation_mw: float,
    load_mw: float,
    export_limit_mw: float,
    wanted_battery_mw: float,
    wanted_curtailment_mw: float,
) -> Step:
    """The step nearest to the wanted one that the limits allow. It steps `units` in place."""
    lowest_mw, highest_mw = battery_range_mw(storage, stored_mwh, units)
    curtailable_mw = most_curtailment_mw(connection, generation_mw)
    battery_mw = clip(wanted_battery_mw, lowest_mw, highest_mw)
    curtailment_mw = clip(wanted_curtailment_mw, 0.0, curtailable_mw)

    ramp_low_mw, ramp_high_mw = -math.inf, math.inf
    if not math.isnan(last_grid_mw):
        ramp_low_mw, ramp_high_mw = last_grid_mw - connection.ramp_mw, last_grid_mw + connection.ramp_mw
    grid_low_mw = clip(ramp_low_mw, -connection.import_limit_mw, export_limit_mw)
    grid_high_mw = clip(ramp_high_mw, -connection.import_limit_mw, export_limit_mw)

    net_mw = generation_mw - load_mw
    tolerance_mw = rounding_mw(storage, generation_mw, load_mw)
    slack_mw = tolerance_mw if battery_mw == 0 else 0.0  # Rounding never wakes an idle battery.
    if net_mw - curtailment_mw + battery_mw > grid_high_mw + slack_mw:
        battery_mw = max(grid_high_mw - net_mw + curtailment_mw, lowest_mw)
        if net_mw - curtailment_mw + battery_mw > grid_high_mw + tolerance_mw:
            curtailment_mw = min(net_mw + battery_mw - grid_high_mw, curtailable_mw)
    elif net_mw - curtailment_mw + battery_mw < grid_low_mw - slack_mw:
        curtailment_mw = max(net_mw + battery_mw - grid_low_mw, 0.0)
        if curtailment_mw == 0:
            battery_mw = min(grid_low_mw - net_mw, highest_mw)

    grid_mw = net_mw - curtailment_mw + battery_mw
    return Step(
        battery_mw + 0.0,  # Adding zero turns -0.0 into 0.0.
        curtailment_mw + 0.0,
        grid_mw + 0.0,
        share_out(storage, units, battery_mw) if len(units) else carry_out(storage, stored_mwh, battery_mw),
        _excess_mw(grid_mw, -connection.import_limit_mw, export_limit_mw, tolerance_mw),
        _excess_mw(grid_mw, ramp_low_mw, ramp_high_mw, tolerance_mw),
    )


@kernel
def enforce(problem: Problem, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
    """Settle the wanted powers step by step. The table has a row for each field of `Step`.

    `curtailment_mw` may be empty. A wish that is not a number counts as idling.
    """
    table = np.empty((6, len(problem.generation_mw)))
    units = problem.units.copy() if len(problem.units) else problem.units
    stored_mwh, grid_mw = problem.stored_mwh, problem.last_grid_mw
    for index in range(table.shape[1]):
        step = settle_step(
            problem.storage,
            problem.connection,
            stored_mwh,
            units,
            grid_mw,
            problem.generation_mw[index],
            problem.load_mw[index],
            problem.export_limit_mw[index],
            _wish(battery_mw, index),
            _wish(curtailment_mw, index),
        )
        for row in range(6):
            table[row, index] = step[row]
        stored_mwh, grid_mw = step.stored_mwh, step.grid_mw
    return table


@kernel
def _wish(wishes: Floats, index: int) -> float:
    return wishes[index] if index < len(wishes) and not math.isnan(wishes[index]) else 0.0
