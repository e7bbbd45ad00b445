"""The report's tables, as rows of plain text."""

from collections import Counter
from collections.abc import Sequence
from typing import Final

from ..schemas.diagnoses import Alarm, with_trim
from ..schemas.status import TurbineStatus
from . import wording
from .trace import Trace
from .verdict import fault_name

Rows = list[tuple[str, ...]]

NOT_SIZED: Final = "Not sized"
LEFT_OUT: Final = {
    "idle": "idling or stopped",
    "transient": "starting, stopping or changing fast",
    "azimuth": "with an unusable azimuth",
    "missing_data": "in gaps, or between files",
}
RANGES: Final = {
    "rotor_speed_rpm": ("Rotor speed", "rpm", 1),
    "wind_speed_m_s": ("Wind", "m/s", 1),
    "power_kw": ("Power", "kW", 0),
    "pitch_deg": ("Collective pitch", "°", 1),
}


def identity(trace: Trace) -> Rows:
    own, rows = trace.settings, [("Site", trace.fleet.site.name), ("Turbine", trace.turbine)]
    plate = own.nameplate and f"{own.rated_power_kw:,g} kW, {own.rotor_diameter_m:g} m rotor"
    rows.append(("Type", ", ".join(filter(None, (own.type, plate)))))
    start_s, end_s = trace.span_s or (0.0, 0.0)
    if wording.is_date(start_s):
        rows.append(("Data", f"{wording.when(start_s)} to {wording.when(end_s)}"))
    elif trace.span_s:
        rows.append(("Data", "Undated"))
    return [row for row in rows if row[1]]


def against_tolerance(trace: Trace) -> str:
    now, why = trace.now, ""
    if now.within_tolerance is None:
        causes = {alarm.cause for alarm in now.alarms}
        why = " The estimate is too close to it, or too rough."
        if now.reference:
            why = " Faults are counted from an accepted reference."
        elif "mass" in causes and trace.settings.tolerance_kg_m is None:
            why = " A mass alarm stands, and no tolerance_kg_m is set."
        elif now.pitch_error_deg is None or "unknown" in causes:
            why = " The pitch error is not sized."
    return f"{wording.passing(now.within_tolerance)}: {wording.tolerance(trace.settings)}.{why}"


def findings(trace: Trace) -> Rows:
    now, found, site = trace.now, trace.found, trace.fleet.site
    pitch = mass = NOT_SIZED
    if running := found and with_trim(found.pitch_error_deg, found.trim_deg):
        pitch = f"{wording.angles(running, 2)} (± {max(now.pitch_error_sd_deg or 0, 0.01):.2f}°)"
        pitch += ", with the trim" * bool(trace.trim_deg)
    if heavy := now.mass_imbalance:
        mass = f"{heavy.kg_m:,.0f} ± {heavy.sd_kg_m:,.0f} kg·m"
        clear = heavy.kg_m > 3 * heavy.sd_kg_m
        mass += f" at {heavy.angle_deg:.0f}° from blade 1" if clear else ", within the noise"
    rows: Rows = [("Tolerance", against_tolerance(trace)), ("Blades from their mean", pitch)]
    if trace.trim_deg:
        rows.append(("Trim in force", wording.angles(trace.trim_deg)))
    rows += ("Mass imbalance", mass), ("Detection limits", wording.detection_limits(trace.limits))
    if now.annual_energy_loss_mwh is not None and now.annual_energy_loss_mwh < 1:
        rows.append(("Energy lost to pitch", "Under 1 MWh a year"))
    elif lost := wording.energy(now.annual_energy_loss_mwh, site):
        source = "its model" if trace.settings.model else "its nameplate"
        wind = site.mean_wind_m_s or (None if trace.settings.model else 7.5)
        source += f" at a mean wind of {wind:g} m/s" if wind else ""
        share = max(now.annual_energy_loss_pct or 0, 0)
        rows.append(("Energy lost to pitch", f"{lost}, or {share:.2f} %, by {source}"))
    elif now.pitch_error_deg:
        rows.append(("Energy lost to pitch", "Not known: set the nameplate or a model"))
    return rows


def facts(trace: Trace) -> Rows:
    rows = findings(trace)
    if trace.now_s is not None:
        return rows + running_facts(trace.now)
    rows.append(("Usable data", wording.duration(trace.data_s)))
    for field, (title, unit, decimals) in RANGES.items():
        if field in trace.ranges:
            ends = dict.fromkeys(f"{value:z,.{decimals}f}" for value in trace.ranges[field])
            rows.append((title, f"{' to '.join(ends)} {unit}".replace(" °", "°")))
    return rows


def fleet_totals(traces: Sequence[Trace]) -> str:
    if not traces:
        return ""
    nows = [trace.now for trace in traces]
    counts = Counter(now.within_tolerance for now in nows)
    tolerances = {wording.tolerance(trace.settings) for trace in traces}
    against = tolerances.pop() if len(tolerances) == 1 else "each one's tolerance"
    text = f"Against {against}: {counts[True]} pass, {counts[False]} fail"
    text += f", and of {counts[None]} the data cannot say." if counts[None] else "."
    alarmed = (now for now in nows if any(alarm.cause == "pitch" for alarm in now.alarms))
    if lost_mwh := sum(max(now.annual_energy_loss_mwh or 0, 0) for now in alarmed):
        text += f" Pitch faults cost {wording.energy(lost_mwh, traces[0].fleet.site)}."
    return text


