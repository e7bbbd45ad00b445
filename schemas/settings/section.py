"""The base of every table in the settings file."""

from typing import Annotated

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e12)]
NonNegative = Annotated[float, Meta(ge=0, le=1e12)]


class Section(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """An unknown key is an error, so a misspelt limit never passes as its default."""
