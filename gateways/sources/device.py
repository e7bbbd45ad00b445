"""A source that can be asked for a value, and be given one."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

from .base import Source


class Device(Source):
    """Names are those of ``tags`` and ``offsets``."""

    @abstractmethod
    async def read(self, names: Sequence[str]) -> list[float]: ...

    @abstractmethod
    async def write(self, angles: Mapping[str, float]) -> None:
        """Goes on past a blade that the device refuses, and then raises."""

    @abstractmethod
    def cells(self, name: str) -> tuple[Hashable, ...]:
        """What its address comes to on the server, as far as that is known yet."""

    def harmless(self, name: str, angle: float) -> float:
        """An angle near this one that no wrong word order makes large. NaN if there is none."""
        return angle

    @cached_property
    def namespaces(self) -> dict[str, str]:
        """The URI of each address that names its namespace by number, as it was first found."""
        return {}

    def wiring(self) -> str:
        """All that decides what a write of the offsets does."""
        own = self.settings
        blades = [
            (self.cells(name), tag.scale, tag.offset, tag.type or own.type, order)
            for name, tag in self.offsets.items()
            for order in [tag.word_order or own.word_order]
        ]
        return repr((self.address, blades))
