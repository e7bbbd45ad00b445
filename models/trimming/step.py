"""What the planner is given, and what it answers. Offsets are in degrees, in our blade order."""

from typing import Literal, NamedTuple

from ...schemas.settings import Settings, TurbineSettings
from .evidence import Evidence
from .identify import Estimate, Knowledge
from .offsets import Limits, Offsets

Action = Literal["wait", "probe", "correct", "revert", "done", "refuse", "fail"]


class Situation(NamedTuple):
    evidence: Evidence
    known: Knowledge
    settings: Settings
    turbine: TurbineSettings
    lowest_pitch_deg: float | None = None
    steps: int = 0
    probes: int = 0
    setbacks: int = 0
    corrected: bool = False
    """The present trim was meant to help, unlike a probe."""
    pitch_named: bool = False
    """Detection has already ruled out a mass as the only cause."""
    eager: bool = False
    """More data costs a technician's time, so a move is made as soon as it is clearly right."""

    @property
    def start(self) -> Offsets:
        return self.evidence.visits[0].trim_deg

    @property
    def present(self) -> Offsets:
        return self.evidence.visits[-1].trim_deg

    @property
    def measured_s(self) -> float:
        """At the present trim."""
        return self.evidence.visits[-1].seconds

    @property
    def out_of_time(self) -> bool:
        return self.measured_s >= 0.999 * self.settings.trim.max_measure_s

    @property
    def limits(self) -> Limits:
        return Limits.of(self.settings.trim, self.turbine.min_pitch_deg, self.lowest_pitch_deg)


class Step(NamedTuple):
    action: Action
    """``revert`` goes back and carries on. The last three end the session."""
    trim_deg: Offsets
    """To set next, or to be left at."""
    reason: str
    fallback_deg: Offsets
    """The best trim known, should the session be cut short."""
    estimate: Estimate | None = None
    sized: bool = False
    """The estimate can be reported as the pitch error."""
