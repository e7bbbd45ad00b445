"""How to read recordings whose columns are not recognised by name."""

from typing import Annotated, Final

from msgspec import Meta

from ..base import Degrees
from ..channels import (
    ACCEL_FA,
    ACCEL_SS,
    KNOWN_CHANNELS,
    MAX_BLADES,
    NOD,
    TOWER_FA,
    TOWER_SS,
    root_channels,
)
from .section import Positive, Section

# What a file may hold besides channels. Each is turned into channels on the way in.
TIME: Final = "time_s"
GENERATOR_SPEED: Final = "generator_speed_rpm"
PULSE: Final = "pulse"
COLLECTIVE_PITCH: Final = "pitch_deg"
NACELLE: Final = "nacelle_direction_deg"
"""Clockwise seen from above, as on a compass."""
ROLL: Final = "roll_moment_knm"
TOWER_PAIRS: Final = ((ACCEL_FA, ACCEL_SS), (ROLL, NOD), (TOWER_SS, TOWER_FA))
"""Vectors' parts downwind and to the left, which may be given in the tower's axes."""
ROLES: Final = (
    TIME,
    *KNOWN_CHANNELS,
    GENERATOR_SPEED,
    PULSE,
    COLLECTIVE_PITCH,
    NACELLE,
    ROLL,
    *root_channels("out_of_plane", MAX_BLADES),
    *root_channels("in_plane", MAX_BLADES),
)


class RecordingSettings(Section, kw_only=True, frozen=True):
    columns: dict[str, str | Annotated[int, Meta(ge=1)]] = {}
    """A file's column for each channel, by name or by number. ``""`` leaves the channel out."""
    units: dict[str, str] = {}
    """The unit that a channel has in the file, where the file does not say or says wrongly."""
    scale: dict[str, Positive] = {}
    """The factor from a column's values to its channel's unit, for raw gauges and counts."""
    missing: tuple[float, ...] = ()
    """Values that stand for a missing sample, beside the usual ones such as -9999."""
    good_quality: tuple[str | int, ...] = ()
    """What a column of quality holds for a good value, where that is not the usual."""
    tower_fixed: tuple[str, ...] = ()
    """Channels whose sensors do not turn with the nacelle."""
    tower_axes_deg: Degrees = 0.0
    """The nacelle's direction at which their axes are its own."""
    rate_hz: Positive | None = None
    """For files with no time column."""
    pulses_per_turn: Annotated[int, Meta(ge=1, le=64)] = 1
    """With more than one, nothing shows which is which, so they give only the speed."""
    day_first: bool | None = None
    """Whether 01/02/2024 is the first of February."""
    sheet: str | None = None
    """An Excel workbook's sheet. Default: the one with the most channels."""

    def __post_init__(self) -> None:
        may_be_fixed = [name for pair in TOWER_PAIRS for name in pair]
        if wrong := [name for name in self.tower_fixed if name not in may_be_fixed]:
            raise ValueError(f"`tower_fixed` names {wrong[0]!r}. Use {', '.join(may_be_fixed)}")
        for table in ("columns", "units", "scale"):
            for role in getattr(self, table):
                if role not in ROLES:
                    raise ValueError(
                        f"`{table}` names {role!r}, which is not a channel. The channel goes on "
                        "the left, as in rotor_speed_rpm = ...; `rotortrim inspect` lists them"
                    )
