"""How a worker runs."""

from typing import Annotated

from msgspec import Meta

from .section import Section


class WorkerSettings(Section, kw_only=True, frozen=True):
    max_turbines: Annotated[int, Meta(ge=1)] = 200_000
    """Frames of further turbines are rejected."""
