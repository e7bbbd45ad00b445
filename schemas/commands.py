"""What passes between the rebalancing stage and a turbine's gateway."""

from typing import Annotated, Literal

from msgspec import Meta

from .base import Message, PerBlade, Seconds, Sequence

Text = Annotated[str, Meta(max_length=2000)]
Purpose = Literal["probe", "correct", "revert"]


class Command(Message, kw_only=True):
    """Set each blade's pitch offset. Offsets are absolute, so a repeat changes nothing."""

    sequence: Sequence
    """Rises with each command to this turbine. A gateway applies only a higher one."""
    trim_deg: PerBlade
    issued_s: Seconds
    expires_s: Seconds
    """On the gateway's own clock, counted from the data that the command rests on."""
    purpose: Purpose
    reason: Text = ""


class Ack(Message, kw_only=True):
    """A gateway's answer to a command."""

    sequence: Sequence
    status: Literal["applied", "refused"]
    trim_deg: PerBlade
    """The offsets in force after the command was handled."""
    time_s: Seconds
    reason: Text = ""
