"""What the rebalancing stage remembers of one turbine. Offsets are in the operator's order."""

from typing import Literal, Self

from msgspec import Struct

from ...models.correction.offsets import Offsets, same
from ...schemas.commands import Command, Purpose
from ...schemas.frames import GatewayStamp
from ...schemas.operations import Findings, Phase, TrimStatus


class Proposal(Struct, kw_only=True):
    """A step that is decided on but not yet confirmed."""

    number: int
    purpose: Purpose
    trim_deg: Offsets
    reason: str
    approved_by: str | None = None
    approved_s: float = 0.0
    attempts: int = 0


class Ending(Struct, kw_only=True, frozen=True):
    """How a session ends, once the rotor is at ``trim_deg``."""

    phase: Phase
    trim_deg: Offsets
    reason: str
    by: str = ""


class Session(Struct, kw_only=True):
    """Times here are on ``RebalanceState.age_s``."""

    start_deg: Offsets
    trim_deg: Offsets
    """In force now."""
    fallback_deg: Offsets
    moved_s: float
    """When the trim last changed, or the session began."""
    measured_s: float
    """When a block last counted."""
    trims: list[Offsets] = []
    """Those that have been measured, in order."""
    encoder_bias_deg: Offsets | None = None
    mismatches: int = 0
    commanded: bool = False
    needs_slot: bool = False
    quiet: bool = False
    """A check for drift, which shows in the status only if it finds some."""
    steps: int = 0
    probes: int = 0
    reason: str = ""
    hindrance: str = ""
    """Why the latest block could draw no command."""
    findings: Findings | None = None
    proposal: Proposal | None = None
    rejected: bool = False
    """An operator has rejected its proposal."""
    ending: Ending | None = None

    @classmethod
    def at(cls, trim_deg: Offsets, age_s: float) -> Self:
        return cls(
            start_deg=trim_deg,
            trim_deg=trim_deg,
            fallback_deg=trim_deg,
            moved_s=age_s,
            measured_s=age_s,
        )

    def without_probes(self) -> Offsets:
        """Where an operator's stop leaves the rotor: no probe stays, even one that helped."""
        probed = any(same(self.fallback_deg, trim) for trim in self.trims[1 : 1 + self.probes])
        return self.start_deg if probed else self.fallback_deg


class Pending(Struct, kw_only=True):
    """A command that no frame has confirmed yet."""

    command: Command
    since_s: float
    sent_s: float
    expired: bool = False
    refusal: str = ""
    goal_deg: Offsets | None = None
    """Where the way back leads, of which this command is a leg."""


class Outcome(Struct, kw_only=True, frozen=True):
    phase: Phase = "idle"
    reason: str = ""
    steps: int = 0
    findings: Findings | None = None


class RebalanceState(Struct, kw_only=True):
    version: Literal[2] = 2
    origin_s: float | None = None
    block: int = -1
    time_s: float = 0.0
    """The end of the latest block."""
    age_s: float = 0.0
    """Event time that only rises, whatever the gateway's clock does."""
    received_s: float | None = None
    stamp: GatewayStamp | None = None
    lowest_pitch_deg: float | None = None
    contested: bool = False
    """Two senders use this id, and both would obey a command."""

    halted: bool = False
    orders: list[str] = []
    """The ids of the latest orders."""
    sequence: int = 0
    proposals: int = 0
    entries: int = 0
    last_ack: str = ""

    session: Session | None = None
    pending: Pending | None = None
    outcome: Outcome = Outcome()
    rest_until_s: float = 0.0
    proven_moves: int = 0
    """How many moves the drives have been seen to follow, up to two."""
    status: TrimStatus | None = None
    """As last reported."""
