"""Reading a battery and commanding it. Every value read is checked, and every value written is read back."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from firmpoint.gateway import sunspec
from firmpoint.gateway.clock import Clock
from firmpoint.gateway.config import DeviceConfig, MeterConfig
from firmpoint.gateway.endpoint import Endpoints, WriteIgnored, holds
from firmpoint.gateway.modbus import ConnectionLost
from firmpoint.gateway.registers import Controls, DeviceError, Point, Points, Value, points_of


class Measurement(NamedTuple):
    """The plant at one moment. What the device does not report is `None`."""

    at: datetime
    soc: float
    soc_resolution: float
    battery_mw: float | None
    grid_mw: float | None
    capacity_mwh: float | None
    available_charge_mw: float | None
    available_discharge_mw: float | None


class Device:
    """The battery and its meter."""

    def __init__(
        self, config: DeviceConfig, meter: MeterConfig | None, endpoints: Endpoints, clock: Clock
    ) -> None:
        self._config, self._meter, self._clock = config, meter, clock
        self._endpoints, self._battery = endpoints, endpoints.of(config)
        self._points: Points | None = None
        self._meter_point: Point | None = None

    def close(self) -> None:
        """Disconnect, and forget the points: a device may come back with other firmware and addresses."""
        self._endpoints.close()
        self._points = self._meter_point = None

    @property
    def points(self) -> Points:
        if self._points is None:
            config = self._config
            if config.registers:
                points = points_of(config.registers, config.word_order)
            else:
                models = sunspec.discover(self._battery.connection, config.unit)
                points = sunspec.battery_points(models, to_write=config.write)
            self._points = points if config.use_measured_power else points._replace(battery_mw=None)
        return self._points

    def read(self) -> Measurement:
        """The plant now. A connection that has dropped is opened again, once."""
        try:
            try:
                return self._read()
            except ConnectionLost:
                self.close()
                return self._read()
        except DeviceError:
            self.close()
            raise

    def _read(self) -> Measurement:
        points = self.points
        sizes = [points.capacity_mwh, *points.charge_limits_mw, *points.discharge_limits_mw]
        wanted = [points.soc, points.battery_mw, points.storage_status, *sizes]
        at = self._clock.now()
        values = self._battery.read(filter(None, wanted))

        def least(*candidates: Point | None) -> float | None:
            return min((values[point].number for point in candidates if point in values), default=None)

        soc = values[points.soc]
        if not 0 <= soc.number <= 1:
            raise DeviceError(f"{points.soc} reads {100 * soc.number:g} %, outside 0 to 100 %")
        if least(points.storage_status) == sunspec.STORAGE_ERROR:
            raise DeviceError(f"{points.storage_status} says that the storage is in error")
        for point in sizes:
            if (size := least(point)) and size < 0:
                raise DeviceError(f"{point} reads {size:g}, but cannot be negative")
        return Measurement(
            at=at,
            soc=soc.number,
            soc_resolution=0.0 if points.soc.register.type == "float32" else abs(soc.per_count),
            battery_mw=least(points.battery_mw),
            grid_mw=self._read_meter(self._meter) if self._meter else None,
            capacity_mwh=least(points.capacity_mwh) or None,
            available_charge_mw=least(*points.charge_limits_mw),
            available_discharge_mw=least(*points.discharge_limits_mw),
        )

    def _read_meter(self, meter: MeterConfig) -> float:
        endpoint = self._endpoints.of(meter)
        if self._meter_point is None:
            self._meter_point = (
                Point("meter.grid_mw", meter.grid_mw, meter.word_order)
                if meter.grid_mw
                else sunspec.meter_point(sunspec.discover(endpoint.connection, endpoint.unit))
            )
        power_mw = endpoint.read([self._meter_point])[self._meter_point].number
        return power_mw if meter.positive == "export" else 0.0 - power_mw

    def command(self, battery_mw: float, safe_seconds: Callable[[float], int]) -> tuple[float, int]:
        """Have the battery hold `battery_mw` and then idle. Returns the power written, and its timer.

        `safe_seconds` gives how long a power may be held, and 0 MW is written if that is no time at all. The
        order of the writes leaves the device safe if they stop at any one of them.
        """
        controls = self.points.controls
        if not self._config.write or controls is None:
            raise DeviceError("the device is read-only: set device.write = true")
        try:
            return self._command(controls, battery_mw, safe_seconds)
        except DeviceError:
            self.close()
            raise

    def _command(
        self, controls: Controls, battery_mw: float, safe_seconds: Callable[[float], int]
    ) -> tuple[float, int]:
        held = self._battery.read(controls.points)
        setpoint, timer = controls.setpoint_mw, controls.reversion_seconds
        seconds = safe_seconds(battery_mw)
        for point, number in [(setpoint, battery_mw), *controls.on_reversion, *controls.to_enable]:
            point.encode(number, held[point].per_count)  # Nothing is written unless everything fits.
        if not any(timer.encode(seconds, held[timer].per_count)):
            battery_mw, seconds = 0.0, safe_seconds(0.0)  # Too short for this timer, where 0 means never.
            if not any(timer.encode(seconds, held[timer].per_count)):
                raise DeviceError(f"{timer} cannot count {seconds} s: raise device.reversion_seconds")

        for point, number in controls.on_reversion:
            self._battery.write_if_changed(point, number, held[point])
        if not holds(setpoint, battery_mw, held[setpoint]):
            # A timer that would outlast the new power is shortened first. Any other is renewed only
            # afterwards, or a device that ignores the new set point would keep the old one for ever.
            if not 0 < held[timer].number <= seconds:
                self._write_timer(timer, min(seconds, safe_seconds(held[setpoint].number)), held[timer])
            self._write_setpoint(setpoint, battery_mw, held[setpoint])
        self._write_timer(timer, seconds, held[timer])
        for point, number in controls.to_enable:
            self._battery.write_if_changed(point, number, held[point])
        return battery_mw, seconds

    def _write_timer(self, point: Point, seconds: int, held: Value) -> None:
        self._battery.write(point, max(seconds, abs(held.per_count)), held)

    def _write_setpoint(self, point: Point, battery_mw: float, held: Value) -> None:
        try:
            self._battery.write(point, battery_mw, held)
        except WriteIgnored:
            if battery_mw:  # What stands there now is unchecked, and zero is right at any scale factor.
                self._battery.write_unchecked(point, 0, held)
            raise
