"""What an owner's report says of the site."""

from typing import Annotated

from msgspec import Meta

from .section import NonNegative, Section


class SiteSettings(Section, kw_only=True, frozen=True):
    name: Annotated[str, Meta(max_length=200)] = ""
    mean_wind_m_s: Annotated[float, Meta(ge=2, le=20)] | None = None
    """Over a year, at the hub. Default: the model's, or else 7.5."""
    price_per_mwh: NonNegative | None = None
    currency: Annotated[str, Meta(max_length=20)] = ""
