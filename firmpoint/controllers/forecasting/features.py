"""Summaries of the past. Each depends on nothing later than the step that it describes."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats


@kernel
def ewma(values: Floats, steps: float) -> Floats:
    """The exponentially weighted moving average at each step, with a time constant of `steps`."""
    means = np.empty(len(values))
    mean, weight, retained = 0.0, 0.0, 1 - 1 / max(steps, 1.0)
    for step in range(len(values)):
        weight = weight * retained + 1
        mean += (values[step] - mean) / weight
        if abs(mean) < 1e-100:  # Subnormal numbers are slow.
            mean = 0.0
        means[step] = mean
    return means


@kernel
def cycle_profile(values: Floats, period: int, blur: int, cycles: float) -> Floats:
    """For each step, the mean of that time ± `blur` steps, over about `cycles` earlier cycles.

    It extends past `values` for as long as the cycle before is known. The first cycle is copied as it is.
    """
    profile = np.empty(len(values) + period - blur if len(values) > blur else len(values))
    for step in range(min(period, len(profile))):
        profile[step] = values[min(step, len(values) - 1)]
    weight = 0.0
    for step in range(period, len(profile)):
        if step % period == 0:
            weight = weight * (1 - 1 / cycles) + 1
        before = step - period
        total = 0.0
        for near in range(before - blur, before + blur + 1):
            total += values[max(near, 0)]
        profile[step] = profile[before] + (total / (2 * blur + 1) - profile[before]) / weight
    return profile


def changes(values: Floats, lag: int = 0) -> Floats:
    """The change into the step `lag` before each step, and zero before the record begins."""
    return np.concatenate([np.zeros(lag + 1), np.diff(values)])[: len(values)]


@kernel
def rolling_quantile(values: Floats, window: int, share: float) -> Floats:
    """For each step, the value below which `share` of the last `window` lie."""
    quantiles, ordered = np.empty(len(values)), np.empty(window)
    for step in range(len(values)):
        count, value = min(step + 1, window), values[step]
        # The new value takes the place of the one that leaves, and moves to where it belongs.
        place = step if step < window else np.searchsorted(ordered, values[step - window])
        while place > 0 and ordered[place - 1] > value:
            ordered[place], place = ordered[place - 1], place - 1
        while place < count - 1 and ordered[place + 1] < value:
            ordered[place], place = ordered[place + 1], place + 1
        ordered[place] = value
        quantiles[step] = ordered[int(share * count)]
    return quantiles
