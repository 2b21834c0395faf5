"""A battery of several equal units, each cycled in full (after Zareifard 2017; the sharing rule is ours).

Units are a table with a row each. A unit's state of charge is kept as the energy that the whole battery
would store at it, so the whole battery's physics serves every unit, with the power scaled by their number.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.physics import Storage, carry_out, power_range_mw
from firmpoint.controllers.plant import Battery
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Model

LEVEL_MWH, DIRECTION, BATTERY_MW, REVERSED = range(4)
CHARGING, DISCHARGING = -1.0, 1.0
ONE_UNIT = np.empty((0, 4))
_SOC_AGREEMENT = 1e-3

Role = Literal["charging", "discharging"]


class UnitState(Model):
    """One unit now: the `soc_end` and `role` of the last answer, or better a fresh reading."""

    soc: Fraction
    role: Role


class UnitSetpoint(Model):
    """What one unit is to do."""

    battery_mw: float
    soc_end: float
    role: Role
    """Its role after this step. Send it back with the next request."""


def unit_table(battery: Battery, soc: float, states: Sequence[UnitState] | None, *loc: str) -> Floats:
    """The table for `states`, found at `loc`. With none, all units are at `soc` and half of them charge."""
    count = battery.unit_count
    if states is not None:
        _check_states(count, soc, states, loc)
    if count == 1:
        return ONE_UNIT
    table = np.zeros((count, 4))
    if states is None:
        table[:, LEVEL_MWH] = soc * battery.capacity_mwh
        table[:, DIRECTION] = [CHARGING if index < count / 2 else DISCHARGING for index in range(count)]
    else:
        table[:, LEVEL_MWH] = [unit.soc * battery.capacity_mwh for unit in states]
        table[:, DIRECTION] = [CHARGING if unit.role == "charging" else DISCHARGING for unit in states]
    return table


def _check_states(count: int, soc: float, states: Sequence[UnitState], loc: tuple[str, ...]) -> None:
    if count == 1:
        raise InvalidInput("the battery is one unit: leave units out, or set the plant's unit_count", *loc)
    if len(states) != count:
        raise InvalidInput(f"the plant's unit_count is {count}, but {len(states)} units are given", *loc)
    mean_soc = sum(unit.soc for unit in states) / count
    if abs(mean_soc - soc) > _SOC_AGREEMENT:
        message = f"the units' mean soc is {mean_soc:.4f}, which contradicts the battery's soc of {soc:g}"
        raise InvalidInput(f"{message}: they must agree within {_SOC_AGREEMENT:g}", *loc)


def unit_setpoints(storage: Storage, table: Floats) -> list[UnitSetpoint]:
    return [
        UnitSetpoint(
            battery_mw=battery_mw + 0.0,
            soc_end=level_mwh / storage.capacity_mwh,
            role="charging" if direction == CHARGING else "discharging",
        )
        for level_mwh, direction, battery_mw, _ in table.tolist()
    ]


@scalar_kernel
def joint_range_mw(storage: Storage, table: Floats) -> tuple[float, float]:
    """The lowest and highest power of all units together. A full unit adds nothing to charging."""
    lowest_mw = highest_mw = 0.0
    for unit in range(len(table)):
        low_mw, high_mw = power_range_mw(storage, table[unit, LEVEL_MWH])
        lowest_mw += low_mw
        highest_mw += high_mw
    return lowest_mw / len(table), highest_mw / len(table)


@scalar_kernel
def share_out(storage: Storage, table: Floats, battery_mw: float) -> float:
    """Step every unit in place, sharing `battery_mw` among them. Returns the energy stored afterwards."""
    count = len(table)
    for unit in range(count):
        table[unit, BATTERY_MW] = table[unit, REVERSED] = 0.0
    _turn_finished(storage, table)

    direction = DISCHARGING if battery_mw > 0 else CHARGING
    left_mw, tolerance_mw = abs(battery_mw), 1e-12 * abs(battery_mw)
    for role in (direction, -direction):
        if left_mw > tolerance_mw:
            left_mw = _load_in_turn(storage, table, direction, role, left_mw, tolerance_mw)

    total_mwh = 0.0
    for unit in range(count):
        table[unit, LEVEL_MWH] = carry_out(storage, table[unit, LEVEL_MWH], table[unit, BATTERY_MW] * count)
        total_mwh += table[unit, LEVEL_MWH]
    _turn_finished(storage, table)
    return total_mwh / count


@scalar_kernel
def max_power_mw(storage: Storage, level_mwh: float, direction: float) -> float:
    """The most power in one direction, as a positive number."""
    low_mw, high_mw = power_range_mw(storage, level_mwh)
    return high_mw if direction == DISCHARGING else -low_mw


@kernel
def _load_in_turn(
    storage: Storage, table: Floats, direction: float, role: float, left_mw: float, tolerance_mw: float
) -> float:
    """Give `left_mw` to the units in `role`, nearest its cycle's end first. Returns what they cannot take.

    The units stand in a ring, and a tie goes to the first after one of the other role. So each role is a
    queue, and the units wear evenly although nothing is remembered.
    """
    count, leaves = len(table), 1
    while leaves < count:
        leaves *= 2
    # A tournament tree: a leaf is a unit's energy to go, and node n is the lesser of nodes 2n and 2n + 1.
    tree = np.full(2 * leaves, np.inf)
    for unit in range(count):
        if table[unit, DIRECTION] == role:
            tree[leaves + unit] = role * max(table[unit, LEVEL_MWH], storage.floor_mwh)
    for node in range(leaves - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])

    head = _head_of_queue(table, role, 0)
    while left_mw > tolerance_mw and tree[1] < np.inf:
        unit = _pop_least(tree, head % count, 1e-9 * storage.capacity_mwh)
        taken_mw = min(left_mw, max_power_mw(storage, table[unit, LEVEL_MWH], direction) / count)
        if taken_mw > 0:
            table[unit, BATTERY_MW] = direction * taken_mw
            left_mw -= taken_mw
            if role != direction:
                table[unit, DIRECTION], table[unit, REVERSED] = direction, 1.0
                head = _head_of_queue(table, role, min(head, (unit + 1) % count))
    return left_mw


@scalar_kernel
def _head_of_queue(table: Floats, role: float, unit: int) -> int:
    """The first from `unit` on that is in `role` and follows one that is not, or else the count of units."""
    while unit < len(table) and not (table[unit, DIRECTION] == role and table[unit - 1, DIRECTION] != role):
        unit += 1
    return unit


@scalar_kernel
def _pop_least(tree: Floats, first: int, tolerance: float) -> int:
    """Remove the first leaf, going round from `first`, that ties for the least. Returns its number."""
    leaves, bound = len(tree) // 2, tree[1] + tolerance
    node = leaves + first
    while tree[node] > bound:
        while node & 1:
            node >>= 1
        node += 1  # The next subtree to the right, or the root after the last.
    while node < leaves:
        node = 2 * node + (tree[2 * node] > bound)
    leaf, tree[node] = node - leaves, np.inf
    while node > 1:
        least = min(tree[node], tree[node ^ 1])
        node >>= 1
        if tree[node] == least:
            break
        tree[node] = least
    return leaf


@scalar_kernel
def _turn_finished(storage: Storage, table: Floats) -> None:
    tolerance_mwh = 1e-9 * storage.capacity_mwh
    for unit in range(len(table)):
        if table[unit, LEVEL_MWH] >= storage.ceiling_mwh - tolerance_mwh:
            table[unit, DIRECTION] = DISCHARGING
        elif table[unit, LEVEL_MWH] <= storage.floor_mwh + tolerance_mwh:
            table[unit, DIRECTION] = CHARGING
