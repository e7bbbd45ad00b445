"""What operators tell the pipeline, and what it tells them of trimming."""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from .base import Message, PerBlade, Seconds
from .commands import Purpose, Text
from .notes import Note

Phase = Literal[
    "idle",
    "measuring",
    "advising",
    "awaiting_approval",
    "queued",
    "commanding",
    "reverting",
    "done",
    "refused",
    "failed",
    "halted",
]
Event = Literal[
    "proposed",
    "approved",
    "approval_ignored",
    "command",
    "acknowledged",
    "gateway_refused",
    "confirmed",
    "expired",
    "halted",
    "resumed",
    "finished",
    "rejected",
    "untrimmed",
    "accepted",
    "accept_undone",
    "alarm_acknowledged",
    "alarm_silenced",
    "repaired",
    "forgotten",
    "order_refused",
]
Action = Literal[
    "approve",
    "reject",
    "halt",
    "resume",
    "untrim",
    "accept",
    "undo_accept",
    "acknowledge",
    "repaired",
    "forget",
]
DETECTION_ORDERS: Final = frozenset({"accept", "undo_accept", "acknowledge", "repaired"})
"""Detection answers for these, and rebalancing for the others."""
Moment = Annotated[float, Meta(ge=-1e8, le=1e8)]


class Control(Message, kw_only=True):
    """An operator's order for one turbine."""

    action: Action
    """As the command of that name."""
    id: Text = ""
    """Unique to the order, so that a repeat does nothing."""
    by: Text = ""
    why: Text = ""
    time_s: Seconds | None = None
    """When it was given, in Unix time."""
    proposal: int | None = None
    """For ``approve`` and ``reject``: the one that the operator saw. None is the one that waits."""
    alarm: Text = ""
    """For ``acknowledge``: an alarm's id or cause. Empty for all that stand."""
    until_s: Seconds | None = None
    """For ``acknowledge``: the Unix time at which a silence ends."""
    turned_deg: PerBlade | None = None
    added_kg_m: Annotated[tuple[Moment, ...], Meta(min_length=2, max_length=4)] | None = None
    """For ``repaired``: how far each blade was turned towards feather, and the weights added."""
    fleet: bool = False
    """Marks a fleet's halt or resume, which leaves the turbine's own halt as it is."""


class Findings(Struct, kw_only=True, frozen=True):
    """What a decision rests on."""

    pitch_error_deg: tuple[float, ...] | None = None
    """With zero mean, and without the trim. None until it can be sized."""
    pitch_error_sd_deg: float | None = None
    """Of the difference between two blades."""
    measured_s: float = 0.0
    trims_measured: int = 0
    observables: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()


class TrimStatus(Message, kw_only=True):
    """Where a turbine's trimming stands."""

    phase: Phase
    reason: str = ""
    trim_deg: PerBlade | None = None
    """As the gateway last confirmed it."""
    proposed_trim_deg: PerBlade | None = None
    proposal: int | None = None
    """The number to approve, while one awaits approval."""
    purpose: Purpose | None = None
    """Of the proposed step."""
    lapses_s: float | None = None
    """When an unapproved proposal lapses and the session ends, on the gateway's clock. The
    first of a session has moved nothing, and does not lapse."""
    advice: str = ""
    """In a technician's terms."""
    steps: int = 0
    """Probes and corrections of the latest session that moved the rotor."""
    halted: bool = False
    failed: bool = False
    """The session went wrong, and no other starts until an operator resumes the turbine."""
    unanswered_s: float = 0.0
    """How long the last command has gone unconfirmed."""
    needs_slot: bool = False
    """True from queueing to the session's end: counts against the cap on turbines trimming."""
    findings: Findings | None = None


class AuditEntry(Message, kw_only=True):
    """One order, or one event in a turbine's trimming. Receivers drop repeats by ``id``."""

    id: str
    time_s: Seconds
    event: Event
    detail: str = ""
    sequence: int | None = None
    """The command that the event concerns."""
    trim_deg: PerBlade | None = None
    by: str = ""
    """Who gave the order or approved the command; ``auto`` where the mode did."""
    why: str = ""
    order: str = ""
    """The id of the order that it answers."""
    given_s: float | None = None
    """When that order was given, in Unix time."""
    findings: Findings | None = None


FLEET_KEY: Final = b""
"""The key of its record on the control topic. No turbine has an empty id."""


class FleetOrder(Struct, kw_only=True, frozen=True):
    """Halt or resume all trimming. The order with the latest ``time_s`` is in force."""

    version: Literal[1] = 1
    action: Literal["halt", "resume"]
    time_s: Seconds
    by: Text = ""
    why: Text = ""
