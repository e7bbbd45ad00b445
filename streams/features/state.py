"""What the features stage remembers of a turbine: running integrals, and few raw samples."""

from typing import Any, Literal

import numpy as np
from msgspec import Struct, field

from ...schemas.features import Conventions, Features, LeftOut
from ...schemas.frames import Frame
from ...schemas.notes import Note


class Revolution(Struct):
    index: int
    first: int
    """Its first sample, counted from the run's."""
    sums: np.ndarray
    """By row of ``phasors.kernels`` and column of ``Layout``."""
    plateaus: dict[int, int] = {}
    """How often each channel repeated each value; see ``quality.py``."""
    spoilt: bool = False


class OpenBlock(Struct):
    first: int
    sums: np.ndarray
    samples: float
    """Weighted by the taper."""
    plateaus: dict[int, int]
    revolutions: int = 1
    last_ramp: np.ndarray | None = None
    """The rising part of the latest revolution: less this, the block can end there."""
    last_samples: int = 0


class Sway(Struct):
    """Pairs of the sideways acceleration and the turns made."""

    first: int
    sums: bytes = b""
    """In float32, each over a few samples."""
    raw: bytes = b""
    """In float64, the samples since."""


class Run(Struct):
    """An unbroken stretch of samples with one set of channels, one rate and one trim."""

    channels: tuple[str, ...]
    rate_hz: float
    start_s: float
    trim: tuple[int, tuple[float, ...]] | None
    """The gateway's sequence number and offsets."""
    applied_s: float | None
    received: int = 0
    integrated: int = 1
    """The next sample to integrate. A sample needs both neighbours, so the first is skipped."""
    tail: bytes = b""
    """The rows that wait to be integrated, as they came, after a margin of earlier ones."""
    spikes: dict[str, int] = {}
    """How many were mended since the last block, by channel."""
    turns: float = 0.0
    revolution: Revolution | None = None
    block: OpenBlock | None = None
    last_rpm: float | None = None
    idling: OpenBlock | None = None
    """The rising part of the latest revolution, if the rotor idled through it."""
    sway: Sway | None = None
    reversed: bool = False
    """Its azimuth is read against the settings."""
    due: int = 0
    """Until so many samples are in, they can complete no message, and wait in ``tail``."""


class Doubt(Struct, frozen=True):
    sensors: str
    """Those whose phase is not to be trusted, or the azimuth."""
    note: Note


class Marks(Struct, kw_only=True, omit_defaults=True):
    """See ``marks.py``."""

    rate_hz: float = 0.0
    tower_hz: float | None = None
    run_zeroed: bool | None = None
    """Whether the azimuth read 0° after the last gap. None once a stretch has begun since."""
    zeroed: bool | None = None
    start_s: float = 0.0
    end_s: float = 0.0
    blocks: bytes = b""
    """These four are of the open stretch. Its rows are in float32."""
    turning: bytes = b""
    """In float16, the odds by rate and mark."""
    stretches: list[tuple[float, float, bool | None, bytes]] = []
    """The time, speed and ``zeroed`` of each, and its marks' places."""
    doubt: Doubt | None = None
    calm: int = 0


class ConventionsState(Struct, kw_only=True, omit_defaults=True):
    """See ``direction.py`` and ``conventions.py``."""

    settings: str = ""
    """Those that all of this holds for."""
    reversed: bool | None = None
    """Whether the azimuth counts against the settings. None until the rotor has turned."""
    last_azimuth_deg: float | None = None
    travel_turns: float = 0.0
    waiting: list[Frame] = []

    azimuth: str | None = None
    names: tuple[str, ...] = ()
    """The channels that are examined, by the operator's names."""
    has_sensors: bool = False
    hub_gauges: bool = False
    checking: bool = False
    """They have yet to be examined."""
    suspect: bool | None = None
    """What the screening found. None until then."""
    revolutions: list[bytes] = []
    """In float32, the harmonics of each of ``names``, then the gain in speed."""
    held: list[Features] = []

    corrections: dict[str, Any] = {}
    gravity_zero_deg: float = 0.0
    zero_checked: bool = False
    pitch_doubted: bool = False
    unused: list[str] = []
    doubts: list[Note] = []
    marks: Marks = field(default_factory=Marks)
    found: Conventions = Conventions()
    """All that, as the blocks carry it."""


class LateStream(Struct):
    """The start of late frames that follow on from each other."""

    since_s: float
    beside_s: float
    received_s: float | None
    """How far the frames in use had come, and the broker's clock, as it began."""


class FeaturesState(Struct, kw_only=True):
    version: Literal[1] = 1
    origin_s: float
    sequence: int = 0
    blocks: int = 0
    """Of production."""
    tower_readings: int = 0
    last_start_s: float = -1e13
    next_s: float
    """Where the next frame should start."""
    received_s: float | None = None
    """When the broker took the last frame that was used."""
    late_since_s: float | None = None
    """Since when all frames have been of ``late``."""
    late: LateStream | None = None
    late_until_s: float = 0.0
    last_row: bytes = b""
    """Empty once a recording has ended."""
    sender: str = ""
    serials: dict[str, int] = {}
    """The last of each recent sender."""
    clashes: int = 0
    """Signs of a second sender, of which the last was ``calm_s`` of data ago."""
    calm_s: float = 0.0
    contested_s: float = 0.0
    """Data that was left out for a second sender, and is not reported yet."""
    simulated: bool = False
    run: Run | None = None
    tick: int = 0
    reported_s: float
    """The end of the last message."""
    trouble: LeftOut | None = None
    """Why data has been left out since then."""
    conventions: ConventionsState = field(default_factory=ConventionsState)
