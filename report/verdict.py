"""One turbine in two sentences: what is wrong, and what to do."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Final, Literal, NamedTuple

from ..schemas.diagnoses import Alarm
from ..schemas.status import urgency
from ..schemas.tolerance import mass_passes, pitch_passes
from . import pitch, wording
from .trace import Trace

MOST_DETAILED: Final = 12
"""Turbines whose evidence a fleet's report gives."""
Level = Literal["act", "check", "unknown", "accepted", "trimmed", "ok"]
LABELS: Final[dict[Level, str]] = {
    "act": "Action needed",
    "check": "Check a sensor",
    "unknown": "No verdict",
    "accepted": "Fault accepted",
    "trimmed": "Trimmed",
    "ok": "No alarm",
}
"""In order of urgency."""
TALLIES: Final[dict[Level, str]] = {
    "act": "in need of action",
    "check": "with a sensor to check",
    "unknown": "without a verdict",
    "accepted": "with a fault accepted",
    "trimmed": "trimmed",
    "ok": "with no alarm",
}
CLEAR_OF_NOISE: Final = 5
"""Standard deviations."""
FAULTS: Final = {
    "pitch": pitch.NAME,
    "mass": "Mass imbalance",
    "sensor_offset": "Sensor offset",
    "sensor_gain": "Wrong sensor gain",
    "sensor_phase": "Sensor delay",
    "azimuth": "Azimuth sensor fault",
    "unknown": "Asymmetry of unknown cause",
}
SENSOR_ACTIONS: Final = {
    "sensor_offset": "Zero the sensor again.",
    "sensor_gain": "Calibrate the sensor again.",
    "sensor_phase": "Check the sensor's filter and its clock.",
    "azimuth": "Check the azimuth encoder and its zero, on which each blade's number rests.",
}


class Verdict(NamedTuple):
    level: Level
    headline: str
    action: str

    @property
    def label(self) -> str:
        return LABELS[self.level]

    @property
    def rank(self) -> int:
        """Lowest for the most urgent."""
        return list(LABELS).index(self.level)


_VERIFYING: Final = Verdict(
    "unknown",
    "A repair is recorded, and the rotor is being measured again.",
    "Let it produce, and do no more work on it meanwhile.",
)


def verdict(trace: Trace) -> Verdict:
    parts = [_of_alarm(trace, alarm) for alarm in standing(trace)] or _beyond_tolerance(trace)
    if is_trimmed(trace):
        parts.append(_trimmed(trace))
    if not parts:
        parts = [_all_clear(trace) if trace.limits.earn_a_pass else _no_verdict(trace)]
    parts = sorted([*_circumstances(trace), *parts], key=lambda part: part.rank)
    actions = dict.fromkeys(p.action for p in parts if p.level != "ok" or p is parts[0])
    headlines = dict.fromkeys(part.headline for part in parts)
    return Verdict(parts[0].level, " ".join(headlines), " ".join(actions).strip())


def judged(traces: Iterable[Trace]) -> list[tuple[Trace, Verdict]]:
    """The worst first."""
    return sorted(((trace, verdict(trace)) for trace in traces), key=worst_first)


def worst_first(pair: tuple[Trace, Verdict]) -> tuple[object, ...]:
    return pair[1].rank, urgency(pair[0].now)


def fleet_summary(verdicts: Sequence[Verdict]) -> str:
    levels = Counter(each.level for each in verdicts)
    parts = [f"{levels[level]} {words}" for level, words in TALLIES.items() if levels[level]]
    return f"{wording.count(len(verdicts), 'turbine')}: {', '.join(parts)}."


def standing(trace: Trace) -> list[Alarm]:
    """The alarms that have not cleared, without one that a finished trim has dealt with."""
    alarms = [alarm for alarm in trace.alarms.values() if alarm.status != "cleared"]
    return [alarm for alarm in alarms if not (alarm.cause == "pitch" and is_trimmed(trace))]


