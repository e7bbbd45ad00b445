"""What detection works out once for all turbines of one kind."""

import hashlib
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from ...models.estimation.response import ResponseTable
from ...schemas.fleet import Fleet, loss_key
from ...schemas.settings import TurbineSettings


class Profile:
    def __init__(
        self, fleet: Fleet, turbine: TurbineSettings, tables: dict[int, ResponseTable]
    ) -> None:
        self.turbine, self.settings = turbine, fleet.settings
        self.may_trim = (turbine.mode or fleet.settings.mode) != "monitor"
        signature = fleet.signatures.get(turbine.signature or "")
        self.loss = fleet.losses.get(loss_key(turbine))
        if signature is not None and id(signature) not in tables:
            tables[id(signature)] = ResponseTable(signature)
        self.table = tables.get(id(signature))
        self.signature = _digest(signature)
        zero = turbine.azimuth_zero_deg, turbine.azimuth_direction
        mirrored = [turbine.rotation] * (turbine.rotation != "clockwise")
        self.conventions = _digest(
            (turbine.blades, turbine.blade_order, zero, sorted(turbine.inverted), *mirrored)
        )
        self.unsigned = (
            self if signature is None else Profile(fleet, replace(turbine, signature=None), tables)
        )
        """For a turbine that proves not to be of the signature's type."""


class Profiles:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._tables: dict[int, ResponseTable] = {}
        self._profiles: dict[TurbineSettings, Profile] = {}

    def of(self, turbine: str, corrections: Mapping[str, Any]) -> Profile:
        """``corrections`` are the settings that the turbine's data has shown to be otherwise."""
        settings = self._fleet.settings.for_turbine(turbine).corrected(corrections)
        if "blades" in corrections:
            settings = replace(settings, signature=None, model=None)
        if settings not in self._profiles:
            self._profiles[settings] = Profile(self._fleet, settings, self._tables)
        return self._profiles[settings]


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()[:16]
