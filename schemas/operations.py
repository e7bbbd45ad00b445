"""What operators tell the pipeline, and what it tells them of trimming."""

from typing import Literal

from .base import Message, PerBlade, Seconds
from .commands import Text


class Control(Message, kw_only=True):
    """An operator's order for one turbine."""

    action: Literal["approve", "halt", "resume", "accept"]
    """``accept`` takes the present asymmetry as the reference; the others steer trimming."""
    id: Text = ""
    """Unique to the order, so that a repeat does nothing."""
    by: Text = ""
    proposal: int | None = None
    """For ``approve``: the proposal that the operator saw."""


class TrimStatus(Message, kw_only=True):
    """Where a turbine's trimming stands."""

    phase: str
    reason: str = ""
    trim_deg: PerBlade | None = None
    """As the gateway last confirmed it."""
    proposed_trim_deg: PerBlade | None = None
    proposal: int | None = None
    """The number to approve, while one awaits approval."""
    advice: str = ""
    """In a technician's terms."""
    steps: int = 0
    halted: bool = False
    failed: bool = False
    unanswered_s: float = 0.0
    """How long the last command has gone unconfirmed."""
    needs_slot: bool = False
    """True from queueing to the session's end: counts against the cap on turbines trimming."""


class AuditEntry(Message, kw_only=True):
    """One event in a turbine's trimming. Receivers drop repeats by ``id``."""

    id: str
    time_s: Seconds
    event: str
    detail: str = ""