def is_trimmed(trace: Trace) -> bool:
    status = trace.status
    return bool(status and status.phase == "done" and status.steps and any(status.trim_deg or ()))


def fault_name(alarm: Alarm) -> str:
    if alarm.channel:
        return f"{FAULTS[alarm.cause]} in {alarm.channel}"
    return FAULTS[alarm.cause] + (f" on {wording.blades(alarm.blades)}" if alarm.blades else "")


def _circumstances(trace: Trace) -> Iterator[Verdict]:
    """What casts doubt on the rest."""
    now, status = trace.now, trace.status
    if status and status.failed and not any(alarm.cause == "pitch" for alarm in now.alarms):
        yield Verdict("act", "Trimming has failed.", status.reason)
    if now.is_silent:
        headline = f"No data has come for {wording.duration(now.data_age_s or 0)}."
        yield Verdict("unknown", headline, _rejections(trace) or "Check its gateway and its link.")
    if reference := now.reference:
        headline = f"Faults are counted from a reference accepted {wording.signed(reference)}."
        if reference.hides:
            undo = f"To see it again: `{wording.command('accept --undo', trace.turbine)}`."
            yield Verdict("accepted", f"{headline} It hides: {' '.join(reference.hides)}", undo)
        else:
            yield Verdict("ok", headline, "None.")


def _rejections(trace: Trace) -> str:
    if not (rejected := trace.rejected):
        return ""
    return (
        f"Mend what its gateway sends: {wording.count(rejected.count, 'frame')} rejected, the last "
        f"as {rejected.reason} ({rejected.detail.rstrip('.')})."
    )


def _beyond_tolerance(trace: Trace) -> list[Verdict]:
    """A tolerance may be tighter than the smallest fault that raises an alarm."""
    if not (found := trace.found) or is_trimmed(trace):
        return []
    parts, point = [], found.point()
    if pitch_passes(point, trace.settings) is False:
        parts.append(Verdict("act", f"{pitch.headline(trace, None)}.", pitch.action(trace, None)))
    if mass_passes(point, trace.settings) is False:
        action = "Balance the rotor: `rotortrim balance` gives the weights."
        parts.append(Verdict("act", f"Mass imbalance{_mass_size(trace)}.", action))
    return parts


def _no_verdict(trace: Trace) -> Verdict:
    found = trace.found
    if trace.unreadable:
        return Verdict("unknown", "Its recordings cannot all be used.", trace.unreadable)
    if found and found.repair:
        return _VERIFYING
    if trace.now_s is not None and found is None:
        forget = f"If the id is mistyped: `{wording.command('forget', trace.turbine)}`."
        return Verdict("unknown", "No usable frame has come.", _rejections(trace) or forget)
    misnamed = (
        [note.text for note in found.notes if note.code == "unknown_channels"] if found else []
    )
    if found and misnamed and not found.observed:
        return Verdict("unknown", "None of its channels can show an imbalance.", misnamed[0])
    if found and trace.now_s is not None and (found.left_out or trace.data_s < 120):
        headline = "No fault could have shown yet."
        return Verdict("unknown", headline, "Let it produce for ten minutes or more.")
    if trace.measured and trace.measured.observed.keys() - {"rotor_speed", "power"}:
        watched = f"these {wording.duration(trace.data_s)} of production"
        headline = f"No fault could have shown in {watched}."
        if trace.limits.rule_something_out:
            headline = f"No alarm, but {watched} earn no pass. {wording.ruled_out(trace.limits)}"
        action = "Record for longer, and in other winds. The notes say what else would help."
        return Verdict("unknown", headline, action)
    if trace.data_s:
        action = (
            "Record the azimuth with a nacelle accelerometer or a tower-top moment, or every "
            "blade's root moment."
        )
        return Verdict(
            "unknown", "These channels cannot tell whether the rotor is balanced.", action
        )
    action = "Record at least ten minutes while the turbine makes power."
    return Verdict("unknown", "The data holds no usable stretch of production.", action)


