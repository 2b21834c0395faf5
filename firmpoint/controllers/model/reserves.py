"""Reserve products, and how much of them a plan can deliver, unit by unit and with the true losses."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, Strict

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon, unit_storage_at
from firmpoint.controllers.model.physics import Storage, losses_at, or_unlimited, power_limits_mw
from firmpoint.controllers.model.units import LEVEL_MWH, share_out
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Model, Name, PowerLimit

RAISE, LOWER = 1.0, -1.0


class Product(NamedTuple):
    """A reserve on offer."""

    direction: float
    sustain_hours: float
    max_mw: float
    called_share: float = 0.0


class Reserve(Model):
    """Power held ready for the system operator, such as FCAS, priced or committed under its name."""

    name: Name
    direction: Literal["raise", "lower"]
    """Whether it stands ready to raise or to lower the power sent to the grid."""
    sustain_minutes: Annotated[float, Strict(), Field(ge=0, le=10_080)]
    """How long the battery must be able to keep it up."""
    max_mw: PowerLimit | None = None
    """Offers stop where they and the commitment together reach this."""
    called_share: Fraction = 0.0
    """For regulation under `arbitrage`: the mean power that is called, as a share of the power held."""

    @property
    def product(self) -> Product:
        direction = RAISE if self.direction == "raise" else LOWER
        return Product(direction, self.sustain_minutes / 60, or_unlimited(self.max_mw), self.called_share)


def _require_names(reserves: list[Reserve]) -> list[Reserve]:
    names = [reserve.name for reserve in reserves]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InvalidInput(f"two reserves are named {name!r}: give each a name of its own", index, "name")
    return reserves


def refuse_calls(reserves: Sequence[Reserve], why: str, *loc: str) -> None:
    """Raise `InvalidInput` for any reserve with a `called_share`, located under `loc`."""
    for index, reserve in enumerate(reserves):
        if reserve.called_share:
            raise InvalidInput(f"{why}: leave called_share out", *loc, index, "called_share")


def _require_no_calls(reserves: list[Reserve]) -> list[Reserve]:
    refuse_calls(reserves, "only the strategy arbitrage plans for called energy")
    return reserves


CalledReserves = Annotated[list[Reserve], Field(max_length=20), AfterValidator(_require_names)]
Reserves = Annotated[CalledReserves, AfterValidator(_require_no_calls)]


def with_calls(horizon: Horizon, products: Sequence[Product], offered_mw: Floats) -> Horizon:
    """The horizon with the power that is called from the committed reserves and from those offered."""
    if not any(product.called_share for product in products):
        return horizon
    shares = np.array([product.direction * product.called_share for product in products])
    held_mw = np.zeros((len(products), len(horizon.steps)))
    for part_mw in (offered_mw, horizon.committed_reserves_mw):
        held_mw += part_mw if part_mw.size else 0.0
    return horizon.revised(
        {"called_raise_mw": shares.clip(0) @ held_mw, "called_lower_mw": (-shares).clip(0) @ held_mw}
    )


def backed_reserves_mw(
    horizon: Horizon, products: Sequence[Product], plan: Floats, offered_mw: Floats
) -> Floats:
    """`offered_mw`, scaled down in each step and direction to what `plan` backs beside its commitments."""
    rating_mw = max(horizon.storage.max_charge_mw, horizon.storage.max_discharge_mw)
    offered_mw = np.where(offered_mw < 1e-6 * rating_mw, 0.0, offered_mw)
    committed_mw = horizon.committed_reserves_mw if horizon.committed_reserves_mw.size else 0 * offered_mw
    return _backed_mw(horizon, products, plan, committed_mw, offered_mw)


def reserve_shortfall_mw(horizon: Horizon, products: Sequence[Product], plan: Floats) -> Floats:
    """The committed reserves that `plan` does not back, summed in each step."""
    committed_mw = horizon.committed_reserves_mw
    shortfall_mw: Floats = (
        committed_mw - _backed_mw(horizon, products, plan, 0 * committed_mw, committed_mw)
    ).sum(0)
    return shortfall_mw


def _backed_mw(
    horizon: Horizon, products: Sequence[Product], plan: Floats, first_mw: Floats, then_mw: Floats
) -> Floats:
    """As much of `then_mw` as the plan backs once it has backed `first_mw`."""
    backed_mw, levels_mwh = (
        then_mw.copy(),
        np.append(horizon.stored_mwh, plan[limits.STORED_MWH]).reshape(-1, 1),
    )
    if len(horizon.units):
        levels_mwh = _unit_levels_mwh(horizon, plan[limits.BATTERY_MW])
    for direction in (RAISE, LOWER):
        if rows := [row for row, product in enumerate(products) if product.direction == direction]:
            hours, share = np.array([products[row].sustain_hours for row in rows]), np.ones(plan.shape[1])
            for weights, available in _capacities(horizon, plan, levels_mwh, direction, hours):
                spare, needed = (available - weights @ first_mw[rows]).clip(0), weights @ then_mw[rows]
                share = np.minimum(
                    share, np.divide(spare, needed, out=np.ones_like(needed), where=needed > spare)
                )
            backed_mw[rows] *= share
    return backed_mw


def _capacities(
    horizon: Horizon, plan: Floats, levels_mwh: Floats, direction: float, hours: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Each limit on the reserves of one direction: a weight for each product, and the most for their sum."""
    storage, each = horizon.storage, np.ones_like(hours)
    battery_mw, room_mwh = direction * plan[limits.BATTERY_MW], _room_mwh(storage, levels_mwh, direction)
    ratings_mw = _unit_ratings_mw(horizon, levels_mwh, direction)
    limit_mw = horizon.max_discharge_mw if direction == RAISE else horizon.max_charge_mw
    grid_limit_mw = horizon.grid_max_mw if direction == RAISE else -horizon.grid_min_mw
    yield each, np.minimum(ratings_mw.mean(axis=1), limit_mw) - battery_mw
    yield each, grid_limit_mw - direction * plan[limits.GRID_MW]
    for units_mwh in (room_mwh[:-1], room_mwh[1:]):
        yield hours, units_mwh.mean(axis=1)
        if len(horizon.units):
            # A unit gives no more than its own rating, however much room it has.
            yield each, (ratings_mw * (units_mwh > 1e-9 * storage.capacity_mwh)).mean(axis=1) - battery_mw
            spans = np.unique(hours)
            for span, within_mwh in zip(spans, _room_within_mwh(units_mwh, ratings_mw, spans).T, strict=True):
                yield np.minimum(hours, span), within_mwh + span * (-battery_mw).clip(0)


