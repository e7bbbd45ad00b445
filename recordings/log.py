"""What reading found and mended."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Final

MAX_WARNINGS: Final = 100
MAX_LISTED: Final = 6


@dataclass
class IngestLog:
    """Filled in while frames are read. It does not grow with the length of the recordings."""

    files: int = 0
    seconds: float = 0.0
    rate_hz: float | None = None
    channels: dict[str, None] = field(default_factory=dict)
    """Those that any frame held, in order."""
    azimuth_source: str | None = None
    """``channel``, ``pulse`` or ``gravity``."""
    speed_source: str | None = None
    """``channel``, ``azimuth`` or ``spectrum``."""
    conventions_checked: bool = False
    """Whether gravity's mark confirmed or corrected the azimuth and the blades' order."""
    turned_axes: bool = False
    """Whether flap and edge were made from moments in the rotor's plane."""
    revolutions: float = 0.0
    turning_s: float = 0.0
    """The time over which the revolutions were counted."""
    repairs: dict[str, Counter[str]] = field(default_factory=dict)
    """By what was done, the number of samples in each channel, or of rows under ``""``."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """Turbine settings that would make the corrections needless."""
    assumed_units: dict[str, str] = field(default_factory=dict)
    """By column, where the file gave none."""
    _notes: dict[str, str] = field(default_factory=dict)

    def warn(self, text: str, key: str | None = None) -> None:
        """Note something once. Of texts with one ``key``, the first stands for all."""
        if len(self._notes) < MAX_WARNINGS:
            self._notes.setdefault(key or text, text)

    def repaired(self, what: str, count: int, channel: str = "") -> None:
        if count:
            self.repairs.setdefault(what, Counter())[channel] += int(count)

    @property
    def mean_speed_rpm(self) -> float:
        return 60 * self.revolutions / self.turning_s if self.turning_s else 0.0

    @property
    def warnings(self) -> list[str]:
        repairs = [f"{what}: {_tally(counts)}." for what, counts in self.repairs.items()]
        assumed = ", ".join(f"{name} in {unit}" for name, unit in self.assumed_units.items())
        units = [f"Units not given, and assumed: {assumed}. Set recording.units if that is wrong."]
        return [*self._notes.values(), *(units if assumed else []), *repairs]


def _tally(counts: Counter[str]) -> str:
    if len(counts) > MAX_LISTED:
        return f"{counts.total():,} in {len(counts)} channels"
    return ", ".join(f"{n:,} in {name}" if name else f"{n:,}" for name, n in counts.items())
