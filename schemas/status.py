"""The fleet as ``status`` shows it: what needs attention most comes first."""

from collections.abc import Iterable
from typing import Final, Self

from msgspec import Struct
from msgspec.structs import replace

from .diagnoses import (
    Alarm,
    DetectionLimits,
    Diagnosis,
    MassImbalance,
    Reference,
    Repair,
    Verdict,
    with_trim,
)
from .notes import Note, notes_of
from .operations import FleetOrder, TrimStatus
from .settings import Mode, Settings, TurbineSettings
from .tolerance import within_tolerance

SILENT_AFTER_S: Final = 900.0
DEFAULTS: Final = Settings()


class Rejected(Struct, kw_only=True, frozen=True):
    """One sender's rejected frames. All but the count are of the latest."""

    turbine: str
    count: int = 0
    reason: str
    detail: str
    time_s: float


class WorkerStatus(Struct, kw_only=True, frozen=True):
    id: str
    seen_s: float
    alive: bool = True
    partitions: tuple[int, ...] = ()
    settings: str = ""
    """A digest of those in force."""
    settings_problem: str = ""
    """Why the settings on disk are not those in force."""


class TurbineStatus(Struct, kw_only=True):
    id: str
    verdict: Verdict = "undetermined"
    within_tolerance: bool | None = None
    alarms: tuple[Alarm, ...] = ()
    acknowledged: bool = False
    """Alarms stand, and each is acknowledged or silenced."""
    pitch_error_deg: tuple[float, ...] | None = None
    pitch_error_sd_deg: float | None = None
    spread_deg: float | None = None
    """What is left between the blades with the present trim."""
    mass_imbalance: MassImbalance | None = None
    detection_limits: DetectionLimits = DetectionLimits()
    annual_energy_loss_pct: float | None = None
    annual_energy_loss_mwh: float | None = None
    strength: float = 0.0
    cusum: float = 0.0
    data_age_s: float | None = None
    """Since the broker took the frame that completed the latest block."""
    left_out: str | None = None
    """Why that block was not used, if it was not."""
    mode: Mode = "monitor"
    signature: str | None = None
    reference: Reference | None = None
    repair: Repair | None = None
    rejected: Rejected | None = None
    warnings: tuple[str, ...] = ()
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()
    trimming: TrimStatus | None = None

    @classmethod
    def of(
        cls,
        turbine: str,
        diagnosis: Diagnosis | None,
        trimming: TrimStatus | None,
        now_s: float,
        own: TurbineSettings = DEFAULTS.turbine,
    ) -> Self:
        known = cls(id=turbine, trimming=trimming, signature=own.signature)
        if diagnosis is None:
            return known
        found, received_s = best_known(diagnosis, trimming), diagnosis.received_s
        running = with_trim(found.pitch_error_deg, found.trim_deg)
        return replace(
            known,
            verdict=found.detection_limits.verdict(bool(found.alarms)),
            within_tolerance=within_tolerance(found, own),
            alarms=found.alarms,
            acknowledged=bool(found.alarms) and all(a.is_quiet(now_s) for a in found.alarms),
            pitch_error_deg=found.pitch_error_deg,
            pitch_error_sd_deg=found.pitch_error_sd_deg,
            spread_deg=max(running) - min(running) if running else None,
            mass_imbalance=found.mass_imbalance,
            detection_limits=found.detection_limits,
            annual_energy_loss_pct=found.annual_energy_loss_pct,
            annual_energy_loss_mwh=found.annual_energy_loss_mwh,
            strength=found.strength,
            cusum=found.cusum,
            data_age_s=None if received_s is None else max(now_s - received_s, 0),
            left_out=found.left_out,
            reference=found.reference,
            repair=found.repair,
            warnings=found.warnings,
            notes=notes_of(found),
        )

    @property
    def is_silent(self) -> bool:
        return (self.data_age_s or 0) > SILENT_AFTER_S

    @property
    def needs_attention(self) -> bool:
        trimming = self.trimming
        waits = trimming and (trimming.failed or trimming.proposal is not None)
        return bool((self.alarms and not self.acknowledged) or waits)


class FleetStatus(Struct, kw_only=True):
    halt: FleetOrder | None
    """The order that halts the whole fleet, if any."""
    queue: list[str]
    """The turbines that trim or wait to. The first ``trim.max_concurrent`` of them may."""
    turbines: list[TurbineStatus]
    workers: list[WorkerStatus] = []
    """Those at work, or else the last that were."""
    unwatched_partitions: list[int] = []
    rejected: list[Rejected] = []
    """Also of senders that have never been diagnosed, and so are not among the turbines."""


def best_known(diagnosis: Diagnosis, trimming: TrimStatus | None) -> Diagnosis:
    """With the size that trimming has measured, where detection gives none.

    A finished session's is out of date under an alarm, which shows that the rotor has changed.
    """
    if trimming is None:
        return diagnosis
    if diagnosis.trim_deg is None:
        diagnosis = replace(diagnosis, trim_deg=trimming.trim_deg)
    alarmed = any(alarm.cause in ("pitch", "unknown") for alarm in diagnosis.alarms)
    outdated = alarmed and trimming.phase in ("idle", "done", "halted")
    if diagnosis.pitch_error_deg or outdated or not (found := trimming.findings):
        return diagnosis
    errors, sd = found.pitch_error_deg, found.pitch_error_sd_deg
    return replace(diagnosis, pitch_error_deg=errors, pitch_error_sd_deg=sd)


def ranked(turbines: Iterable[TurbineStatus]) -> list[TurbineStatus]:
    return sorted(turbines, key=urgency)


def urgency(turbine: TurbineStatus) -> tuple[tuple[float, ...], str]:
    """Lowest first: failed trims; pitch faults by cost, then size; masses by size; pitch faults
    within the tolerance; other alarms; turbines of which nothing is known."""
    causes = {alarm.cause for alarm in turbine.alarms}
    pitch, mass = "pitch" in causes, "mass" in causes
    beyond = pitch and not turbine.within_tolerance
    severity = (
        bool(turbine.trimming and turbine.trimming.failed),
        beyond,
        beyond * (turbine.annual_energy_loss_mwh or 0),
        beyond * (turbine.annual_energy_loss_pct or 0),
        beyond * (turbine.spread_deg or 0),
        beyond * turbine.strength,
        mass,
        mass * (turbine.mass_imbalance.kg_m if turbine.mass_imbalance else 0),
        turbine.within_tolerance is False,
        pitch * (turbine.spread_deg or 1),
        ("unknown" in causes) * (1 + turbine.strength),
        bool(causes) or turbine.needs_attention,
        turbine.verdict == "undetermined" or turbine.is_silent,
        not turbine.within_tolerance,
    )
    return tuple(-part for part in severity), turbine.id
