"""Servers beyond the simulator's own, and a gateway's sites with no Kafka."""

import asyncio
import struct
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Client, ua
from msgspec.structs import replace
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from rotortrim.connections.bookmarks import Bookmark
from rotortrim.gateways.command_feed import Arrival
from rotortrim.gateways.site import Site
from rotortrim.jobs.sources import source_of
from rotortrim.simulator.serving.modbus import OFFSETS_AT, ModbusServer
from rotortrim.simulator.serving.opcua import NAMESPACE, OpcUaServer
from services.node_opcua import NodeOpcuaServer
from tests.gateways.parts import command
from tests.server_fixtures import or_skip

SHOWN = (0.1, 0.2, -0.3)
PANEL = f"offsets_shown_deg = {list(SHOWN)}"


class Modbus(ModbusServer):
    async def set_offsets(self, turbine, trim_deg):
        words = [round(100 * angle) % 2**16 for angle in trim_deg]
        await self.server.async_setValues(self._unit(turbine), 16, OFFSETS_AT, words)


class FloatModbus(ModbusServer):
    """Its offsets are floats, high word first."""

    async def start(self):
        registers = [SimData(0, count=OFFSETS_AT + 6, datatype=DataType.REGISTERS)]
        self.server = ModbusTcpServer([SimDevice(1, registers)], address=(self.host, self.port))
        await self.server.serve_forever(background=True)

    async def offsets(self, turbine):
        words = await self.server.async_getValues(1, 3, OFFSETS_AT, 6)
        return struct.unpack(">3f", struct.pack(">6H", *words))

    async def set_offsets(self, turbine, trim_deg):
        words = struct.unpack(">6H", struct.pack(">3f", *trim_deg))
        await self.server.async_setValues(1, 16, OFFSETS_AT, list(words))

    def address(self, turbine, name):
        if name not in self.offset_names:
            return super().address(turbine, name)
        at = OFFSETS_AT + 2 * self.offset_names.index(name)
        return f'{{ address = {at}, type = "float32", word_order = "high_first" }}'


class Asyncua(OpcUaServer):
    """``spaces`` are its namespaces in order. Each has the same ids, and ``extra`` among them."""

    spaces, extra = (NAMESPACE,), {}

    async def secure(self):
        await super().secure()
        for uri in self.spaces:
            space = await self.server.register_namespace(uri)
            for name, value in (self.extra if uri == NAMESPACE else self.variables()).items():
                id_ = ua.NodeId(name, space)
                node = await self.server.nodes.objects.add_variable(id_, name, value)
                await node.set_writable()

    def id_of(self, turbine, name):
        return self.address(turbine, name).strip('"').partition(";s=")[2]

    def variables(self):
        return self.extra | {
            self.id_of(turbine, name): 0.0
            for turbine, names in self.channels.items()
            for name in (*names, *self.offset_names)
        }

    def node(self, name, uri=NAMESPACE):
        return self.server.get_node(ua.NodeId(name, 2 + self.spaces.index(uri)))

    async def put(self, name, time_s, value):
        stamp = datetime.fromtimestamp(time_s, UTC)
        await self.node(name).write_value(ua.DataValue(ua.Variant(value), SourceTimestamp=stamp))

    async def offsets(self, turbine, uri=NAMESPACE):
        nodes = [self.node(self.id_of(turbine, name), uri) for name in self.offset_names]
        return tuple([await node.read_value() for node in nodes])

    async def set_offsets(self, turbine, trim_deg):
        for name, angle in zip(self.offset_names, trim_deg, strict=True):
            await self.put(self.id_of(turbine, name), time.time(), float(angle))


class NodeOpcua(Asyncua):
    """The same on node-opcua, driven through a session of the test's own."""

    users, options, driven = {}, {"serverCapabilities": {"maxSessions": 500}}, True

    async def start(self):
        spaces = dict.fromkeys(self.spaces, self.variables())
        with or_skip():
            self.process = NodeOpcuaServer(self.port, spaces, self.users, self.options).start()
        self.server = Client(self.url, timeout=30, watchdog_intervall=3600)
        if self.driven:
            await self.server.connect()

    async def stop(self):
        self.server.disconnect_socket()
        self.process.close()

    async def publish(self, turbine, times_s, read):
        for row, time_s in enumerate(times_s):
            stamp = datetime.fromtimestamp(time_s, UTC)
            await self.server.write_values(
                [self.node(self.id_of(turbine, name)) for name in read],
                [
                    ua.DataValue(ua.Variant(float(values[row])), SourceTimestamp=stamp)
                    for values in read.values()
                ],
            )


async def until(check, timeout_s=90):
    async with asyncio.timeout(timeout_s):
        while not (value := check()):
            await asyncio.sleep(0.05)
    return value


class Running:
    def __init__(self, settings, turbine, *shared):
        Path(settings.gateway.state_folder).mkdir(exist_ok=True)
        self.acks = []
        self.site = Site(source_of(settings, turbine, True), settings, self.acks.append, *shared)
        self.task = asyncio.ensure_future(self.site.run())

    async def ready(self):
        await until(self.site.source.timeline.clock)

    def send(self, sequence, trim_deg):
        times = {"issued_s": time.time(), "expires_s": time.time() + 300}
        order = replace(command(sequence, trim_deg, self.site.id), **times)
        self.site.commands.put_nowait(Arrival(self.site.id, order, Bookmark()))

    async def order(self, sequence, trim_deg):
        self.send(sequence, trim_deg)
        return (await until(lambda: [ack for ack in self.acks if ack.sequence == sequence]))[0]


@asynccontextmanager
async def running(settings, turbine="WT01", *shared):
    gateway = Running(settings, turbine, *shared)
    try:
        yield gateway
    finally:
        gateway.task.cancel()
        await asyncio.wait([gateway.task])


def answer_to(trim_deg, settings, sequence=1):
    """A new gateway's answer to one command."""

    async def run():
        async with running(settings) as gateway:
            return await gateway.order(sequence, trim_deg)

    return asyncio.run(run())
