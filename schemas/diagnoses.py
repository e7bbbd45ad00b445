"""Diagnoses, one for each block, and alarms, one for each change in a fault's life."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Final, Literal

from msgspec import Struct

from .base import Message, Pair, Seconds
from .channels import telling_channels
from .features import Block, ConventionsStatus
from .notes import Note

Cause = Literal[
    "pitch", "mass", "sensor_offset", "sensor_gain", "sensor_phase", "azimuth", "unknown"
]
Verdict = Literal["alarm", "no_alarm", "undetermined"]
"""``undetermined``: no alarm stands, but the data does not rule out ``PASS_LIMIT_DEG`` now."""
PASS_LIMIT_DEG: Final = 1.0
SENSOR_CAUSES: Final = frozenset({"sensor_offset", "sensor_gain", "sensor_phase", "azimuth"})


class Signed(Struct, kw_only=True, frozen=True):
    """Who gave an order, why and when."""

    by: str = ""
    why: str = ""
    time_s: float = 0.0
    """Unix time, or the turbine's own if the order had none."""


class Acknowledgement(Signed, kw_only=True, frozen=True):
    until_s: float | None = None
    """Unix time. None for as long as the alarm keeps its cause and blades."""


class Alarm(Message, kw_only=True):
    """A fault's latest state. Receivers drop repeats by ``id`` and ``revision``."""

    id: str
    """The same for the alarm's whole life."""
    revision: int = 0
    status: Literal["raised", "updated", "cleared"] = "raised"
    cause: Cause
    blades: tuple[int, ...] = ()
    """Counted from 1. Empty where the sensors cannot tell."""
    channel: str | None = None
    """The faulty sensor, for a sensor's cause."""
    time_s: Seconds
    """The event time of this revision."""
    onset_s: Seconds
    """When the fault most likely began, or the first data if it was already there."""
    onset_range_s: tuple[Seconds | None, Seconds] | None = None
    """It holds the onset 19 times in 20, and starts with None if the fault may be older than the
    data. This and ``raised_s`` are None only in the messages of an earlier release."""
    raised_s: Seconds | None = None
    """The event time of the first revision."""
    after_s: float
    """Seconds of data until the alarm was first raised."""
    summary: str = ""
    acknowledged: Acknowledgement | None = None
    """Set in diagnoses. An acknowledgement makes no new revision."""

    def is_quiet(self, now_s: float) -> bool:
        seen = self.acknowledged
        return seen is not None and (seen.until_s is None or now_s < seen.until_s)


class Phasor(Struct, kw_only=True, frozen=True):
    amplitude: float
    """In the channel's own unit."""
    phase_deg: float | None


class MassImbalance(Struct, kw_only=True, frozen=True):
    kg_m: float
    angle_deg: float
    sd_kg_m: float
    weights_kg_m: tuple[float, ...] = ()
    """What to add to each blade, while a mass alarm stands and no pitch alarm does."""


class DetectionLimits(Struct, kw_only=True, frozen=True):
    """The smallest faults that the data so far would have shown, 19 times in 20.

    None where these sensors could not have shown such a fault.
    """

    pitch_deg: float | None = None
    """The spread between blades."""
    mass_kg_m: float | None = None

    @property
    def rule_something_out(self) -> bool:
        return self.pitch_deg is not None or self.mass_kg_m is not None

    @property
    def earn_a_pass(self) -> bool:
        return self.pitch_deg is not None and self.pitch_deg <= PASS_LIMIT_DEG

    def verdict(self, alarmed: bool) -> Verdict:
        return "alarm" if alarmed else "no_alarm" if self.earn_a_pass else "undetermined"


