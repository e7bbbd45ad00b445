"""No two turbines, blades or channels may share an address, however each spells it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Final, NamedTuple

from ..schemas import channels as ch
from .sources.base import Source
from .sources.device import Device

_OF_THE_SITE: Final = {ch.WIND, ch.DENSITY}
_PITCHES: Final = set(ch.pitch_channels(ch.MAX_BLADES))


class _Claim(NamedTuple):
    turbine: str
    name: str
    cells: tuple[Hashable, ...]

    def may_share(self, other: "_Claim") -> bool:
        """One mast may serve a site, and one collective pitch a rotor."""
        collective = self.turbine == other.turbine and {self.name, other.name} <= _PITCHES
        weather = self.name == other.name and self.name in _OF_THE_SITE
        return self == other or (self.cells == other.cells and (collective or weather))


class Claims:
    def __init__(self) -> None:
        self._by_place: defaultdict[Hashable, list[_Claim]] = defaultdict(list)
        self._by_turbine: dict[str, list[tuple[Hashable, _Claim]]] = {}

    def enter(self, source: Source, hosts: Iterable[str]) -> None:
        """``hosts`` are all that its server goes by. It replaces the turbine's earlier claims."""
        for place, claim in self._by_turbine.get(source.turbine, ()):
            self._by_place[place].remove(claim)
        claims = [
            _Claim(source.turbine, name, source.cells(name))
            if isinstance(source, Device)
            else _Claim(source.turbine, name, ((tag.address, tag.field or name),))
            for name, tag in (source.tags | source.offsets).items()
        ]
        self._by_turbine[source.turbine] = [
            ((host, source.address[1], cell), claim)
            for host in hosts
            for claim in claims
            for cell in claim.cells
        ]
        for place, claim in self._by_turbine[source.turbine]:
            self._by_place[place].append(claim)
        self.check(source)

    def check(self, source: Source) -> None:
        """Raises for both sides, since nothing tells which of them is wrong."""
        for place, own in self._by_turbine[source.turbine]:
            for other in self._by_place[place]:
                if not own.may_share(other):
                    whose = f"{other.turbine}'s " * (other.turbine != own.turbine)
                    text = f"its address overlaps {whose}{other.name}. Each needs its own."
                    raise source.fault(own.name, text)
