"""Fit the network by approximate policy iteration, starting from the plan on expected prices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.forecasting.premium.cases import Cases
from firmpoint.controllers.forecasting.premium.marginal_values import SLICES, Singles, Trader, realised_values
from firmpoint.controllers.forecasting.premium.network import AdamW, Network
from firmpoint.controllers.schema import Floats

BATCH = 512
ROUNDS = (*[0.07] * 11, 0.23)
"""The share of the updates made in each round. Each begins by valuing the policy of the round before."""
TYPICAL_CASES, TYPICAL_UPDATES = 200_000, 1200
LEARNING_RATE, WEIGHT_DECAY = 0.01, 0.7
LOOK_AHEAD_MINUTES = 60
"""How far a target follows what was earned, before it takes the believed value. Further is noisier."""
HALF_TRUST_DAYS = 60
"""With this much history, half of the network's answer is taken."""
MAX_ERROR = 40.0
MAX_INPUT = 8.0
MIN_INPUT_DAYS = 180
"""An input is left out unless it was known on so many days, or in half of the cases."""
MAX_PRICE = 1e9
DECISIVE_SCORES = 1.0
"""A value this far from the price, after asinh, weighs half as much in the loss."""
SPREAD_EXPONENT = 0.75
"""Volatile times weigh more, as they hold more money, but less than in proportion, as they are few."""


class PremiumModel(NamedTuple):
    network: Network
    input_means: Singles
    input_scales: Singles
    trust: float

    def premiums(self, cases: Cases) -> Floats:
        """The premium per MWh in each slice, a row for each case."""
        answers = self.network.predict(self.standardise(cases.inputs.copy()))
        return np.clip(self.trust * cases.spread[:, np.newaxis] * answers, -MAX_PRICE, MAX_PRICE)

    def standardise(self, inputs: Singles) -> Singles:
        """Scale `inputs` in place, since years of them take a hundred megabytes. NaN counts as the mean."""
        inputs -= self.input_means
        inputs /= self.input_scales
        inputs[np.isnan(inputs)] = 0
        return inputs.clip(-MAX_INPUT, MAX_INPUT, out=inputs)


def train(
    cases: Cases,
    seen: Floats,
    paid: Floats,
    trader: Trader,
    step_minutes: float,
    seed: int,
    pause: Callable[[], object],
) -> PremiumModel:
    """The model for consecutive `cases`, whose first steps were decided on `seen` and settled at `paid`.

    It overwrites their inputs.
    """
    count, random = len(paid), np.random.default_rng(seed)
    days, size = count * step_minutes / 1440, (count / TYPICAL_CASES) ** 0.5
    network = Network.untrained(cases.inputs.shape[1], SLICES, random)
    model = PremiumModel(network, *_means_and_scales(cases.inputs, days), days / (days + HALF_TRUST_DAYS))
    inputs = model.standardise(cases.inputs)

    centre, spread = (each.astype(np.float32)[:, np.newaxis] for each in (cases.centre, cases.spread))
    planned = (cases.planned - centre) / spread
    price_scores = np.arcsinh((seen.astype(np.float32)[:, np.newaxis] - centre) / spread)
    weights = (spread / np.median(spread)) ** SPREAD_EXPONENT
    usable = count - round(2 * LOOK_AHEAD_MINUTES / step_minutes)
    decay = np.exp(-step_minutes / LOOK_AHEAD_MINUTES)

    optimiser, done, updates = AdamW(network, WEIGHT_DECAY / size), 0, TYPICAL_UPDATES * size
    for share in ROUNDS:
        pause()
        believed = cases.planned + spread * network.predict(inputs) if done else cases.planned
        realised = (realised_values(trader, seen, paid, believed, decay) - centre) / spread
        for _ in range(round(share * updates)):
            rows = (random.random(BATCH) * usable).astype(np.int64)
            batch = inputs[rows]
            hidden = network.hidden(batch)
            errors = _errors(planned[rows] + network.outputs(hidden), realised[rows], price_scores[rows])
            done += 1
            rate = LEARNING_RATE * min(done / 30, 1) * max(1 - done / updates, 0)
            optimiser.update(network.gradients(batch, hidden, errors * weights[rows]), rate)
    return model


def _means_and_scales(inputs: Singles, days: float) -> tuple[Singles, Singles]:
    """For each input, over the cases that have it. One that is left out has an infinite scale."""
    sample = inputs[::7].astype(float)  # Every seventh step falls at all times of the day.
    is_used = (~np.isnan(sample)).mean(axis=0) >= min(MIN_INPUT_DAYS / days, 0.5)
    sample[:, ~is_used] = 0
    scales = np.where(is_used, np.nanstd(sample, axis=0) + 0.05, np.inf)
    return np.nanmean(sample, axis=0).astype(np.float32), scales.astype(np.float32)


def _errors(values: Singles, realised: Singles, price_scores: Singles) -> Singles:
    """The gradient of a loss that is least at the mean, and weighs most the values near the price.

    Only there does an error change the decision.
    """
    relative = np.clip((values - realised) / np.sqrt(1 + values * values), -MAX_ERROR, MAX_ERROR)
    errors: Singles = relative / (1 + ((np.arcsinh(values) - price_scores) / DECISIVE_SCORES) ** 2)
    return errors