class TrendPoint(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """The estimates at one moment. The keys are a diagnosis's."""

    time_s: float
    pitch_error_deg: tuple[float, ...] | None
    pitch_error_sd_deg: float | None = None
    trim_deg: tuple[float, ...] | None = None
    mass_kg_m: float | None = None
    mass_sd_kg_m: float | None = None
    one_p: dict[str, float] = {}
    """The amplitudes of up to three channels that show an imbalance best."""
    rotor_speed_rpm: float | None = None

    @property
    def running_deg(self) -> tuple[float, ...] | None:
        return with_trim(self.pitch_error_deg, self.trim_deg)


def with_trim(
    errors_deg: Sequence[float] | None, trim_deg: Sequence[float] | None
) -> tuple[float, ...] | None:
    """How far each blade runs from the blades' mean."""
    if not errors_deg:
        return None
    sums = [sum(blade) for blade in zip_longest(errors_deg, trim_deg or (), fillvalue=0.0)]
    return tuple(each - sum(sums) / len(sums) for each in sums)


class Reference(Signed, kw_only=True, frozen=True):
    """An asymmetry that was accepted. Faults are counted from it."""

    hides: tuple[str, ...] = ()
    """The summaries of the alarms that it cleared."""


class Repair(Signed, kw_only=True, frozen=True):
    """What a crew says that it did. It is not believed, but measured."""

    turned_deg: tuple[float, ...] = ()
    """Each blade, towards feather."""
    added_kg_m: tuple[float, ...] = ()
    before: TrendPoint | None = None


class TrimBasis(Struct, kw_only=True, frozen=True):
    """What trimming needs of the estimator. Angles are in degrees, in the operator's order."""

    misalignment_deg: tuple[float, ...]
    """Pitch error plus trim, with zero mean. Unless ``sized``, a guess that only aims a probe."""
    sd_deg: float
    """Of the difference between two blades, whatever mass there may be."""
    likeliest_sd_deg: float
    """Likewise if the likeliest explanation is true."""
    sized: bool
    limit_deg: float | None = None
    """The detection limit for pitch."""
    pitch_odds: float
    mass_odds: float
    """The log-likelihood by which each fault beats every explanation without it."""
    patience: float
    """The share of the sd that twice the data at this trim would take off."""
    surprise_deg: float
    """How far the blades' spread missed what the last change of trim should have done, or 0."""
    surprise_sd_deg: float = 0.0
    """How sharply the data at this trim could show such a miss."""
    measured_s: float
    """At this trim."""
    total_s: float
    trims_measured: int
    observables: tuple[str, ...]


class Diagnosis(Block, kw_only=True):
    """What is known of a rotor after one more block, from all data since its last change."""

    alarms: tuple[Alarm, ...] = ()
    """Those that stand now."""
    pitch_error_deg: tuple[float, ...] | None = None
    """With zero mean, and without the trim. None where it cannot be sized."""
    pitch_error_sd_deg: float | None = None
    trim_deg: tuple[float, ...] | None = None
    """The offsets that the gateway or the pitch channels report, with zero mean."""
    mass_imbalance: MassImbalance | None = None
    detection_limits: DetectionLimits = DetectionLimits()
    change_open: bool = False
    """Whether the rotor has changed is in question. The sizes then cover both cases."""
    annual_energy_loss_pct: float | None = None
    annual_energy_loss_mwh: float | None = None
    """Both are set where the turbine has a model or a nameplate, and its pitch error is sized."""
    strength: float = 0.0
    """The largest fault over the smallest worth an alarm, on guessed gains if need be. It serves
    to rank, and is no size."""
    production_s: float = 0.0
    """All that has been watched."""
    reference: Reference | None = None
    repair: Repair | None = None
    """The latest."""
    tower_hz: float | None = None
    """The tower's first bending frequency: as measured, or else the signature's."""
    cusum: float = 0.0
    """The highest CUSUM, as a share of its threshold."""
    one_p: dict[str, Phasor] = {}
    """By sensor channel, averaged since the last change."""
    observed: dict[str, Pair] = {}
    """This block's own observables in SI units, less any accepted reference and sensors' errors."""
    trim_basis: TrimBasis | None = None
    """Set whenever the evidence has just been fitted."""
    conventions: ConventionsStatus = "unchecked"
    warnings: tuple[str, ...] = ()
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()

    def point(self) -> TrendPoint:
        mass = self.mass_imbalance
        return TrendPoint(
            time_s=self.end_s,
            pitch_error_deg=self.pitch_error_deg,
            pitch_error_sd_deg=self.pitch_error_sd_deg,
            trim_deg=self.trim_deg,
            mass_kg_m=mass and mass.kg_m,
            mass_sd_kg_m=mass and mass.sd_kg_m,
            one_p={n: self.one_p[n].amplitude for n in telling_channels(tuple(self.one_p))},
            rotor_speed_rpm=self.operating and self.operating.rotor_speed_rpm,
        )
