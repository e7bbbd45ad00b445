"""The series of each turbine, made from its latest diagnosis and trim status."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from prometheus_client.core import GaugeMetricFamily, Metric

from ...schemas.channels import ACCELEROMETERS, SENSOR_CHANNELS, to_si
from ...schemas.diagnoses import Diagnosis, with_trim
from ...schemas.operations import TrimStatus
from ...schemas.status import best_known

SILENT_AFTER_S: Final = 600
Sample = tuple[str, tuple[str, ...], float | None]

# Each metric's name, its labels after `turbine`, and its meaning.
GAUGES: Final = {
    "alarm": (("cause", "blades", "channel"), "1 for each alarm that stands."),
    "alarm_acknowledged": (("cause", "blades", "channel"), "1 while it is to raise no alert."),
    "pitch_error_degrees": (("blade",), "True less reported pitch, with zero mean."),
    "pitch_error_sd_degrees": ((), "The pitch error's standard deviation."),
    "pitch_spread_degrees": ((), "Widest gap between blades in pitch error plus trim."),
    "mass_imbalance_kilogram_meters": ((), "The mass imbalance."),
    "mass_imbalance_sd_kilogram_meters": ((), "Its standard deviation."),
    "mass_imbalance_angle_degrees": ((), "Its angle from blade 1."),
    "pitch_detection_limit_degrees": ((), "The smallest spread that would have raised an alarm."),
    "mass_detection_limit_kilogram_meters": ((), "The smallest such mass imbalance."),
    "annual_energy_loss_ratio": ((), "The share of a year's energy that the pitch error costs."),
    "one_p_acceleration_meters_per_second_squared": (("channel",), "1P amplitude."),
    "one_p_moment_newton_meters": (("channel",), "1P amplitude."),
    "one_p_phase_degrees": (("channel",), "1P phase against azimuth."),
    "cusum_ratio": ((), "The highest CUSUM over its threshold."),
    "rotor_speed_rpm": ((), "Rotor speed in the latest block."),
    "data_age_seconds": ((), "Time since the broker took the data of the latest block."),
    "two_senders": ((), "1 while two senders use this id."),
    "trim_degrees": (("blade",), "The offset that the gateway confirms."),
    "trim_phase": (("phase",), "1 for the phase that trimming is in."),
    "trim_failed": ((), "1 if the last trimming session failed."),
    "trim_halted": ((), "1 if this turbine's trimming is halted."),
    "trim_awaiting_approval": ((), "1 while a proposal waits for an operator."),
    "command_unanswered_seconds": ((), "How long the last command has gone unconfirmed."),
}


@dataclass(slots=True)
class Latest:
    diagnosis: Diagnosis | None = None
    status: TrimStatus | None = None
    heard_s: float = 0.0

    def in_trouble(self, now_s: float) -> bool:
        alarmed = self.diagnosis and self.diagnosis.alarms
        trimming = self.status and (self.status.needs_slot or self.status.failed)
        return bool(alarmed or trimming) or now_s - self.heard_s > SILENT_AFTER_S


def turbine_metrics(turbines: dict[str, Latest], limit: int, now_s: float) -> Iterator[Metric]:
    """The series of at most ``limit`` turbines, those in trouble first."""
    families = {
        name: GaugeMetricFamily(f"rotortrim_{name}", text, labels=("turbine", *labels))
        for name, (labels, text) in GAUGES.items()
    }
    shown = heapq.nsmallest(
        limit, turbines, key=lambda turbine: (not turbines[turbine].in_trouble(now_s), turbine)
    )
    for turbine in shown:
        for name, labels, value in _samples(turbines[turbine], now_s):
            if value is not None:  # What the sensors cannot tell has no series.
                families[name].add_metric((turbine, *labels), value)
    yield from families.values()


def _samples(latest: Latest, now_s: float) -> Iterator[Sample]:
    diagnosis, status = latest.diagnosis, latest.status
    if diagnosis:
        yield "data_age_seconds", (), max(now_s - latest.heard_s, 0.0)
        yield "two_senders", (), diagnosis.left_out == "two_senders"
        yield from _findings(diagnosis, now_s)
        yield from _pitch(diagnosis, status)
        yield from _vibration(diagnosis)
    stamp = diagnosis.gateway if diagnosis else None
    yield from _by_blade("trim_degrees", (stamp and stamp.trim_deg) or (status and status.trim_deg))
    if status:
        yield "trim_phase", (status.phase,), 1
        yield "trim_failed", (), status.failed
        yield "trim_halted", (), status.halted
        yield "trim_awaiting_approval", (), status.proposal is not None
        yield "command_unanswered_seconds", (), status.unanswered_s


def _findings(diagnosis: Diagnosis, now_s: float) -> Iterator[Sample]:
    for labels, quiet in {
        (alarm.cause, ",".join(map(str, alarm.blades)), alarm.channel or ""): alarm.is_quiet(now_s)
        for alarm in diagnosis.alarms
    }.items():
        yield "alarm", labels, 1
        yield "alarm_acknowledged", labels, quiet or None
    yield "cusum_ratio", (), diagnosis.cusum
    yield "pitch_detection_limit_degrees", (), diagnosis.detection_limits.pitch_deg
    yield "mass_detection_limit_kilogram_meters", (), diagnosis.detection_limits.mass_kg_m
    if mass := diagnosis.mass_imbalance:
        yield "mass_imbalance_kilogram_meters", (), mass.kg_m
        yield "mass_imbalance_sd_kilogram_meters", (), mass.sd_kg_m
        yield "mass_imbalance_angle_degrees", (), mass.angle_deg
    if diagnosis.annual_energy_loss_pct is not None:
        yield "annual_energy_loss_ratio", (), diagnosis.annual_energy_loss_pct / 100


def _pitch(diagnosis: Diagnosis, status: TrimStatus | None) -> Iterator[Sample]:
    found = best_known(diagnosis, status)
    if running := with_trim(found.pitch_error_deg, found.trim_deg):
        yield from _by_blade("pitch_error_degrees", found.pitch_error_deg)
        yield "pitch_error_sd_degrees", (), found.pitch_error_sd_deg
        yield "pitch_spread_degrees", (), max(running) - min(running)


def _vibration(diagnosis: Diagnosis) -> Iterator[Sample]:
    if diagnosis.operating:
        yield "rotor_speed_rpm", (), diagnosis.operating.rotor_speed_rpm
    for channel in SENSOR_CHANNELS:  # Names that a gateway makes up get no series.
        if phasor := diagnosis.one_p.get(channel):
            name = "one_p_moment_newton_meters"
            if channel in ACCELEROMETERS:
                name = "one_p_acceleration_meters_per_second_squared"
            yield name, (channel,), phasor.amplitude * to_si(channel)
            yield "one_p_phase_degrees", (channel,), phasor.phase_deg


def _by_blade(name: str, values: tuple[float, ...] | None) -> Iterator[Sample]:
    for blade, value in enumerate(values or (), start=1):
        yield name, (str(blade),), value
