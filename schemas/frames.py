"""Sensor frames, as gateways send them."""

from typing import Annotated, Final

from msgspec import Meta, Struct

from .base import Message, PerBlade, Seconds, Sequence

MAX_FRAME_BYTES: Final = 1_000_000
MAX_CHANNELS: Final = 128
MAX_CHANNEL_NAME_LENGTH: Final = 64
MAX_RATE_HZ: Final = 10_000
MIN_RATE_HZ: Final = 1
SAMPLE_BYTES: Final = 4

ChannelName = Annotated[str, Meta(min_length=1, max_length=MAX_CHANNEL_NAME_LENGTH)]


class GatewayStamp(Struct, kw_only=True, frozen=True):
    """What a gateway that takes commands says of itself in every frame.

    It travels with the samples, so no measurement can be credited to the wrong trim.
    """

    trim_deg: PerBlade
    """The offsets in force for all of the frame's samples."""
    sequence: Sequence = 0
    """The command that set them, or 0 if none has."""
    applied_s: Seconds | None = None
    """When that command was applied."""
    clock_s: Seconds
    """The gateway's clock when it sent the frame. Far past the samples, it marks a backlog."""


class Frame(Message, kw_only=True):
    """Evenly spaced samples of one turbine's channels."""

    start_s: Seconds
    """The first sample's time on the gateway's clock, which all event times follow."""
    rate_hz: Annotated[float, Meta(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)]
    channels: Annotated[tuple[ChannelName, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
    samples: bytes
    """Little-endian float32, one row of all channels after another. NaN marks a missing value."""
    gateway: GatewayStamp | None = None
    """Absent from recordings, which therefore never draw a command."""
    received_s: Seconds | None = None
    """When the broker took the frame (Unix time). The worker sets it; a sender's is overwritten."""

    last: bool = False
    """A recording ends here, so no block is to wait for more data."""
    sender: Annotated[str, Meta(max_length=64)] = ""
    """Optional: a name that the sending process draws at random as it starts."""
    serial: Sequence = 0
    """Rises with each frame that ``sender`` makes, and stays when one is sent again. So new data
    is known as new whatever its clock does."""
    simulated: bool = False
    """Such frames never join a real turbine's."""

    @property
    def rows(self) -> int:
        return len(self.samples) // (SAMPLE_BYTES * len(self.channels))

    @property
    def end_s(self) -> float:
        """The time at which the next frame should start."""
        return self.start_s + self.rows / self.rate_hz
