"""How sensitive detection is."""

from typing import Annotated

from msgspec import Meta

from .section import Positive, Section

Spread = Annotated[float, Meta(ge=0.01, le=10)]


class DetectionSettings(Section, kw_only=True, frozen=True):
    false_alarms_per_year: Annotated[float, Meta(ge=1e-6, le=1000)] = 0.5
    """For each turbine. Every threshold follows from it."""
    min_spread_deg: Spread = 0.2
    """The smallest spread between blades that is worth an alarm."""
    min_mass_kg_m: Positive | None = None
    """The smallest mass imbalance worth an alarm. Default: 0.15 % of a blade's mass moment."""
