"""Judging each reading against the stored plant, the readings before it and the set point in force."""

from datetime import timedelta

from firmpoint.gateway.client import Battery, Plant
from firmpoint.gateway.device import Device, Measurement
from firmpoint.gateway.events import Events
from firmpoint.gateway.registers import DeviceError
from firmpoint.gateway.safety import (
    MAX_POWER_OVER_RATING,
    SIGNIFICANT_POWER,
    Envelope,
    MeterCheck,
    SignCheck,
    UnseenEnergy,
    running_mw,
)
from firmpoint.gateway.saved_state import SavedState

MAX_CAPACITY_MISMATCH = 0.2
SETTLING_TIME = timedelta(seconds=30)


class Monitor:
    def __init__(self, device: Device, state: SavedState, reversion: timedelta, events: Events) -> None:
        self._device, self._state, self._reversion, self._events = device, state, reversion, events
        self._sign_check, self._meter_check = SignCheck(), MeterCheck()

    def measure(self, plant: Plant) -> Envelope:
        """What the battery may do, by a fresh reading."""
        state, reading, battery = self._state, self._device.read(), plant.battery
        self._require_plausible_power(reading, battery)
        before = state.unseen or UnseenEnergy.none_at(reading)
        in_force = state.command if state.command and before.at < state.command.until else None
        state.unseen = before.after(reading, in_force, battery, self._reversion)
        self._sign_check.observe(state.unseen.soc - before.soc, in_force, battery)
        if reading.grid_mw is not None:
            self._meter_check.observe(reading.grid_mw, running_mw(reading, state.command), battery)
        if self._meter_check.has_failed:
            self._events.error(
                "The meter is not used, because it does not move with the battery: check meter.positive"
            )
            reading = reading._replace(grid_mw=None)
        return Envelope(battery, reading, state.unseen)

    def _require_plausible_power(self, reading: Measurement, battery: Battery) -> None:
        rated_mw = max(
            battery.rated_mw, reading.available_charge_mw or 0, reading.available_discharge_mw or 0
        )
        if rated_mw and abs(reading.battery_mw or 0) > MAX_POWER_OVER_RATING * rated_mw:
            raise DeviceError(
                f"{self._device.points.battery_mw} reads {reading.battery_mw:g} MW, but the battery is rated "
                f"{rated_mw:g} MW: check its type, scale and word order"
            )

    def soc_fault(self, envelope: Envelope) -> str | None:
        """Why the SOC cannot be steered by, if it cannot."""
        soc = self._device.points.soc
        if self._sign_check.has_failed:
            return f"{soc} moved against the set point: check the set point's sign, then restart the gateway"
        if envelope.is_soc_frozen:
            return f"{soc} is frozen: it stayed at {100 * envelope.unseen.soc:g} % while energy flowed"
        return None

    def warn(self, envelope: Envelope) -> None:
        """Log what is odd about the device, but leaves it fit to control."""
        reading, battery, points = envelope.reading, envelope.battery, self._device.points
        capacity_mwh = reading.capacity_mwh or battery.capacity_mwh
        if abs(capacity_mwh / battery.capacity_mwh - 1) > MAX_CAPACITY_MISMATCH:
            sizes = f"{capacity_mwh:g} MWh, but the stored plant has {battery.capacity_mwh:g} MWh"
            self._events.warning_once(f"{points.capacity_mwh} reads {sizes}")
        if envelope.is_charge_stalled:
            self._events.error(f"Charging stops, because {points.soc} has shown none of it")
        if envelope.is_discharge_stalled:
            self._events.error(f"Discharging stops, because {points.soc} has shown none of it")
        command, measured_mw = self._state.command, reading.battery_mw
        if (
            command
            and measured_mw is not None
            and command.since + SETTLING_TIME <= reading.at < command.until
        ):
            error_mw = abs(measured_mw - command.battery_mw)
            if error_mw > SIGNIFICANT_POWER * battery.rated_mw:
                self._events.warning(f"{points.battery_mw} does not follow {command.battery_mw:g} MW")
