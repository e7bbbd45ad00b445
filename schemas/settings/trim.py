"""The limits within which a rotor may be trimmed."""

from typing import Annotated

from msgspec import Meta

from .section import Positive, Section


class TrimSettings(Section, kw_only=True, frozen=True):
    pitch_step_deg: Annotated[float, Meta(ge=0.001, le=1)] = 0.1
    """The pitch system's resolution."""
    max_offset_deg: Annotated[float, Meta(gt=0, le=10)] = 3.0
    max_step_deg: Annotated[float, Meta(gt=0, le=10)] = 2.5
    max_steps: Annotated[int, Meta(ge=1, le=50)] = 6
    max_concurrent: Annotated[int, Meta(ge=1)] = 10
    """How many turbines of the fleet may be trimming at once."""
    command_lifetime_s: Positive = 300.0
