"""What ``analyze`` and ``inspect`` give, in Python and as JSON."""

from typing import Literal

from msgspec import Struct

from .diagnoses import Cause, DetectionLimits, MassImbalance, Phasor, Verdict
from .notes import Note


class RaisedAlarm(Struct, kw_only=True, frozen=True):
    """An alarm as it last stood."""

    id: str
    cause: Cause
    blades: tuple[int, ...]
    """Counted from 1, as the turbine's operator does. Empty where the sensors cannot tell."""
    after_s: float
    """Seconds of data until it was first raised."""
    raised_s: float | None = None
    onset_s: float | None = None
    onset_range_s: tuple[float | None, float] | None = None
    """On the data's own clock. The range holds the onset 19 times in 20, and starts with None if
    the fault may be older than the data."""
    cleared: bool
    channel: str | None
    """The faulty sensor, for a sensor's cause."""
    summary: str


class Analysis(Struct, kw_only=True, frozen=True):
    version: Literal[1] = 1
    turbine: str
    verdict: Verdict
    within_tolerance: bool | None = None
    """Of the rotor as it runs at the end, with any trim. None where the data cannot say."""
    rotor_speed_rpm: float
    """The mean over production, or over all the data if there is none."""
    one_p: dict[str, Phasor]
    """By channel. A phase is None without an azimuth."""
    pitch_error_deg: tuple[float, ...] | None
    """With zero mean, positive towards feather. None where it cannot be sized."""
    pitch_error_sd_deg: float | None
    mass_imbalance: MassImbalance | None
    detection_limits: DetectionLimits = DetectionLimits()
    """``no_alarm`` rules out faults of this size, and no smaller."""
    trim_deg: tuple[float, ...] | None
    """The offsets that the pitch channels show at the end."""
    annual_energy_loss_pct: float | None
    annual_energy_loss_mwh: float | None = None
    """Both are set where the turbine has a model or a nameplate, and its pitch error is sized."""
    alarms: tuple[RaisedAlarm, ...]
    """All that were raised, each once."""
    warnings: tuple[str, ...]
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()
    channels: tuple[str, ...]
    recorded_s: float
    production_s: float
    """What the verdict rests on."""
    left_out_s: dict[str, float]
    """By reason."""


class FoundColumn(Struct, kw_only=True, frozen=True):
    number: int
    """Counted from 1."""
    name: str
    unit: str
    channel: str | None
    """What it is read as, if anything."""


class Ability(Struct, kw_only=True, frozen=True):
    what: str
    possible: bool
    how: str
    """What it rests on, or what is missing for it."""


class Inspection(Struct, kw_only=True, frozen=True):
    version: Literal[1] = 1
    file: str
    format: str
    columns: tuple[FoundColumn, ...]
    rate_hz: float | None
    recorded_s: float | None
    rotor_speed_rpm: float | None
    abilities: tuple[Ability, ...]
    best_next_sensor: str = ""
    """The one that would help most, if any would."""
    problem: str | None
    """Why ``analyze`` would refuse the file."""
    warnings: tuple[str, ...]
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()
    settings: str
    """TOML to start from."""
