"""The limits within which a rotor may be trimmed."""

from typing import Annotated

from msgspec import Meta

from ..base import Degrees
from .section import NonNegative, Positive, Section


class TrimSettings(Section, kw_only=True, frozen=True):
    pitch_step_deg: Annotated[float, Meta(ge=0.001, le=1)] = 0.1
    """The pitch system's resolution."""
    max_offset_deg: Annotated[float, Meta(gt=0, le=10)] = 3.0
    """The largest offset on any blade."""
    max_step_deg: Annotated[float, Meta(gt=0, le=10)] = 3.0
    """The most that one command may move any blade."""
    max_probe_deg: Annotated[float, Meta(gt=0, le=10)] = 1.2
    """The largest probe, as if it were all on one blade."""
    max_steps: Annotated[int, Meta(ge=1, le=50)] = 6
    """Probes and corrections in one session. Going back is always allowed."""
    max_concurrent: Annotated[int, Meta(ge=1)] = 10
    """How many turbines of the fleet may be trimming at once."""
    fine_pitch_deg: Degrees = 0.0
    """The lowest collective pitch in production, from which ``min_pitch_deg`` is kept."""
    resonance_margin: Annotated[float, Meta(ge=0, le=0.9)] = 0.15
    """No trimming with 1P within this share of ``tower_frequency_hz``."""
    max_wind_m_s: Positive = 25.0
    """No trimming in a stronger wind."""
    mass_balanced: bool = False
    """The rotors are known to have no heavy blade, so any accelerometer alone will do."""

    settle_s: NonNegative = 15.0
    """Data this soon after a change of trim is not counted."""
    max_measure_s: Annotated[float, Meta(ge=180, le=1e6)] = 3600.0
    """The most data to gather at one trim before deciding on what there is."""
    step_timeout_s: Positive = 3 * 3600.0
    """A trim that is not settled on by then, for want of wind or of approval, is taken back."""
    rest_s: NonNegative = 1800.0
    """The pause after a session before the rotor is looked at for drift."""
    command_lifetime_s: Positive = 300.0
    max_data_age_s: Positive = 120.0
    """Data that waited longer, at the gateway or in Kafka, draws no command."""

    def __post_init__(self) -> None:
        for name in ("max_offset_deg", "max_step_deg", "max_probe_deg"):
            if getattr(self, name) < self.pitch_step_deg:
                raise ValueError(f"`{name}` is under `pitch_step_deg`, so no blade could move")
