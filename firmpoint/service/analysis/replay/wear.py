"""Wear: rainflow cycles (ASTM E1049) against a cycle-life curve, added up by Miner's rule."""

from itertools import pairwise
from typing import Annotated

import numpy as np
import rainflow
from pydantic import AfterValidator, Field, Strict

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.physics import Storage, losses_at
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Model

HOURS_A_YEAR = 365.25 * 24
_ROUNDING_DEPTH = 1e-9
_DEPTH_BINS = 20


class CycleLifePoint(Model):
    """A point of a cycle-life curve, which is straight on logarithmic axes between and beyond its points."""

    depth: Annotated[Fraction, Field(ge=1e-4)]
    """The swing in the state of charge."""
    cycles: Annotated[float, Strict(), Field(ge=1, le=1e12)]
    """How many cycles of that depth wear the battery out."""


def _require_falling_life(curve: list[CycleLifePoint]) -> list[CycleLifePoint]:
    for index, (before, after) in enumerate(pairwise(curve), start=1):
        if after.depth < before.depth + _ROUNDING_DEPTH:
            message = f"a curve must be sorted by rising depth, but {after.depth:g} follows {before.depth:g}"
            raise InvalidInput(message, index, "depth")
        if after.cycles >= before.cycles:
            message = f"deeper cycles must be fewer, but {after.cycles:g} follows {before.cycles:g}"
            raise InvalidInput(message, index, "cycles")
    return curve


CycleLife = Annotated[
    list[CycleLifePoint], Field(min_length=1, max_length=200), AfterValidator(_require_falling_life)
]
EXAMPLE_CYCLE_LIFE = [CycleLifePoint(depth=0.1, cycles=100_000), CycleLifePoint(depth=1, cycles=5_000)]


class DepthBin(Model):
    """The rainflow cycles deeper than `min_depth`, up to `max_depth`."""

    min_depth: float
    max_depth: float
    cycles: float


class UnitWear(Model):
    """The wear of one unit."""

    equivalent_full_cycles: float
    """The energy drawn from it, divided by its capacity."""
    rainflow_cycles: float
    """Cycles of any depth. A swing that never came back counts as a half."""
    life_used: float
    """The share of its cycle life that the replay used up."""
    expected_life_years: float | None
    """How long it lasts if it goes on like this, calendar ageing apart. `null` if it never cycled."""


class Wear(Model):
    """What the replay did to the battery."""

    rainflow_cycles: float
    """The mean over the units."""
    life_used: float
    """That of the most worn unit."""
    expected_life_years: float | None
    """That of the most worn unit. `null` if none cycled."""
    cycle_depths: list[DepthBin]
    """A histogram of `rainflow_cycles`."""
    units: list[UnitWear]
    """One entry for each of the battery's `unit_count`."""


class WearMeter:
    """Follows each unit's state of charge through a replay, and keeps only where it turns."""

    def __init__(self, storage: Storage, initial_socs: Floats) -> None:
        self._storage = storage
        self._turns = [[np.array([soc])] for soc in initial_socs]
        self._full_cycles = np.zeros(len(initial_socs))
        self._hours, self._within_steps = 0.0, np.empty(0)

    def record(self, socs: Floats) -> None:
        """Add the SOC of the next steps: a row for each step, and a column for each unit."""
        self._hours += len(socs) * self._storage.hours
        for unit, turns in enumerate(self._turns):
            path = np.concatenate([turns[-1][-1:], socs[:, unit]])
            self._full_cycles[unit] += _full_cycles(self._storage, path)
            turns.append(turning_points(path))

    def record_within_steps(self, depths: Floats) -> None:
        """Add a whole cycle of each depth, which began and ended within one step."""
        self._within_steps = depths[depths > _ROUNDING_DEPTH]
        self._full_cycles += self._within_steps.sum()

    def wear(self, cycle_life: list[CycleLifePoint]) -> Wear:
        units, histogram = [], np.zeros(_DEPTH_BINS)
        for turns, full_cycles in zip(self._turns, self._full_cycles, strict=True):
            depths, counts = rainflow_cycles(np.concatenate(turns))
            depths, counts = (
                np.append(depths, self._within_steps),
                np.append(counts, np.ones_like(self._within_steps)),
            )
            bins = np.minimum((depths - _ROUNDING_DEPTH) * _DEPTH_BINS, _DEPTH_BINS - 1).astype(int)
            histogram += np.bincount(bins, counts, _DEPTH_BINS) / len(self._turns)
            life_used = float((counts / cycles_to_failure(cycle_life, depths)).sum())
            units.append(
                UnitWear(
                    equivalent_full_cycles=full_cycles,
                    rainflow_cycles=counts.sum(),
                    life_used=life_used,
                    expected_life_years=self._hours / HOURS_A_YEAR / life_used if life_used else None,
                )
            )
        most_worn = max(units, key=lambda unit: unit.life_used)
        return Wear(
            rainflow_cycles=histogram.sum(),
            life_used=most_worn.life_used,
            expected_life_years=most_worn.expected_life_years,
            cycle_depths=[
                DepthBin(min_depth=index / _DEPTH_BINS, max_depth=(index + 1) / _DEPTH_BINS, cycles=cycles)
                for index, cycles in enumerate(histogram)
            ],
            units=units,
        )


def turning_points(path: Floats) -> Floats:
    """The peaks and troughs of a path, between its first and its last value."""
    moving = path[np.concatenate([[True], np.diff(path) != 0])]
    rising = np.diff(moving) > 0
    return np.concatenate([path[:1], moving[1:-1][rising[1:] != rising[:-1]], path[-1:]])


def rainflow_cycles(path: Floats) -> tuple[Floats, Floats]:
    """The depth of each cycle, and its count: 1 or a half."""
    # Repeating the end makes the library count a path of a single swing too.
    points = [*turning_points(path).tolist(), float(path[-1])]
    cycles = [(depth, count) for depth, _, count, *_ in rainflow.extract_cycles(points)]
    depths, counts = np.array(cycles, dtype=float).reshape(-1, 2).T
    return depths[depths > _ROUNDING_DEPTH], counts[depths > _ROUNDING_DEPTH]


def cycles_to_failure(cycle_life: list[CycleLifePoint], depths: Floats) -> Floats:
    """The cycle life at each depth. With a curve of one point, wear is in proportion to depth."""
    log_depths, log_cycles = np.log([(point.depth, point.cycles) for point in cycle_life]).T
    slopes = np.diff(log_cycles) / np.diff(log_depths) if len(cycle_life) > 1 else np.array([-1.0])
    segment = np.clip(np.searchsorted(log_depths, np.log(depths)) - 1, 0, len(slopes) - 1)
    log_life = log_cycles[segment] + slopes[segment] * (np.log(depths) - log_depths[segment])
    cycles: Floats = np.exp(np.clip(log_life, 0.0, 100.0))  # A steep curve must not overflow.
    return cycles


@kernel
def _full_cycles(storage: Storage, socs: Floats) -> float:
    """The equivalent full cycles of a SOC path: the sum of its falls, less self-discharge."""
    drawn = 0.0
    for index in range(1, len(socs)):
        kept = socs[index - 1] * losses_at(storage, socs[index - 1] * storage.capacity_mwh).retention
        if kept - socs[index] > 1e-15:
            drawn += kept - socs[index]
    return drawn
