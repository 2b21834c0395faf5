"""One Modbus TCP connection, whose failures all become a `DeviceError` that says why."""

import socket
from collections.abc import Callable, Iterable

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from firmpoint.gateway.registers import MAX_READ_REGISTERS, DeviceError, Point, Table, Value

_EXCEPTION_CODES = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "no path to that unit",
    11: "that unit does not answer",
}


class ConnectionLost(DeviceError):
    """A connection that was open has closed, or gives no answer."""


class ExceptionResponse(DeviceError):
    """The device answered with a Modbus exception."""


class Connection:
    """Opens when it is first used, and again after a failure."""

    def __init__(self, host: str, port: int, timeout_seconds: float) -> None:
        self._address = (host, port)
        self._timeout_seconds = timeout_seconds
        self._client = ModbusTcpClient(host, port=port, timeout=timeout_seconds, retries=0)

    def __str__(self) -> str:
        return "{} port {}".format(*self._address)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read(self, unit: int, span: range, what: str, table: Table = "holding") -> list[int]:
        """The words at the addresses of `span`. An error calls them `what`."""
        client = self._client
        read = client.read_holding_registers if table == "holding" else client.read_input_registers
        answer = self._send(lambda: read(span.start, count=len(span), device_id=unit), f"reading {what}")
        if len(answer.registers) != len(span):
            raise DeviceError(f"reading {what} gave {len(answer.registers)} registers, not {len(span)}")
        return list(answer.registers)

    def read_points(self, unit: int, points: Iterable[Point]) -> dict[Point, Value]:
        """The value of each point that is implemented, read in the same request as its scale factor."""
        values = {}
        for span, group in _requests(points):
            words = self.read(unit, span, ", ".join(map(str, group)), group[0].register.table)
            for point in group:
                if value := point.decode(words[point.register.span.start - span.start :]):
                    values[point] = value
        return values

    def write(self, unit: int, point: Point, words: list[int]) -> None:
        address = point.register.address
        self._send(lambda: self._client.write_registers(address, words, device_id=unit), f"writing {point}")

    def _send(self, request: Callable[[], ModbusPDU], action: str) -> ModbusPDU:
        if not self._client.connected:
            try:  # The client's own `connect` keeps the cause of a failure to itself.
                self._client.socket = socket.create_connection(self._address, self._timeout_seconds)
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
                raise DeviceError(f"the device at {self} cannot be reached: {cause}") from None
        try:
            answer = request()
        except (ModbusException, OSError) as error:
            self.close()
            cause = "gave no Modbus answer" if isinstance(error, ModbusIOException) else "hung up"
            raise ConnectionLost(f"the device at {self} {cause} on {action}") from None
        if answer.isError():
            code = answer.exception_code
            meaning = _EXCEPTION_CODES.get(code, "unknown")
            raise ExceptionResponse(f"{action} was refused with Modbus exception {code} ({meaning})")
        return answer


def _requests(points: Iterable[Point]) -> list[tuple[range, list[Point]]]:
    """The reads that cover `points`. Only spans that touch are joined, since a gap may be refused."""
    requests: list[tuple[range, list[Point]]] = []
    for point in sorted(set(points), key=lambda each: (each.register.table, each.register.span.start)):
        span = point.register.span
        if requests:
            last, group = requests[-1]
            joined = range(last.start, max(last.stop, span.stop))
            touches = group[0].register.table == point.register.table and span.start <= last.stop
            if touches and len(joined) <= MAX_READ_REGISTERS:
                requests[-1] = (joined, [*group, point])
                continue
        requests.append((span, [point]))
    return requests
