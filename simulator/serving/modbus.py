"""A Modbus TCP server with a unit for each turbine: floats, then offsets in hundredths."""

import struct
from collections.abc import Sequence
from typing import Any, Final

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from .server import Read, Server

OFFSETS_AT: Final = 300


class ModbusServer(Server):
    async def start(self) -> None:
        if len(self.channels) > 247:
            raise OSError("Modbus has only 247 units")
        devices = [
            SimDevice(
                self._unit(turbine),
                [
                    SimData(0, count=2 * len(names), datatype=DataType.REGISTERS),
                    SimData(OFFSETS_AT, count=self.blades, datatype=DataType.REGISTERS),
                ],
            )
            for turbine, names in self.channels.items()
        ]
        self.server: Any = ModbusTcpServer(devices, address=(self.host, self.port))
        try:
            await self.server.serve_forever(background=True)
        except RuntimeError as error:
            raise OSError(str(error)) from error

    async def stop(self) -> None:
        await self.server.shutdown()

    async def publish(self, turbine: str, times_s: Sequence[float], read: Read) -> None:
        latest = [read[name][-1] for name in self.channels[turbine]]
        words = struct.unpack(f">{2 * len(latest)}H", struct.pack(f">{len(latest)}f", *latest))
        await self.server.async_setValues(self._unit(turbine), 16, 0, list(words))

    async def offsets(self, turbine: str) -> tuple[float, ...]:
        words = await self.server.async_getValues(self._unit(turbine), 3, OFFSETS_AT, self.blades)
        return tuple(((word + 2**15) % 2**16 - 2**15) / 100 for word in words)

    def address(self, turbine: str, name: str) -> str:
        if name in self.offset_names:
            at = OFFSETS_AT + self.offset_names.index(name)
            return f'{{ address = {at}, type = "int16", scale = 0.01 }}'
        return f'{{ address = {2 * list(self.channels[turbine]).index(name)}, type = "float32" }}'

    def url_of(self, turbine: str) -> str:
        return f"{self.url.rstrip('/')}/{self._unit(turbine)}"

    def _unit(self, turbine: str) -> int:
        return list(self.channels).index(turbine) + 1
