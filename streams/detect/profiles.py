"""What detection works out once for all turbines of one kind."""

import hashlib

import msgspec
from msgspec.structs import replace

from ...models.detection.response import ResponseTable
from ...models.detection.sensing import Sensing
from ...schemas.fleet import Fleet
from ...schemas.settings import TurbineSettings
from . import wording

MAX_CHANNEL_SETS = 256


class Profile:
    def __init__(
        self, fleet: Fleet, turbine: TurbineSettings, tables: dict[int, ResponseTable]
    ) -> None:
        self.turbine, self.detection = turbine, fleet.settings.detection
        self.signature = signature = fleet.signatures.get(turbine.signature or "")
        self.loss = fleet.losses.get(turbine.model or "")
        self.table = None
        if signature is not None:
            self.table = tables.get(id(signature)) or tables.setdefault(
                id(signature), ResponseTable(signature)
            )
        conventions = (
            turbine.blades,
            turbine.blade_order,
            turbine.azimuth_zero_deg,
            turbine.inverted,
        )
        self.setup = hashlib.sha256(msgspec.json.encode((conventions, signature))).hexdigest()[:16]
        """Evidence gathered under another signature or other conventions is of no use."""
        self.unsigned = (
            self if signature is None else Profile(fleet, replace(turbine, signature=None), tables)
        )
        """For a turbine that proves not to be of the signature's type."""
        self._sensing: dict[tuple[str, ...], Sensing] = {}

    def sensing(self, available: tuple[str, ...]) -> Sensing:
        if available not in self._sensing:
            if len(self._sensing) >= MAX_CHANNEL_SETS:
                self._sensing.clear()
            self._sensing[available] = Sensing(available, self.turbine.blades, self.table)
        return self._sensing[available]

    def blind_spots(self, available: tuple[str, ...]) -> list[str]:
        """What this set of observables cannot tell."""
        sensing = self.sensing(available)
        if not sensing.design.names:
            return [
                wording.ACCELEROMETERS_ALONE if sensing.vibrations else wording.NOTHING_TO_WATCH
            ]
        if not sensing.sizes_pitch:
            return [wording.NO_SIGNATURE]
        return [wording.not_in_signature(sensing.unused)] if sensing.unused else []


class Profiles:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._tables: dict[int, ResponseTable] = {}
        self._profiles: dict[TurbineSettings, Profile] = {}

    def of(self, turbine: str) -> Profile:
        settings = self._fleet.settings.for_turbine(turbine)
        if settings not in self._profiles:
            self._profiles[settings] = Profile(self._fleet, settings, self._tables)
        return self._profiles[settings]
