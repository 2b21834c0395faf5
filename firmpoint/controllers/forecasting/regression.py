"""Direct regression: for each lead, the change from the latest value as a weighted sum of features."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.forecasting.base import Record
from firmpoint.controllers.forecasting.features import cycle_profile
from firmpoint.controllers.forecasting.least_squares import add_observation, solve_normal_equations
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats

BLUR_MINUTES = 15
FEWEST_CASES = 24
FADE_MINUTES = 240


class Profiles(NamedTuple):
    """The usual value for the time of day or week. The first row is daily."""

    levels: Floats
    periods: NDArray[np.int64]
    blur: int


class Design(NamedTuple):
    """The weights are those of each profile's rise over the lead, and then those of the features."""

    values: Floats
    profiles: Profiles
    features: Floats
    """A row for each step. The first columns are the value's departures from the profiles."""

    @property
    def width(self) -> int:
        return len(self.profiles.periods) + int(self.features.shape[1])


def fit_profiles(record: Record, values: Floats, *days_and_cycles: tuple[int, float]) -> Profiles:
    blur = min(int(BLUR_MINUTES / record.step_minutes), 15)
    # A cycle that the window cannot hold is never known, whatever its length.
    periods = np.array([min(days * record.steps_per_day, 200_000) for days, _ in days_and_cycles])
    levels = np.zeros((len(periods), len(values) + periods.max()))
    for row, period, (_, cycles) in zip(levels, periods.tolist(), days_and_cycles, strict=True):
        profile = cycle_profile(values, period, blur, float(cycles))
        row[: len(profile)] = profile
    return Profiles(levels, periods, blur)


def profile_weights(design: Design, which: int, lead_minutes: float) -> Floats:
    """Follow one profile, and let the present departure from it fade. A fit starts from such a rule."""
    weights = np.zeros(design.width)
    weights[which] = 1
    weights[len(design.profiles.periods) + which] = np.expm1(-lead_minutes / FADE_MINUTES)
    return weights


def cases(design: Design, fitted_steps: int, lead: int, most: int) -> Floats:
    """Up to about `most` past cases, one a row: the regressors, then the change that followed."""
    day = int(design.profiles.periods[0])
    first = day if day <= 1440 else 0  # The first day has no profile.
    count = fitted_steps - lead - first
    if count < FEWEST_CASES + lead:
        return np.empty((0, design.width + 1))
    return _cases(design, first, fitted_steps - lead, 1 + count // most, lead)


@kernel
def _profile_rise(profiles: Profiles, which: int, latest: int, lead: int) -> float:
    """How far a profile rises from the step `latest` to `lead` steps on, as known at `latest`."""
    period, target = profiles.periods[which], latest + lead
    if lead > period - profiles.blur:
        target -= period * ((lead + profiles.blur - 1) // period)
    if target < 0 or latest < target < period:
        return 0.0
    return float(profiles.levels[which, target] - profiles.levels[which, latest])


@kernel
def _cases(design: Design, first: int, last: int, stride: int, lead: int) -> Floats:
    values, profiles, features = design
    count = len(profiles.periods)
    rows = np.empty(((last - first + stride - 1) // stride, count + features.shape[1] + 1))
    for row in range(len(rows)):
        latest = first + row * stride
        for which in range(count):
            rows[row, which] = _profile_rise(profiles, which, latest, lead)
        for column in range(features.shape[1]):
            rows[row, count + column] = features[latest, column]
        rows[row, -1] = values[latest + lead] - values[latest]
    return rows


@kernel
def errors_of(rows: Floats, weights: Floats) -> Floats:
    errors = np.empty(len(rows))
    for row in range(len(rows)):
        error = rows[row, -1]
        for column in range(len(weights)):
            error -= weights[column] * rows[row, column]
        errors[row] = error
    return errors


@kernel
def correction(rows: Floats, errors: Floats, importance: Floats, ridge: float) -> Floats:
    """The change of weights that best explains `errors`, by weighted ridge regression."""
    width = rows.shape[1]
    equations, case, weights = np.zeros((width, width)), np.empty(width), np.empty(width - 1)
    for row in range(len(rows)):
        for column in range(width - 1):
            case[column] = rows[row, column]
        case[-1] = errors[row]
        add_observation(equations, case, importance[row])
    solve_normal_equations(equations, ridge, weights)
    return weights


@kernel
def extrapolate(design: Design, weights_by_lead: Floats, origins: int) -> Floats:
    """The forecasts that follow each of the design's last `origins` steps."""
    values, profiles, features = design
    count = len(profiles.periods)
    rows = np.empty((origins, len(weights_by_lead)))
    for row in range(origins):
        latest = len(values) - origins + row
        for ahead in range(len(weights_by_lead)):
            change = 0.0
            for which in range(count):
                change += weights_by_lead[ahead, which] * _profile_rise(profiles, which, latest, ahead + 1)
            for column in range(features.shape[1]):
                change += weights_by_lead[ahead, count + column] * features[latest, column]
            rows[row, ahead] = values[latest] + change
    return rows
