"""How much power the battery may be given and for how long, allowing for a SOC that cannot be trusted."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

from pydantic import AwareDatetime, BaseModel

from firmpoint.gateway.client import Battery
from firmpoint.gateway.device import Measurement

# How far the SOC should have moved before a reading that has not is called frozen.
FROZEN_SOC = 0.02
FROZEN_SOC_COUNTS = 4
# How far, and over how many readings, the SOC must move against the set point before its sign is doubted.
REVERSED_SOC = 0.005
REVERSED_READINGS = 3
# A power below this share of the rating is too small to judge by.
SIGNIFICANT_POWER = 0.1
MAX_POWER_OVER_RATING = 1.5
# How many changes of the battery's power in a row the meter must miss before it is doubted.
MISSED_CHANGES = 2

_HOUR = timedelta(hours=1)
_TIMER_TOLERANCE = timedelta(seconds=1)


class Command(NamedTuple):
    """A power that the device was given, and when its reversion timer ends it."""

    battery_mw: float
    since: datetime
    until: datetime


def running_mw(reading: Measurement, command: Command | None) -> float:
    """The battery's power as it is measured, or else the set point in force."""
    if reading.battery_mw is not None:
        return reading.battery_mw
    return command.battery_mw if command and reading.at <= command.until else 0.0


class UnseenEnergy(BaseModel):
    """The energy that may have gone in or out since the SOC reading last moved."""

    soc: float
    """What it moved to."""
    soc_resolution: float
    at: AwareDatetime
    """When the tally was last brought up to date."""
    battery_mw: float | None
    """As measured then."""
    charged_mwh: float = 0.0
    """By the set point or by the measured power, whichever says more."""
    discharged_mwh: float = 0.0
    net_mwh: float = 0.0
    """The rise by the measured power, or by the set point where that is all there is to go by."""
    assumed_mwh: float = 0.0
    """The further rise, if set points whose timer ran out before they were measured were carried out."""

    @classmethod
    def none_at(cls, reading: Measurement) -> "UnseenEnergy":
        return cls(
            soc=reading.soc,
            soc_resolution=reading.soc_resolution,
            at=reading.at,
            battery_mw=reading.battery_mw,
        )

    def after(
        self, reading: Measurement, command: Command | None, battery: Battery, max_gap: timedelta
    ) -> "UnseenEnergy":
        """The tally at a later reading. Past the set point's end, a measured power counts for `max_gap`."""
        # A frozen reading can still flicker by a count, as it does when its scale factor changes.
        if abs(reading.soc - self.soc) > max(reading.soc_resolution, self.soc_resolution) + 1e-9:
            return self.none_at(reading)
        commanded_mw, measured_mw = command.battery_mw if command else 0.0, reading.battery_mw
        commanded_time = min(reading.at, command.until) - self.at if command else timedelta(0)
        commanded_mwh = battery.storing_mw(commanded_mw) * max(commanded_time / _HOUR, 0.0)
        if measured_mw is None:
            flow_mwh = commanded_mwh
        elif commanded_mw or abs(measured_mw) >= SIGNIFICANT_POWER * battery.rated_mw:
            measured_time = max(min(reading.at - self.at, max_gap), commanded_time, timedelta(0))
            flow_mwh = battery.storing_mw(measured_mw) * (measured_time / _HOUR)
        else:
            flow_mwh = 0.0  # An idle inverter's own draw can go on for days, and is not stored.

        tally = self.model_copy(update={"at": reading.at, "battery_mw": measured_mw})
        tally.net_mwh += flow_mwh
        if command and commanded_mw and command.until <= reading.at + _TIMER_TOLERANCE:
            tally.assumed_mwh += commanded_mwh - flow_mwh
        if measured_mw is not None and measured_mw == self.battery_mw:
            # The measurement may be stale too, so a set point that it does not show still counts.
            tally.charged_mwh += max(flow_mwh, commanded_mwh, 0.0)
            tally.discharged_mwh -= min(flow_mwh, commanded_mwh, 0.0)
        else:
            rises_mwh = (0.0, tally.net_mwh, tally.net_mwh + tally.assumed_mwh)
            tally.charged_mwh, tally.discharged_mwh = max(rises_mwh), -min(rises_mwh)
        return tally


