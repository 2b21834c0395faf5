"""A Modbus TCP server for a simulated device. It listens on loopback only, in a thread of its own."""

import asyncio
import threading
from collections.abc import Coroutine
from typing import Any, Self

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from firmpoint.gateway.simulator.models import (
    BASE_ADDRESS,
    UNIT,
    IllegalAddress,
    IllegalValue,
    SunSpecBattery,
)

HOST = "127.0.0.1"
_REGISTER_FUNCTIONS = (3, 6, 16)


class Simulator:
    """Serves `device` inside a `with` block. Port 0 takes any free port, which `port` then holds."""

    def __init__(self, device: SunSpecBattery, port: int = 0) -> None:
        self.device, self.port = device, port

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="simulator", daemon=True)
        self._thread.start()
        try:
            self._run(self._listen())
        except BaseException:
            self._stop_thread()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._run(self._shut_down())
        self._stop_thread()

    def drop_connections(self) -> None:
        self._run(self._drop_connections())

    def _run(self, coroutine: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def _stop_thread(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self) -> None:
        block = SimData(BASE_ADDRESS, values=self.device.registers(), datatype=DataType.REGISTERS)
        self._server = ModbusTcpServer(
            SimDevice(UNIT, [block], action=self._on_request), address=(HOST, self.port)
        )
        if not await self._server.listen():
            raise OSError(f"Cannot listen on {HOST} port {self.port}")
        self.port = self._server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]

    async def _drop_connections(self) -> None:
        for connection in list(self._server.active_connections.values()):
            connection.close()
        await asyncio.sleep(0)  # A transport closes its socket on the loop's next turn.

    async def _shut_down(self) -> None:
        await self._drop_connections()
        self._server.close()
        await asyncio.sleep(0)

    async def _on_request(
        self,
        function_code: int,
        first_address: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function_code not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        try:
            if written:
                self.device.write(address, written)
            elif function_code == 3:  # Function 6 reads too, but only to echo what was written.
                words = self.device.registers()
                registers[: len(words)] = words
        except IllegalAddress:
            return ExcCodes.ILLEGAL_ADDRESS
        except IllegalValue:
            return ExcCodes.ILLEGAL_VALUE
        return None
