"""Direct regression: for each lead, the change from the latest value as a weighted sum of features."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import cycle_profile
from firmpoint.controllers.forecasting.refits import between_knots
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats

SMOOTHING_MINUTES = 15
MIN_CASES = 24
DECAY_MINUTES = 240


class Profiles(NamedTuple):
    """The usual value for the time of day or week. The first row is daily."""

    levels: Floats
    periods: NDArray[np.int64]
    blur: int


class Design(NamedTuple):
    """A regression's inputs. The regressors are each profile's rise over the lead, then the features."""

    values: Floats
    profiles: Profiles
    features: Floats
    """A column for each step. The first rows are the value's departures from the profiles."""

    @property
    def width(self) -> int:
        return len(self.profiles.periods) + len(self.features)


def fit_profiles(record: Record, values: Floats, *days_and_cycles: tuple[int, float]) -> Profiles:
    blur = min(int(SMOOTHING_MINUTES / record.step_minutes), 15)
    # A cycle that the window cannot hold is never known, whatever its length.
    periods = np.array([min(days * record.steps_per_day, 200_000) for days, _ in days_and_cycles])
    levels = np.zeros((len(periods), len(values) + periods.max()))
    for row, period, (_, cycles) in zip(levels, periods.tolist(), days_and_cycles, strict=True):
        profile = cycle_profile(values, period, blur, float(cycles))
        row[: len(profile)] = profile
    return Profiles(levels, periods, blur)


def profile_weights(design: Design, which: int, lead_minutes: float) -> Floats:
    """The weights that follow one profile while the present departure from it decays."""
    weights = np.zeros(design.width)
    weights[which] = 1
    weights[len(design.profiles.periods) + which] = np.expm1(-lead_minutes / DECAY_MINUTES)
    return weights


def case_steps(design: Design, fitted_steps: int, lead: int, max_cases: int) -> range:
    """The latest step of each past case: up to about `max_cases`, and none if there are too few."""
    day = int(design.profiles.periods[0])
    first = day if day <= 1440 else 0  # The first day has no profile.
    count = fitted_steps - lead - first
    return range(first, first + count, 1 + count // max_cases) if count >= MIN_CASES + lead else range(0)


def cases(design: Design, fitted_steps: int, lead: int, max_cases: int) -> Floats:
    """The past cases, one a column: the regressors, then the change that followed."""
    steps = case_steps(design, fitted_steps, lead, max_cases)
    return _cases(design, steps.start, steps.stop, steps.step, lead)


def extrapolate(design: Design, weights_at_knots: Floats, origins: int, horizon_steps: int) -> Floats:
    """The forecasts that follow each of the design's last `origins` steps."""
    return _extrapolate(design, between_knots(weights_at_knots, horizon_steps).T.copy(), origins)


@kernel
def _profile_step(latest: int, lead: int, period: int, blur: int) -> int:
    """The step `lead` after `latest`, moved back by whole periods until its profile is known, or `latest`."""
    target = latest + lead
    if lead > period - blur:
        target -= period * ((lead + blur - 1) // period)
    return latest if target < 0 or latest < target < period else target


@kernel
def _cases(design: Design, first: int, last: int, stride: int, lead: int) -> Floats:
    values, (levels, periods, blur), features = design
    count = (last - first + stride - 1) // stride
    table = np.empty((len(periods) + len(features) + 1, count))
    for which in range(len(periods)):
        for case in range(count):
            latest = first + case * stride
            table[which, case] = (
                levels[which, _profile_step(latest, lead, periods[which], blur)] - levels[which, latest]
            )
    for which in range(len(features)):
        for case in range(count):
            table[len(periods) + which, case] = features[which, first + case * stride]
    for case in range(count):
        table[-1, case] = values[first + case * stride + lead] - values[first + case * stride]
    return table


@kernel
def _extrapolate(design: Design, weights: Floats, origins: int) -> Floats:
    values, (levels, periods, blur), features = design
    rows = np.empty((origins, weights.shape[1]))
    for origin in range(origins):
        latest, row = len(values) - origins + origin, rows[origin]
        for ahead in range(len(row)):
            row[ahead] = values[latest]
        for which in range(len(periods)):
            for ahead in range(len(row)):
                level = levels[which, _profile_step(latest, ahead + 1, periods[which], blur)]
                row[ahead] += weights[which, ahead] * (level - levels[which, latest])
        for which in range(len(features)):
            feature, feature_weights = features[which, latest], weights[len(periods) + which]
            for ahead in range(len(row)):
                row[ahead] += feature_weights[ahead] * feature
    return rows