@kernel
def _room_within_mwh(room_mwh: Floats, ratings_mw: Floats, hours: Floats) -> Floats:
    """For each step and each of `hours`, the room that the units can use in that time at their ratings."""
    within_mwh = np.zeros((len(room_mwh), len(hours)))
    for step in range(len(room_mwh)):
        for unit in range(room_mwh.shape[1]):
            unit_mwh, rating_mw = room_mwh[step, unit], ratings_mw[step, unit]
            for span in range(len(hours)):
                within_mwh[step, span] += min(unit_mwh, rating_mw * hours[span])
    within_mwh /= room_mwh.shape[1]
    return within_mwh


@kernel
def _unit_ratings_mw(horizon: Horizon, levels_mwh: Floats, direction: float) -> Floats:
    """The most power in one direction, for each step and unit, at the scale of the whole battery."""
    ratings_mw = np.empty((len(horizon.steps), levels_mwh.shape[1]))
    for index, step in enumerate(horizon.steps):
        storage = unit_storage_at(horizon.storage, step)
        for unit in range(levels_mwh.shape[1]):
            ratings_mw[index, unit] = power_limits_mw(storage, levels_mwh[index, unit])[
                1 if direction == RAISE else 0
            ]
    return ratings_mw


@kernel
def _unit_levels_mwh(horizon: Horizon, battery_mw: Floats) -> Floats:
    """A column for each unit, and a row for the start and for each step's end."""
    units, levels_mwh = horizon.units.copy(), np.empty((len(battery_mw) + 1, len(horizon.units)))
    for index in range(len(levels_mwh)):
        if index:
            share_out(
                unit_storage_at(horizon.storage, horizon.steps[index - 1]), units, battery_mw[index - 1]
            )
        for unit in range(len(units)):
            levels_mwh[index, unit] = units[unit, LEVEL_MWH]
    return levels_mwh


@kernel
def _room_mwh(storage: Storage, levels_mwh: Floats, direction: float) -> Floats:
    """The energy that could pass the terminals from each level before the band's edge."""
    room_mwh = np.empty_like(levels_mwh)
    for row in range(levels_mwh.shape[0]):
        for unit in range(levels_mwh.shape[1]):
            level_mwh = levels_mwh[row, unit]
            losses = losses_at(storage, level_mwh)
            if direction == RAISE:
                room_mwh[row, unit] = max(level_mwh - storage.floor_mwh, 0.0) * losses.discharge_efficiency
            else:
                room_mwh[row, unit] = max(storage.ceiling_mwh - level_mwh, 0.0) / losses.charge_efficiency
    return room_mwh
