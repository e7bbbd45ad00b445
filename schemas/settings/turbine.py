"""One turbine's make and conventions."""

from collections.abc import Mapping
from typing import Annotated, Any, Final, Literal, NamedTuple, Self

from msgspec import Meta
from msgspec.structs import replace

from ..base import Degrees
from ..channels import AZIMUTH, KNOWN_CHANNELS
from .section import NonNegative, Positive, Section

Mode = Literal["monitor", "supervised", "auto"]

TOLERANCES: Final = ("tolerance_deg", "tolerance_kg_m")
CONVENTIONS: Final = ("blades", "azimuth_zero_deg", "azimuth_direction", "blade_order", "inverted")
"""The settings that the data can contradict."""


class Nameplate(NamedTuple):
    rotor_diameter_m: float
    rated_power_kw: float
    rated_speed_rpm: float
    hub_height_m: float

    def __str__(self) -> str:
        return "the nameplate ({:g} m, {:g} kW, {:g} rpm, hub at {:g} m)".format(*self)


class TurbineSettings(Section, kw_only=True, frozen=True):
    type: str | None = None
    """A name under ``[types]`` whose settings this turbine inherits."""
    mode: Mode | None = None
    """In place of the fleet's."""
    tolerance_deg: Annotated[float, Meta(ge=0.01, le=10)] = 0.3
    """How far each blade may stand from the blades' mean pitch."""
    tolerance_kg_m: Positive | None = None
    """The largest mass imbalance that passes. With none, no rotor passes under a mass alarm."""
    blades: Annotated[int, Meta(ge=2, le=4)] = 3
    rotor_diameter_m: Annotated[float, Meta(ge=10, le=400)] | None = None
    rated_power_kw: Annotated[float, Meta(ge=10, le=50_000)] | None = None
    rated_speed_rpm: Annotated[float, Meta(ge=3, le=150)] | None = None
    hub_height_m: Annotated[float, Meta(ge=10, le=300)] | None = None
    """These four are the nameplate. It gives the signature if no file or model does."""
    signature: str | None = None
    """A file from ``calibrate``. Paths are relative to the settings file."""
    model: str | None = None
    """An OpenFAST deck or TOML description, for the energy that a fault loses."""
    reference_after_s: Positive | None = None
    """Accept the asymmetry of the first so many seconds of production as the reference."""

    azimuth_zero_deg: Degrees = 0.0
    """What the azimuth channel reads when blade 1 points up."""
    azimuth_direction: Literal[1, -1] = 1
    """-1 if the reading falls as the rotor turns."""
    blade_order: Literal["leading", "trailing"] = "leading"
    """``leading``: blade 2 is ahead of blade 1, as in OpenFAST. ``trailing``: it follows."""
    inverted: tuple[str, ...] = ()
    """Channels whose sign is the opposite of ours."""
    rotation: Literal["clockwise", "anticlockwise"] = "clockwise"
    """Seen from upwind. An anticlockwise rotor is read as its mirror image."""
    gearbox_ratio: Positive = 1.0
    """Set it when the speed channel is the generator's."""

    min_rotor_speed_rpm: Annotated[float, Meta(ge=0.5, le=1000)] = 3.0
    min_power_kw: NonNegative = 0.0
    """At or under this power, or under that speed, the turbine is not producing."""
    tower_frequency_hz: Positive | None = None
    """The tower's first mode. No trimming is done with 1P near it."""
    min_pitch_deg: Degrees | None = None
    """No trim may take a blade's reported pitch under this."""

    def __post_init__(self) -> None:
        for channel in self.inverted:
            if channel not in KNOWN_CHANNELS:
                raise ValueError(f"`inverted` names {channel!r}, which is not a channel")

    @property
    def nameplate(self) -> Nameplate | None:
        """None unless it is whole."""
        figures = [getattr(self, name) for name in Nameplate._fields]
        return None if None in figures else Nameplate(*figures)

    def sign(self, channel: str) -> int:
        return -1 if channel in self.inverted else 1

    @property
    def direction(self) -> int:
        """1 if the azimuth channel rises as the rotor turns, or else −1."""
        return self.azimuth_direction * self.sign(AZIMUTH)

    @property
    def order(self) -> int:
        """1 if blade 2 is ahead of blade 1, −1 if it follows."""
        return 1 if self.blade_order == "leading" else -1

    def corrected(self, changes: Mapping[str, Any]) -> Self:
        """With those of ``CONVENTIONS`` that the data shows to be otherwise."""
        if not changes:
            return self
        inverted = tuple(changes.get("inverted", self.inverted))
        return replace(self, **{**changes, "inverted": inverted})

    def blade_label(self, position: int) -> int:
        """The operator's number for the blade at ``position`` in our order (0 is blade 1)."""
        return self.order * position % self.blades + 1

    def reorder(self, per_blade: tuple[float, ...]) -> tuple[float, ...]:
        """Take per-blade values from the operator's order to ours, or back: it is the same swap."""
        return tuple(per_blade[self.blade_label(i) - 1] for i in range(self.blades))
