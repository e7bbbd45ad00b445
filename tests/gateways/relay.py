"""A link between a gateway and its device that loses, delays or repeats chosen messages."""

import asyncio
import struct
from contextlib import asynccontextmanager, suppress

from rotortrim.simulator.serving.modbus import OFFSETS_AT

READ, WRITE = b"\x01\x00\x77\x02", b"\x01\x00\xa1\x02"
"""The ids 631 and 673, which start an OPC UA request's body."""


class ModbusWire:
    @staticmethod
    async def message(reader):
        head = await reader.readexactly(6)
        return head + await reader.readexactly(int.from_bytes(head[4:]))

    @staticmethod
    def number(message):
        return message[:2]

    @staticmethod
    def purpose(request):
        if int.from_bytes(request[8:10]) >= OFFSETS_AT:
            return "write" if request[7] == 16 else "read"


class OpcUaWire:
    @staticmethod
    async def message(reader):
        head = await reader.readexactly(8)
        return head + await reader.readexactly(struct.unpack("<I", head[4:])[0] - 8)

    @staticmethod
    def number(message):
        return message[20:24]

    @staticmethod
    def purpose(request):
        if b"offset" in request:
            return {READ: "read", WRITE: "write"}.get(request[24:28])


class Relay:
    """``faults`` maps (exchange, "request" or "answer") to "lose", "delay" or "repeat".

    The exchanges about the offsets are counted, from the first write on. A delayed message
    arrives even if its sender has hung up. ``instead`` may answer a request in the server's place.
    """

    def __init__(self, wire, port, faults, delay_s=0.0, instead=lambda request: None):
        self.wire, self.port, self.delay_s, self.instead = wire, port, delay_s, instead
        self.faults, self.exchanges, self.delayed = dict(faults), 0, 0
        self.requests, self.on_fault, self.down = b"", lambda: None, False
        self.reads = 0
        """Since the last write, on the newest connection."""
        self._links, self._cut = [], set()

    def cut(self):
        """Nothing more passes on the present connections, but for what is on its way."""
        self._cut.update(self._links)

    @asynccontextmanager
    async def listening(self):
        server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            for link in self._links:
                link.cancel()

    async def _serve(self, near_reader, near):
        self._links.append(link := asyncio.current_task())
        numbered = {}

        async def carry(reader, writer, way):
            with suppress(OSError, EOFError):
                while not self.down:
                    message = await self.wire.message(reader)
                    if link not in self._cut:
                        await self._pass(message, way, numbered, writer, near, link)
            writer.close()

        with suppress(OSError, asyncio.CancelledError):
            far_reader, far = await asyncio.open_connection("127.0.0.1", self.port)
            try:
                await asyncio.gather(
                    carry(near_reader, far, "request"), carry(far_reader, near, "answer")
                )
            finally:
                far.close()
        near.close()

    async def _pass(self, message, way, numbered, writer, near, link):
        if way == "request":
            self.requests += message
            if answer := self.instead(message):
                return near.write(answer)
            purpose = self.wire.purpose(message)
            if purpose == "write" or (purpose and self.exchanges):
                numbered[self.wire.number(message)] = self.exchanges
                self.exchanges += 1
                newest = link is self._links[-1]
                self.reads = self.reads + newest if purpose == "read" else 0
        # An exchange may have no answer. Its fault then befalls the next one's.
        exchange = numbered.get(self.wire.number(message), -1)
        due = [key for key in self.faults if key[1] == way and key[0] <= exchange]
        fault = self.faults.pop(min(due)) if due else None
        if fault:
            self.on_fault()
        if fault == "delay":
            self.delayed += 1
            await asyncio.sleep(self.delay_s)
            self.delayed -= 1
        writer.write(message * {"lose": 0, "repeat": 2}.get(fault, 1))
