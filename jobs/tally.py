"""From all the diagnoses of one turbine's recordings to one result."""

from collections import defaultdict, deque
from collections.abc import Iterable
from math import ceil
from typing import Final

from ..recordings.columns.unused import unused_note
from ..recordings.log import MAX_REMEMBERED, IngestLog
from ..report.trace import Trace
from ..schemas.diagnoses import Alarm, Diagnosis
from ..schemas.features import Features
from ..schemas.notes import Note, notes_of, texts
from ..schemas.results import Analysis, RaisedAlarm
from ..streams.detect.state import DetectState
from ..streams.features.blocks import MIN_SAMPLES_A_TURN

_NOTEWORTHY_SHARE: Final = 0.05  # our choice
_LEFT_OUT: Final = {
    "idle": "idling or standing",
    "transient": "starting or stopping",
    "azimuth": "with an azimuth that jumps or disagrees with the speed",
    "two_senders": "while two senders used its id",
    "missing_data": "cut up by gaps, with no speed, or with too few samples a turn",
}


class Tally:
    """What the result needs of all the diagnoses, beside what the trace keeps."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._revolutions = 0.0
        self._off_signature_s: dict[Note, float] = defaultdict(float)
        self.changes_s: set[float] = set()
        """When the rotor or a gauge changed, other than by a trim."""
        self.towers: deque[tuple[float, float]] = deque(maxlen=MAX_REMEMBERED)

    def follow(self, state: DetectState | None, blocks: Iterable[Features]) -> None:
        self.towers += [(block.end_s, block.tower_hz) for block in blocks if block.tower_hz]
        for change in state.monitor.changes if state and state.monitor else ():
            if state and state.raised and not change.by_trim:
                self.changes_s.add(round(change.time_s - state.clock_s + state.end_s))

    def add(self, diagnoses: Iterable[Diagnosis]) -> None:
        for diagnosis in diagnoses:
            if diagnosis.left_out or diagnosis.operating is None:
                continue
            self._revolutions += diagnosis.operating.rotor_speed_rpm * diagnosis.duration_s / 60
            for note in diagnosis.notes:
                if note.code == "off_signature":
                    self._off_signature_s[note] += diagnosis.duration_s

    def analysis(self, log: IngestLog, channels: tuple[str, ...]) -> Analysis:
        trace, last = self.trace, self.trace.measured
        alarms = tuple(map(_raised, trace.alarms.values()))
        standing = any(not alarm.cleared for alarm in alarms)
        speed_rpm = 60 * self._revolutions / trace.data_s if trace.data_s else log.mean_speed_rpm
        verdict = trace.limits.verdict(standing)
        lacking = verdict == "undetermined" or (last is not None and last.pitch_error_deg is None)
        unused = unused_note(log.unused, channels) if lacking else None
        if verdict != "undetermined" and not any(log.unused.values()):
            unused = None
        notes = tuple(dict.fromkeys(filter(None, [*self._notes(log), unused, *log.notes])))
        return Analysis(
            turbine=trace.turbine,
            verdict=verdict,
            within_tolerance=trace.now.within_tolerance,
            rotor_speed_rpm=round(speed_rpm, 3),
            one_p=last.one_p if last else {},
            pitch_error_deg=last and last.pitch_error_deg,
            pitch_error_sd_deg=last and last.pitch_error_sd_deg,
            mass_imbalance=last and last.mass_imbalance,
            detection_limits=trace.limits,
            trim_deg=last and last.trim_deg,
            annual_energy_loss_pct=last and last.annual_energy_loss_pct,
            annual_energy_loss_mwh=last and last.annual_energy_loss_mwh,
            alarms=alarms,
            warnings=texts(notes),
            notes=notes,
            channels=channels,
            recorded_s=round(log.seconds, 1),
            production_s=round(trace.data_s, 1),
            left_out_s=self._left_out(log),
        )

    def _left_out(self, log: IngestLog) -> dict[str, float]:
        """The stages count gaps as missing data too, but a gap is no part of a recording."""
        left_out = dict(self.trace.left_out_s)
        missing_s = left_out.pop("missing_data", 0.0)
        unexplained_s = log.seconds - self.trace.data_s - sum(left_out.values())
        left_out["missing_data"] = min(missing_s, unexplained_s)
        return {reason: round(seconds, 1) for reason, seconds in left_out.items() if seconds > 0}

    def _notes(self, log: IngestLog) -> Iterable[Note]:
        trace = self.trace
        if not trace.data_s:
            yield _why_nothing_is_told(log)
        for diagnosis in filter(None, (trace.measured, trace.diagnosis)):
            yield from (note for note in notes_of(diagnosis) if note.code != "spikes")
        if sum(self._off_signature_s.values()) > _NOTEWORTHY_SHARE * trace.data_s:
            yield next(iter(self._off_signature_s))
        for reason, seconds in self._left_out(log).items():
            if seconds > _NOTEWORTHY_SHARE * log.seconds:
                yield Note("time_left_out", f"Left out: {seconds:,.0f} s {_LEFT_OUT[reason]}.")
        for (channel, fault), seconds in trace.bad_channel_s.items():
            if channel not in trace.bad_now:  # Or else the diagnosis has said so.
                text = f"Left out: {seconds:,.0f} s in which {channel} was {fault}."
                yield Note("channel_left_out", text)


def _why_nothing_is_told(log: IngestLog) -> Note:
    needed_hz = MIN_SAMPLES_A_TURN * log.mean_speed_rpm / 60
    if log.rate_hz and log.rate_hz < needed_hz:
        return Note(
            "rate_too_low",
            f"Nothing can be told: {log.rate_hz:.2g} Hz gives fewer than {MIN_SAMPLES_A_TURN} "
            f"samples a turn. Record at {ceil(1.1 * needed_hz)} Hz or more.",
        )
    return Note(
        "no_production",
        f"Nothing can be told: the {log.seconds:.0f} s recorded hold no stretch of steady "
        "production of about 40 s. Record ten minutes while the turbine makes power.",
    )


def _raised(alarm: Alarm) -> RaisedAlarm:
    return RaisedAlarm(
        id=alarm.id,
        cause=alarm.cause,
        blades=alarm.blades,
        after_s=alarm.after_s,
        raised_s=alarm.raised_s,
        onset_s=alarm.onset_s,
        onset_range_s=alarm.onset_range_s,
        cleared=alarm.status == "cleared",
        channel=alarm.channel,
        summary=alarm.summary,
    )
