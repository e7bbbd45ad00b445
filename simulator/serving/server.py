"""What each protocol's server does."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from urllib.parse import urlsplit

Read = Mapping[str, Sequence[float]]
"""Each channel's next samples."""


class Server(ABC):
    writable = True

    def __init__(self, url: str, channels: Mapping[str, Sequence[str]], blades: int) -> None:
        """``channels`` are by turbine."""
        self.url, self.channels, self.blades = url, channels, blades
        parts = urlsplit(url)
        self.host, self.port = parts.hostname or "", parts.port or 0

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def stop(self) -> None: ...

    @abstractmethod
    async def publish(self, turbine: str, times_s: Sequence[float], read: Read) -> None: ...

    @abstractmethod
    def address(self, turbine: str, name: str) -> str:
        """Of a channel or of ``offset1`` and so on, as TOML."""

    async def offsets(self, turbine: str) -> tuple[float, ...]:
        return (0.0,) * self.blades

    def url_of(self, turbine: str) -> str:
        return self.url

    @property
    def offset_names(self) -> list[str]:
        return [f"offset{blade}" for blade in range(1, self.blades + 1)] * self.writable
