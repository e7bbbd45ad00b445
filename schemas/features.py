"""Features: one block of whole revolutions, about half a minute long, reduced to phasors."""

from typing import Any, Literal

from msgspec import Struct

from .base import Message, Pair, Seconds, Sequence
from .frames import GatewayStamp
from .notes import Note

LeftOut = Literal["idle", "transient", "azimuth", "missing_data", "two_senders"]
ChannelFault = Literal["missing", "frozen", "clipped", "implausible"]
ConventionsStatus = Literal["checking", "confirmed", "unchecked", "in_doubt", "contradicted"]
"""Only a turbine that is ``confirmed`` by gravity, or has no gauges to check it, is commanded."""
Harmonics = tuple[float, float, float, float, float, float, float]
"""The mean, then real and imaginary parts at 1P, 2P and 3P: ``s(ψ) = mean + Σ Re(zₙ e^{jnψ})``."""


class OperatingPoint(Struct, kw_only=True, frozen=True):
    rotor_speed_rpm: float
    pitch_deg: float | None = None
    """Collective pitch."""
    power_kw: float | None = None
    wind_speed_m_s: float | None = None
    air_density_kg_m3: float | None = None


class Fingerprint(Struct, kw_only=True, frozen=True):
    """Coleman coordinates of one set of root moments, modulated and averaged over the block."""

    q0_knm: float
    q0_1p_knm: Pair
    q_knm: Pair
    q_1p_knm: Pair
    q_2p_knm: Pair


class Conventions(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """What the data shows of a turbine's signs, blade order and azimuth."""

    status: ConventionsStatus = "unchecked"
    settings: dict[str, Any] = {}
    """The turbine's settings that it shows to be otherwise. The block is corrected for them."""
    notes: tuple[Note, ...] = ()
    hub_gauges: bool = False
    """Flap and edge were made from moments in the rotor's plane."""


class Block(Message, kw_only=True):
    """A stretch of one turbine's time. Receivers drop repeats by ``origin_s`` and ``sequence``."""

    origin_s: Seconds
    """The time of the turbine's first frame. It changes only if stored state is lost."""
    sequence: Sequence
    start_s: Seconds
    end_s: Seconds
    duration_s: float = 0.0
    """The time that the block stands for. Neighbours' tapers overlap, so it is under the span."""
    left_out: LeftOut | None = None
    """Set when the stretch was not normal production. It then carries no ``channels``."""
    operating: OperatingPoint | None = None
    gateway: GatewayStamp | None = None
    """From the frame that completed the block."""
    received_s: Seconds | None = None
    """Likewise."""


class Features(Block, kw_only=True):
    revolutions: int = 0
    phased: bool = True
    """False without an azimuth channel: phases then count from an arbitrary angle."""
    channels: dict[str, Harmonics] = {}
    """In each channel's own unit."""
    coleman: dict[str, Fingerprint] = {}
    """By axis, ``flap`` or ``edge``."""
    bad_channels: dict[str, ChannelFault] = {}
    """Channels that the frames held but this block could not use."""
    spikes: dict[str, int] = {}
    """How many samples of each channel were spikes, and were replaced."""
    idling: dict[str, Harmonics] = {}
    """Of a block left out as ``idle``, if the rotor turned slowly and feathered throughout: its
    root moments, pitch and wind, as in ``channels``. Such a rotor weighs its own blades."""
    runout: Pair | None = None
    """The 1P of the azimuth's rate, over its mean. A rotor's inertia keeps its own under 0.1 %, so
    this is the encoder's run-out, and also that of the azimuth in radians."""
    tower_hz: float | None = None
    """The tower's first bending frequency, where this block's accelerations show it."""
    conventions: Conventions = Conventions()
