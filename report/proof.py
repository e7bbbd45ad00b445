"""Before and after a repair or a trim."""

from typing import NamedTuple

from msgspec.structs import replace

from ..schemas.diagnoses import Alarm, TrendPoint
from ..schemas.tolerance import mass_passes, pitch_passes
from ..schemas.wording import work_done
from . import wording
from .trace import Trace
from .verdict import is_trimmed

AWAITED = "Not yet known"


class Proof(NamedTuple):
    what: str
    rows: list[tuple[str, str, str]]
    """A title, before, and after."""


def proof(trace: Trace) -> Proof | None:
    if (found := trace.found) is None:
        return None
    repair, after = found.repair, found.point()
    mended = [
        alarm
        for alarm in trace.alarms.values()
        if alarm.cause in ("pitch", "mass", "unknown")
        and not alarm.summary.startswith(("Accepted", "Withdrawn"))
        and (alarm.status == "cleared" or (alarm.cause == "pitch" and is_trimmed(trace)))
    ]
    before = repair.before if repair else None
    if repair and before and not (mended and mended[-1].onset_s > before.time_s):
        done = work_done(repair.turned_deg, repair.added_kg_m)
        what = f"Recorded {wording.signed(repair)}: {done[0].lower()}{done[1:]}"
    elif mended and (before := _as_found(trace, mended[-1], after)):
        what = "The alarm has cleared, and no repair is recorded."
        if trace.trim_deg:
            what = f"Trimmed with {wording.angles(trace.trim_deg)}."
    else:
        return None
    return Proof(what, _rows(trace, before, after))


def _as_found(trace: Trace, alarm: Alarm, after: TrendPoint) -> TrendPoint | None:
    """The sharpest estimate of the alarm's life, before any trim was tried on it."""
    end_s = alarm.time_s if alarm.status == "cleared" else after.time_s
    during = [p.found for p in trace.points if alarm.onset_s <= p.found.time_s < end_s]
    if not during:
        return None
    first = during[0].trim_deg or ()
    during = [
        one
        for one in during
        if all(abs(a - b) < 0.1 for a, b in zip(one.trim_deg or (), first, strict=False))
    ]

    def sharpness(one: TrendPoint) -> tuple[float, ...]:
        size, sd = max(map(abs, one.running_deg or (0,))), one.pitch_error_sd_deg
        if alarm.cause == "mass":
            size, sd = one.mass_kg_m or 0, one.mass_sd_kg_m
        return (
            size / sd if sd else 0.0,
            one.time_s * (alarm.status != "cleared"),
            *one.one_p.values(),
        )

    before = max(during, key=sharpness)
    if not is_trimmed(trace):
        return before
    # A trim leaves the error at the hub as it was, and its steps have sized that best.
    return replace(
        before, pitch_error_deg=after.pitch_error_deg, pitch_error_sd_deg=after.pitch_error_sd_deg
    )


def _rows(trace: Trace, before: TrendPoint, after: TrendPoint) -> list[tuple[str, str, str]]:
    def facts(one: TrendPoint) -> dict[str, str]:
        rows, own = {}, trace.settings
        if running := one.running_deg:
            worst = f"{max(map(abs, running)):.2f} ± {one.pitch_error_sd_deg or 0:.2f}°"
            rows["Worst blade, from the mean"] = worst
            rows[f"Within ±{own.tolerance_deg:g}°"] = wording.passing(pitch_passes(one, own))
        if one.mass_kg_m is not None:
            rows["Mass imbalance"] = f"{one.mass_kg_m:,.0f} ± {one.mass_sd_kg_m or 0:,.0f} kg·m"
            if own.tolerance_kg_m:
                rows[f"Within {own.tolerance_kg_m:,g} kg·m"] = wording.passing(
                    mass_passes(one, own)
                )
        for name, amplitude in one.one_p.items():
            if wording.is_fixed_frame(name):
                rows[f"1P: {wording.channel_title(name).lower()}"] = wording.level(name, amplitude)
        if one.rotor_speed_rpm:
            rows["Rotor speed, which 1P levels follow"] = f"{one.rotor_speed_rpm:.1f} rpm"
        return rows

    then, now = facts(before), facts(after)
    return [(title, then.get(title, "Not sized"), now.get(title, AWAITED)) for title in then | now]
