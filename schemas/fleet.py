"""Everything that the stages know of a fleet before its first frame."""

from msgspec import Struct

from .loss import LossCurve
from .settings import Settings, TurbineSettings
from .signature import Signature


class Fleet(Struct, kw_only=True, frozen=True):
    """Settings, with the files that they name already read: stages do no I/O."""

    settings: Settings = Settings()
    signatures: dict[str, Signature] = {}
    """By the ``signature`` setting."""
    losses: dict[str, LossCurve] = {}
    """By ``loss_key``."""

    def signature(self, turbine: str) -> Signature | None:
        return self.signatures.get(self.settings.for_turbine(turbine).signature or "")

    def loss(self, turbine: str) -> LossCurve | None:
        return self.losses.get(loss_key(self.settings.for_turbine(turbine)))


def loss_key(own: TurbineSettings) -> str:
    """A turbine with no model is priced by its nameplate."""
    return own.model or f"{own.nameplate} with {own.blades} blades"
