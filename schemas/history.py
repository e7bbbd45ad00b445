"""What ``history`` gives of one turbine."""

from typing import Literal

from msgspec import Struct

from .diagnoses import Alarm, TrendPoint
from .operations import AuditEntry


class History(Struct, kw_only=True, frozen=True):
    """Each list has the oldest first."""

    version: Literal[1] = 1
    turbine: str
    alarms: tuple[Alarm, ...] = ()
    """Each as it last stood, cleared ones too."""
    trend: tuple[TrendPoint, ...] = ()
    events: tuple[AuditEntry, ...] = ()
    """Orders, proposals and commands."""
