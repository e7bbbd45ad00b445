"""What the detection stage remembers of a turbine."""

from sys import intern
from typing import Any, Literal

from msgspec import Struct, field

from ...models.detection.amplitudes import Amplitudes
from ...models.detection.monitor import Monitor
from ...schemas.base import Pair
from ...schemas.diagnoses import Alarm, DetectionLimits, MassImbalance, Reference, Repair
from ...schemas.features import Features
from ...schemas.notes import Note


class Standing(Struct):
    """An alarm that has not cleared."""

    alarm: Alarm
    patience: int
    """Blocks without support after which it clears: more than it took to raise it."""
    unsupported: int = 0
    wanted: str = ""
    wanted_for: int = 0
    """Another kind of gauge fault, and the fits in a row that have preferred it."""


class Estimates(Struct, kw_only=True):
    """What the latest fit found."""

    misalignment_deg: tuple[float, ...] | None = None
    """Pitch error plus trim, in our blade order."""
    misalignment_sd_deg: float | None = None
    mass: MassImbalance | None = None
    limits: DetectionLimits = DetectionLimits()
    change_open: bool = False
    strength: float = 0.0
    is_clear: bool = False
    """A little more evidence would not change the verdict."""
    left_out: tuple[str, ...] = ()
    """The axes that have a bad gauge."""
    notes: tuple[Note, ...] = ()


class Mean(Struct):
    """A running mean of a channel's 1P."""

    real: float = 0.0
    imaginary: float = 0.0
    previous: tuple[float, float] = (0.0, 0.0)
    blocks: int = 0


class DetectState(Struct, kw_only=True):
    version: Literal[3] = 3
    origin_s: float
    sequence: int = 0
    end_s: float = 0.0
    clock_s: float = 0.0
    """Event time that only rises, whatever the gateway's clock does. The monitor runs on it."""
    seconds: float = 0.0
    """Of data so far, gaps left out."""
    production_s: float = 0.0
    """Of that, in blocks."""

    monitor: Monitor | None = None
    amplitudes: Amplitudes | None = None
    """In the monitor's place, for fixed-frame sensors with no azimuth."""
    available: tuple[str, ...] = ()
    """The observables in use."""
    other_blocks: int = 0
    """Consecutive blocks with other observables."""
    conventions: str = ""
    """Evidence gathered under other conventions is of no use."""
    corrections: dict[str, Any] = {}
    hub_gauges: bool = False
    """As the latest block gave them."""
    signature: str = ""
    foreign_signature: str = ""
    """Digests of the one in use, and of one that has proved to be another turbine type's."""
    foreign_blocks: int = 0
    trim_deg: tuple[float, ...] | None = None
    """As reported, averaged since it last changed, in our blade order."""
    trim_scatter_deg: float = 0.0
    stamped_trim_deg: tuple[float, ...] | None = None
    weights_kg_m: Pair = (0.0, 0.0)
    """The asymmetry of any trial weights, which only a job knows of."""
    reference_trim_deg: tuple[float, ...] | None = None
    """Set once a reference is accepted."""
    accepting: bool = False
    """That reference has yet to be measured."""
    reference: Reference | None = None
    """Who accepted it, unless a setting or an earlier release did."""
    reference_undone: bool = False
    """Then ``reference_after_s`` takes none again."""
    repair: Repair | None = None
    repaired_after_s: float | None = None
    """``production_s`` when that was recorded."""
    last_order: str = ""
    latest: Features | None = None
    """The latest block without its channels, for the diagnosis that follows an order."""
    phased: bool = True
    one_p: dict[str, Mean] = {}
    azimuth_doubt: int = 0
    """Rises with each block that shows a wrong azimuth and falls with each that does not."""

    young_blocks: int = 0
    """Since the last change, trim, or long pause."""
    unseen_blocks: int = 0
    """Since the last fit."""
    changed_s: float = 0.0
    """On ``clock_s``, when the rotor, a gauge or the trim last changed."""
    estimates: Estimates = field(default_factory=Estimates)
    standing: list[Standing] = []
    raised: int = 0

    def __post_init__(self) -> None:
        """The states that a worker loads share their names, which saves 3 kB a turbine."""
        self.available = tuple(map(intern, self.available))
        self.one_p = {intern(name): mean for name, mean in self.one_p.items()}
        if monitor := self.monitor:
            monitor.names, monitor.seen = (
                tuple(map(intern, n)) for n in (monitor.names, monitor.seen)
            )

    def renew(self) -> None:
        """The rotor may now be another, so fits come close together again."""
        self.young_blocks = self.unseen_blocks = 0

    def data_time(self, clock_s: float) -> float:
        return round(self.end_s - (self.clock_s - clock_s), 3)
