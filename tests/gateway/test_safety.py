"""The SOC band under random faults, with no sockets: the battery is a line of arithmetic."""

import math
import random
from datetime import timedelta

import pytest

from firmpoint.gateway.client import Battery
from firmpoint.gateway.device import Measurement
from firmpoint.gateway.safety import Command, Envelope, UnseenEnergy
from tests.builders import BATTERY
from tests.gateway.rig import MIDNIGHT

LIMITS = Battery(**BATTERY)
REVERSION_SECONDS = 60


def polls(seed, *, may_freeze):
    """The true SOC and the gateway's view at each poll, as it holds random powers for as long as it may."""
    rng = random.Random(seed)
    resolution, is_measured = rng.choice([1e-4, 1e-3, 1e-2]), rng.random() < 0.7
    soc, now, command, unseen, wanted_mw, is_frozen = (
        rng.choice([0.12, 0.5, 0.88]),
        MIDNIGHT,
        None,
        None,
        0,
        False,
    )
    for _ in range(300):
        if not is_frozen:
            shown_soc = math.floor(soc / resolution) * resolution
        power_mw = command.battery_mw if command and now < command.until else 0.0
        reading = Measurement(
            now, shown_soc, resolution, power_mw if is_measured else None, None, None, None, None
        )
        unseen = (unseen or UnseenEnergy.none_at(reading)).after(
            reading, command, LIMITS, timedelta(seconds=REVERSION_SECONDS)
        )
        envelope = Envelope(LIMITS, reading, unseen)
        yield soc, envelope

        is_frozen ^= may_freeze and rng.random() < 0.05
        wanted_mw = rng.choice([-5, -1, 0, 1, 5]) if rng.random() < 0.2 else wanted_mw
        power_mw = 0 if envelope.is_soc_frozen else envelope.within_ratings(wanted_mw)
        seconds = math.floor(min(envelope.seconds_to_band_edge(power_mw), REVERSION_SECONDS))
        command, gap = (
            Command(power_mw, now, now + timedelta(seconds=seconds)),
            rng.choice([1, 10, 10, 10, 600]),
        )
        soc -= (power_mw / 0.9 if power_mw > 0 else power_mw * 0.9) * min(seconds, gap) / 3600 / 10
        now += timedelta(seconds=gap)


@pytest.mark.parametrize("seed", range(20))
def test_the_battery_stays_in_its_band_whenever_its_soc_freezes(seed):
    assert all(0.1 - 1e-9 <= soc <= 0.9 + 1e-9 for soc, _ in polls(seed, may_freeze=True))


@pytest.mark.parametrize("seed", range(20))
def test_a_sound_device_is_never_doubted(seed):
    for _, envelope in polls(seed, may_freeze=False):
        assert not (envelope.is_soc_frozen or envelope.is_charge_stalled or envelope.is_discharge_stalled)
