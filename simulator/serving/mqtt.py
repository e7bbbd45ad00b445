"""A publisher to an MQTT broker: one topic for each turbine."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ...schemas.text import toml_value
from .server import Read, Server


class MqttPublisher(Server):
    writable = False

    async def start(self) -> None:
        self.client: Any = Client(CallbackAPIVersion.VERSION2)
        self.client.connect(self.host, self.port)
        self.client.loop_start()

    async def stop(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    async def publish(self, turbine: str, times_s: Sequence[float], read: Read) -> None:
        readings = [
            {"time_s": float(time_s)} | {name: float(values[row]) for name, values in read.items()}
            for row, time_s in enumerate(times_s)
        ]
        self.client.publish(_topic(turbine), msgspec.json.encode(readings), qos=1)

    def address(self, turbine: str, name: str) -> str:
        return toml_value(_topic(turbine))


def _topic(turbine: str) -> str:
    return f"simulated/{quote(turbine, safe='')}"
