"""Four ways to turn a farm's output into a steadier dispatch, and the lossless battery that each needs."""

import math
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats


@dataclass(frozen=True)
class Requirement:
    """The power and energy that a dispatch rule requires of the battery."""

    peaks_mw: Floats
    """The highest power in each interval."""
    energies_mwh: Floats
    """The usable energy that each interval calls for, or that the whole record does."""

    def power_mw(self, coverage: float) -> float:
        return float(np.quantile(self.peaks_mw, coverage))

    def usable_mwh(self, coverage: float) -> float:
        return float(np.quantile(self.energies_mwh, coverage))


class RunningRequirement(Requirement):
    """The requirement of a rule that never returns to mid-band. `energies_mwh` is the running energy."""

    def usable_mwh(self, coverage: float) -> float:
        lowest_mwh, highest_mwh = np.quantile(self.energies_mwh, [(1 - coverage) / 2, (1 + coverage) / 2])
        return float(highest_mwh - lowest_mwh)


@dataclass(frozen=True)
class FarmOutput:
    """A farm's output, cut into dispatch intervals from its first step. The last may be short."""

    generation_mw: Floats
    step_hours: float
    interval_steps: int

    @property
    def firsts(self) -> np.typing.NDArray[np.int64]:
        return np.arange(0, len(self.generation_mw), self.interval_steps)

    @property
    def lengths(self) -> np.typing.NDArray[np.int64]:
        return np.diff(self.firsts, append=len(self.generation_mw))

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.firsts)

    def lowest(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.firsts)


def average(output: FarmOutput) -> Requirement:
    """Dispatch each interval's mean (Nguyen and Lee 2016). From mid-band, its range must fit either way."""
    means_mw = np.add.reduceat(output.generation_mw, output.firsts) / output.lengths
    surplus_mw = output.generation_mw - np.repeat(means_mw, output.lengths)
    running_mwh = np.cumsum(surplus_mw) * output.step_hours  # It is back at zero when each interval ends.
    ranges_mwh = np.maximum(output.highest(running_mwh), 0) - np.minimum(output.lowest(running_mwh), 0)
    return Requirement(output.highest(np.abs(surplus_mw)), 2 * ranges_mwh)


def min_max(output: FarmOutput) -> Requirement:
    """Dispatch each interval's minimum while charging, and its maximum while discharging.

    With room for the charge and the discharge together, one of the two fits at any state of charge.
    """
    spreads_mw = output.highest(output.generation_mw) - output.lowest(output.generation_mw)
    return Requirement(spreads_mw, spreads_mw * output.lengths * output.step_hours)


def low_pass(output: FarmOutput, time_constant_minutes: float) -> Requirement:
    """Dispatch the output of a first-order filter."""
    gain = -math.expm1(-output.step_hours * 60 / time_constant_minutes)
    return _following(output, _follow(output.generation_mw, gain, math.inf))


def ramp_limit(output: FarmOutput, limit_mw_per_min: float) -> Requirement:
    """Dispatch the output itself, changing no faster than the limit."""
    return _following(output, _follow(output.generation_mw, 1.0, limit_mw_per_min * output.step_hours * 60))


def _following(output: FarmOutput, dispatch_mw: Floats) -> Requirement:
    surplus_mw = output.generation_mw - dispatch_mw  # Zero in the first step, and so is the running energy.
    return RunningRequirement(output.highest(np.abs(surplus_mw)), np.cumsum(surplus_mw) * output.step_hours)


@kernel
def _follow(generation_mw: Floats, gain: float, max_change_mw: float) -> Floats:
    dispatch_mw = np.empty(len(generation_mw))
    level_mw = generation_mw[0]
    for index in range(len(generation_mw)):
        level_mw += min(max(gain * (generation_mw[index] - level_mw), -max_change_mw), max_change_mw)
        dispatch_mw[index] = level_mw
    return dispatch_mw
