"""What the detection stage remembers of a turbine."""

from typing import Final, Literal

from msgspec import Struct, field

from ...models.detection.vibration import Vibration
from ...models.detection.watch import Watch
from ...schemas.diagnoses import Alarm, MassImbalance

OTHER_CHANNELS_BLOCKS: Final = 4
"""A channel must be gone, or back, this long before the watch starts again on the new set."""


class Standing(Struct):
    """An alarm that has not cleared."""

    alarm: Alarm
    patience: int
    """Blocks without support after which it clears: more than it took to raise it."""
    unsupported: int = 0
    wanted: str = ""
    wanted_for: int = 0
    """Another kind of gauge fault, and the looks in a row that have preferred it."""


class Estimates(Struct, kw_only=True):
    """The latest look at the evidence."""

    misalignment_deg: tuple[float, ...] | None = None
    """Pitch error plus trim, in our blade order."""
    misalignment_sd_deg: float | None = None
    mass: MassImbalance | None = None
    left_out: tuple[str, ...] = ()
    """The axes that have a bad gauge."""
    warnings: tuple[str, ...] = ()


class Mean(Struct):
    """A running mean of a channel's 1P."""

    real: float = 0.0
    imaginary: float = 0.0
    previous: tuple[float, float] = (0.0, 0.0)
    blocks: int = 0


class DetectState(Struct, kw_only=True):
    version: Literal[1] = 1
    origin_s: float
    sequence: int = 0
    end_s: float = 0.0
    seconds: float = 0.0
    """Of data so far, gaps left out."""
    production_s: float = 0.0
    """Of that, in blocks."""
    blocks: int = 0

    available: tuple[str, ...] = ()
    """The observables under watch."""
    setup: str = ""
    """Names the signature and blade count that ``watch`` was made for."""
    foreign_blocks: int = 0
    foreign_setup: str = ""
    """A setup whose signature has proved to be another turbine type's."""
    inverted: tuple[str, ...] = ()
    inverted_until_s: float = 0.0
    """Observables left out for their sign, and the ``production_s`` of their next try."""
    other_blocks: int = 0
    """Consecutive blocks with other observables."""
    watch: Watch | None = None
    vibrations: dict[str, Vibration] = {}
    scale: tuple[float, float, float] = (0.0, 0.0, 0.0)
    trim_deg: tuple[float, ...] | None = None
    """Averaged over the evidence, in our blade order."""
    trim_scatter_deg: float = 0.0
    stamped_trim_deg: tuple[float, ...] | None = None
    reference_trim_deg: tuple[float, ...] | None = None
    """Set once a reference is accepted."""
    last_order: str = ""
    phased: bool = True
    one_p: dict[str, Mean] = {}
    azimuth_doubt: int = 0
    """Rises with each block that shows a wrong azimuth and falls with each that does not."""

    unseen_blocks: int = 0
    """Since the last look at the evidence."""
    estimates: Estimates = field(default_factory=Estimates)
    standing: list[Standing] = []
    raised: int = 0