class Envelope(NamedTuple):
    """What the battery may do, by the stored plant and by the device, whichever is tighter."""

    battery: Battery
    reading: Measurement
    unseen: UnseenEnergy

    @property
    def _soc_resolution(self) -> float:
        return max(self.reading.soc_resolution, self.unseen.soc_resolution)

    @property
    def _frozen_mwh(self) -> float:
        soc = max(FROZEN_SOC, FROZEN_SOC_COUNTS * self._soc_resolution)
        return soc * max(self.battery.capacity_mwh, self.reading.capacity_mwh or 0.0)

    @property
    def is_soc_frozen(self) -> bool:
        """Whether energy has flowed that the SOC does not show."""
        return abs(self.unseen.net_mwh) > self._frozen_mwh

    @property
    def is_charge_stalled(self) -> bool:
        """Whether charging was asked for at length, and the SOC shows none of it."""
        return self.unseen.charged_mwh > self._frozen_mwh

    @property
    def is_discharge_stalled(self) -> bool:
        return self.unseen.discharged_mwh > self._frozen_mwh

    @property
    def max_charge_mw(self) -> float:
        reported_mw = 0.0 if self.is_charge_stalled else self.reading.available_charge_mw
        return min(self.battery.max_charge_mw, math.inf if reported_mw is None else reported_mw)

    @property
    def max_discharge_mw(self) -> float:
        reported_mw = 0.0 if self.is_discharge_stalled else self.reading.available_discharge_mw
        return min(self.battery.max_discharge_mw, math.inf if reported_mw is None else reported_mw)

    def within_ratings(self, battery_mw: float) -> float:
        """The power nearest to `battery_mw`, and no larger, that the battery can run at."""
        limited_mw = min(max(battery_mw, -self.max_charge_mw), self.max_discharge_mw)
        return limited_mw if abs(limited_mw) >= self.battery.min_power_mw * (1 - 1e-9) else 0.0

    def seconds_to_band_edge(self, battery_mw: float) -> float:
        """How long `battery_mw` can be held within the SOC band, if the SOC is as far on as it could be."""
        if battery_mw == 0:
            return math.inf
        battery, reading, unseen = self.battery, self.reading, self.unseen
        capacity_mwh = min(battery.capacity_mwh, reading.capacity_mwh or math.inf)
        if battery_mw > 0:
            spare_soc = min(reading.soc, unseen.soc - unseen.discharged_mwh / capacity_mwh) - battery.min_soc
        else:
            spare_soc = battery.max_soc - max(reading.soc, unseen.soc + unseen.charged_mwh / capacity_mwh)
        spare_mwh = (spare_soc - self._soc_resolution) * capacity_mwh
        return max(3600 * spare_mwh / abs(battery.storing_mw(battery_mw)), 0.0)


class SignCheck:
    """Notices a SOC that keeps moving against the set point, as it does when a sign is reversed."""

    def __init__(self) -> None:
        self.has_failed = False
        self._contrary_changes: list[float] = []

    def observe(self, soc_change: float, command: Command | None, battery: Battery) -> None:
        battery_mw = command.battery_mw if command else 0.0
        if abs(battery_mw) < SIGNIFICANT_POWER * battery.rated_mw or soc_change * battery_mw < 0:
            self._contrary_changes.clear()
        elif soc_change:
            changes = self._contrary_changes
            changes.append(abs(soc_change))
            self.has_failed |= len(changes) >= REVERSED_READINGS and sum(changes) > REVERSED_SOC


class MeterCheck:
    """Notices a meter that stands still or moves the wrong way when the battery's power changes.

    Following a frozen or reversed meter would drive the battery to full power.
    """

    def __init__(self) -> None:
        self._last_mw: tuple[float, float] | None = None
        self._missed = 0

    @property
    def has_failed(self) -> bool:
        return self._missed >= MISSED_CHANGES

    def observe(self, grid_mw: float, battery_mw: float, battery: Battery) -> None:
        last_grid_mw, last_battery_mw = self._last_mw or (grid_mw, battery_mw)
        change_mw = battery_mw - last_battery_mw
        is_significant = abs(change_mw) > SIGNIFICANT_POWER * battery.rated_mw
        if is_significant:
            shown = (grid_mw - last_grid_mw) / change_mw
            if shown > 0.5:
                self._missed = 0
            elif shown == 0 or shown < -0.5:
                self._missed += 1
        # Against a frozen reading, small changes add up.
        if is_significant or grid_mw != last_grid_mw or self._last_mw is None:
            self._last_mw = (grid_mw, battery_mw)
