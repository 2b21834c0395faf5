"""One unit on a Modbus connection. Every value that is written to it is read back."""

from collections.abc import Iterable
from typing import NamedTuple

from firmpoint.gateway.clock import Clock
from firmpoint.gateway.config import DeviceConfig, OtherDevice
from firmpoint.gateway.modbus import Connection
from firmpoint.gateway.registers import DeviceError, Point, Value

# Some devices take a moment to show what was written.
READ_BACK_PAUSES_SECONDS = (0.0, 0.3, 0.7)


class WriteIgnored(DeviceError):
    """A write was accepted, but another value reads back."""


class Endpoint(NamedTuple):
    connection: Connection
    unit: int
    clock: Clock

    def read(self, points: Iterable[Point]) -> dict[Point, Value]:
        return self.connection.read_points(self.unit, points)

    def write_if_changed(self, point: Point, number: float, held: Value) -> None:
        if not holds(point, number, held):
            self.write(point, number, held)

    def write(self, point: Point, number: float, held: Value) -> None:
        self.write_unchecked(point, number, held)
        for pause_seconds in READ_BACK_PAUSES_SECONDS:
            self.clock.sleep(pause_seconds)
            found = self.read([point])[point]
            if holds(point, number, found):
                return
            if found.per_count != held.per_count:  # The scale factor changed under the write.
                held = found
                self.write_unchecked(point, number, held)
        raise WriteIgnored(f"{point} was set to {number:g}, but reads back {found.number:g}")

    def write_unchecked(self, point: Point, number: float, held: Value) -> None:
        self.connection.write(self.unit, point, point.encode(number, held.per_count))


def holds(point: Point, number: float, value: Value) -> bool:
    """Whether `value` is as near to `number` as its register allows."""
    return point.encode(number, value.per_count) == point.encode(value.number, value.per_count)


class Endpoints:
    """The plant's devices. Those at one address share a connection, since many allow only one."""

    def __init__(self, battery: DeviceConfig, clock: Clock) -> None:
        self._battery, self._clock = battery, clock
        self._connections: dict[tuple[str, int], Connection] = {}

    def of(self, device: DeviceConfig | OtherDevice) -> Endpoint:
        battery = self._battery
        address = (device.host or battery.host, device.port or battery.port)
        if address not in self._connections:
            self._connections[address] = Connection(*address, battery.timeout_seconds)
        unit = battery.unit if device.unit is None else device.unit
        return Endpoint(self._connections[address], unit, self._clock)

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()
