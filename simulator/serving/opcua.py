"""An OPC UA server, with the names of IEC 61400-25 where it has one."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Final

from asyncua import ua
from asyncua.server.server import Server as Library
from asyncua.ua.status_codes import StatusCodes

from ...schemas.text import toml_value
from .server import Read, Server

NAMESPACE: Final = "urn:rotortrim:simulated"
_STANDARD: Final = {
    "azimuth_deg": "WROT.RotPos",
    "rotor_speed_rpm": "WROT.RotSpd",
    "power_kw": "WTUR.W",
    **{f"pitch{blade}_deg": f"WROT.PtAngValBl{blade}" for blade in (1, 2, 3)},
}


class OpcUaServer(Server):
    async def start(self) -> None:
        self.server: Any = Library()
        await self.server.init()
        self.server.set_endpoint(self.url)
        await self.secure()
        space = await self.server.register_namespace(NAMESPACE)
        self.nodes: dict[tuple[str, str], Any] = {}
        for turbine, channels in self.channels.items():
            folder = await self.server.nodes.objects.add_object(space, turbine)
            for name in (*channels, *self.offset_names):
                shown = _STANDARD.get(name, name)
                id_ = ua.NodeId(ua.String(f"{turbine}.{shown}"), space)
                node = await folder.add_variable(id_, ua.QualifiedName(shown, space), 0.0)
                await node.set_writable(name not in channels)
                self.nodes[turbine, name] = node
        await self.server.start()

    async def secure(self) -> None:
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])

    async def stop(self) -> None:
        await self.server.stop()

    async def publish(self, turbine: str, times_s: Sequence[float], read: Read) -> None:
        stamps: list[Any] = [datetime.fromtimestamp(time_s, UTC) for time_s in times_s]
        for name, values in read.items():
            node = self.nodes[turbine, name].nodeid
            for stamp, value in zip(stamps, values, strict=True):
                status: Any = StatusCodes.Good if value == value else StatusCodes.BadSensorFailure
                data = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(status), stamp)
                await self.server.write_attribute_value(node, data)

    async def offsets(self, turbine: str) -> tuple[float, ...]:
        return tuple([await self.nodes[turbine, name].read_value() for name in self.offset_names])

    def address(self, turbine: str, name: str) -> str:
        return toml_value(f"nsu={NAMESPACE};s={turbine}.{_STANDARD.get(name, name)}")