def _all_clear(trace: Trace) -> Verdict:
    found = _quiet(trace)
    return found._replace(headline=f"{found.headline} {wording.ruled_out(trace.limits)}")


def _quiet(trace: Trace) -> Verdict:
    watched = f" in {wording.duration(trace.data_s)} of production" * bool(trace.data_s)
    headline = f"No imbalance stands out{watched}."
    if trace.alarms and not trace.now.reference:
        names = wording.listing(list(dict.fromkeys(map(fault_name, trace.alarms.values()))))
        return Verdict("ok", f"No alarm stands now. Cleared: {names}.", "Keep monitoring.")
    if hints := _under_alarm_level(trace):
        return Verdict("ok", f"No alarm, but the data shows {hints}.", "Keep monitoring.")
    return Verdict("ok", headline, "None.")


def _under_alarm_level(trace: Trace) -> str:
    """Estimates that stand well clear of their noise, though too small or too new for an alarm."""
    now, hints = trace.now, []
    mass, spread, sd = now.mass_imbalance, now.spread_deg, now.pitch_error_sd_deg
    if spread and sd and spread > max(CLEAR_OF_NOISE * sd, trace.fleet.trim.pitch_step_deg):
        hints.append(f"{spread:.2f}° between blades")
    if mass and mass.kg_m > CLEAR_OF_NOISE * mass.sd_kg_m:
        hints.append(f"a mass imbalance of {mass.kg_m:,.0f} ± {mass.sd_kg_m:,.0f} kg·m")
    return wording.listing(hints)


def _trimmed(trace: Trace) -> Verdict:
    assert trace.status is not None
    alarms = [alarm for alarm in trace.alarms.values() if alarm.cause == "pitch"]
    name = pitch.headline(trace, alarms[-1] if alarms else None)
    name = name.removesuffix(" without the trim").replace(" without the trim,", "")
    headline = f"{name}, trimmed in {wording.count(trace.status.steps, 'step')}."
    action = f"Keep the trim of {wording.angles(trace.status.trim_deg or ())}."
    if (known := pitch.mend_of(trace)) and known.moves:
        action += (
            f" For a lasting mend at the next service: {str(known)[0].lower()}{str(known)[1:]}"
        )
    return Verdict("trimmed", headline, action)


def is_being_verified(trace: Trace, alarm: Alarm) -> bool:
    """The alarm is from before a repair, and nothing since has borne it out."""
    found = trace.found
    before = found.repair.before if found and found.repair else None
    return bool(found and before and alarm.time_s <= before.time_s and not found.strength)


def _of_alarm(trace: Trace, alarm: Alarm) -> Verdict:
    name = fault_name(alarm)
    if alarm.cause in ("pitch", "mass", "unknown") and is_being_verified(trace, alarm):
        return _VERIFYING
    match alarm.cause:
        case "pitch":
            return Verdict("act", f"{pitch.headline(trace, alarm)}.", pitch.action(trace, alarm))
        case "mass":
            where = wording.blades(alarm.blades) if alarm.blades else "the blades"
            action = (
                f"Inspect {where} for ice, water or a heavy repair, then balance the rotor "
                f"with weights. Pitch cannot mend it. {wording.weights(trace.now.mass_imbalance)}"
            )
            return Verdict("act", f"{name}{_mass_size(trace)}.", action.strip())
        case "unknown":
            action = "Move no blade on this evidence. The notes say what would settle the cause."
            return Verdict("act", f"{name}.", action)
    return Verdict("check", f"{name}.", SENSOR_ACTIONS[alarm.cause])


def _mass_size(trace: Trace) -> str:
    mass = trace.now.mass_imbalance
    return f" ({mass.kg_m:,.0f} ± {mass.sd_kg_m:,.0f} kg·m)" if mass else ""