def running_facts(now: TurbineStatus) -> Rows:
    """Of a turbine in the running fleet."""
    unused = any(note.code == "foreign_signature" for note in now.notes)
    rows: Rows = [
        ("Mode", now.mode),
        ("Signature", (now.signature or "None") + ", set aside as another type's" * unused),
        ("Trimming", f"{phase(now).capitalize()}. {now.trimming.reason if now.trimming else ''}"),
        ("Data age", age(now)),
    ]
    if rejected := now.rejected:
        last = f"the last on {wording.when(rejected.time_s)}, as {rejected.reason}"
        rows.append(("Frames rejected", f"{rejected.count:,}; {last}: {rejected.detail}"))
    return rows


def phase(now: TurbineStatus) -> str:
    return now.trimming.phase.replace("_", " ") if now.trimming else "idle"


def age(now: TurbineStatus) -> str:
    if now.data_age_s is None:
        return "no data"
    note = f" ({now.left_out.replace('_', ' ')})" if now.left_out else ""
    return wording.duration(now.data_age_s) + note


def proposal(trace: Trace) -> str:
    """Empty unless a step awaits approval."""
    status, found = trace.status, trace.found
    if not (status and status.phase == "awaiting_approval"):
        return ""
    what = "A probe, which is a small trial move," if status.purpose == "probe" else "A trim"
    deadline = "It does not lapse."
    if status.lapses_s is not None and found:
        left_s = max(status.lapses_s - found.end_s - (trace.now.data_age_s or 0), 0)
        deadline = f"It lapses in {wording.duration(left_s)}, leaving the best trim measured."
    approve = wording.command(f"approve --proposal {status.proposal}", trace.turbine)
    return (
        f"{what} of {wording.angles(status.proposed_trim_deg)} awaits approval. {deadline} "
        f"Run `{approve}`, or `reject` it."
    )


def alarm_state(alarm: Alarm, now_s: float) -> str:
    if alarm.status == "cleared":
        how = "Accepted" if alarm.summary.startswith("Accepted") else "Cleared"
        return how + f" on {wording.when(alarm.time_s)}" * wording.is_date(alarm.time_s)
    if not (seen := alarm.acknowledged) or not alarm.is_quiet(now_s):
        return "Standing"
    how = "acknowledged" if seen.until_s is None else f"silenced until {wording.when(seen.until_s)}"
    return f"Standing, {how} {wording.signed(seen)}"


def alarms(trace: Trace) -> Rows:
    """With no size of a rotor's fault, which would be an older one than the estimate's."""
    return [
        (
            alarm.summary if alarm.channel and alarm.status != "cleared" else fault_name(alarm),
            f"Since {wording.when(alarm.onset_s)}"
            if wording.is_date(alarm.onset_s)
            else f"Raised after {wording.duration(alarm.after_s)}",
            alarm_state(alarm, trace.now_s or 0),
        )
        for alarm in trace.alarms.values()
    ]


def amplitudes(trace: Trace) -> Rows:
    return [
        (
            wording.channel_title(name),
            wording.level(name, phasor.amplitude),
            "Unknown" if phasor.phase_deg is None else f"{phasor.phase_deg:z.0f}°",
        )
        for name, phasor in (trace.measured.one_p if trace.measured else {}).items()
        if wording.is_fixed_frame(name)
    ]


def events(trace: Trace) -> Rows:
    moment = wording.duration if trace.now_s is None else wording.when
    return [
        (
            moment(at_s),
            entry.event.replace("_", " ").capitalize() + f" by {entry.by}" * bool(entry.order),
            entry.detail + f" Why: {entry.why}" * bool(entry.why),
        )
        for at_s, entry in trace.audit
        if entry.event not in ("acknowledged", "confirmed")
    ]


def quality(trace: Trace) -> Rows:
    rows: Rows = [("Used", wording.duration(trace.data_s))]
    if trace.left_out_s:
        parts = (f"{wording.duration(s)} {LEFT_OUT[why]}" for why, s in trace.left_out_s.items())
        rows.append(("Left out", "; ".join(parts)))
    rows.append(("Sensors used", ", ".join(sorted(trace.channels)) or "None"))
    for (channel, fault), seconds in trace.bad_channel_s.items():
        rows.append((f"Channel {fault}", f"{channel}, for {wording.duration(seconds)}"))
    for event, times in trace.events.items():
        if not event.endswith("_channel"):
            rows.append((event.replace("_", " ").capitalize(), wording.count(times, "time")))
    return rows


def notes(trace: Trace) -> list[str]:
    found = trace.status.findings if trace.status else None
    return [
        *(trace.diagnosis.warnings if trace.diagnosis else ()),
        *(found.warnings if found else ()),
    ]
