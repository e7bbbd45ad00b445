"""What is said of a rotor's pitch. Every size that a crew reads comes from ``mend_of``."""

from typing import Final

from ..models.correction.hub import Mend, mend, way
from ..schemas.diagnoses import Alarm
from . import wording
from .trace import Trace

ROUGH_SHARE: Final = 0.1  # our choice
NAME: Final = "Pitch misalignment"


def mend_of(trace: Trace) -> Mend | None:
    """None unless the error is sized, and any alarm on it can tell its blade."""
    found = trace.found
    if not found or any(a.cause in ("pitch", "unknown") and not a.blades for a in found.alarms):
        return None
    step_deg = trace.fleet.trim.pitch_step_deg
    known = mend(found.pitch_error_deg, found.pitch_error_sd_deg, step_deg, trace.trim_deg)
    return known and known._replace(single={})  # A blade has one size in a report.


def is_moving(trace: Trace) -> bool:
    """Whether commands are changing the trim, so that no blade may be turned by hand."""
    return bool(trace.status and trace.status.needs_slot)


def is_rough(trace: Trace) -> bool:
    found = trace.found
    if not (found and found.pitch_error_deg):
        return False
    spread = max(found.pitch_error_deg) - min(found.pitch_error_deg)
    return (found.pitch_error_sd_deg or 0) > max(ROUGH_SHARE * spread, 0.1)


def headline(trace: Trace, alarm: Alarm | None) -> str:
    """With no full stop."""
    known, about = mend_of(trace), "about " * is_rough(trace)
    if not (known and known.moves):
        if known and known.trimmed:
            return f"{NAME} from the trim alone"
        blades = f" on {wording.blades(alarm.blades)}" if alarm and alarm.blades else ""
        return f"{NAME}{blades}{', counting the trim in force' * bool(trace.trim_deg)}"
    sizes = {
        n: f"{about}{abs(by):.1f}° too far towards {way(-by)}" for n, by in known.moves.items()
    }
    without = " without the trim" * known.trimmed
    if len(sizes) == 1:
        ((blade, size),) = sizes.items()
        return f"{NAME} on blade {blade}: {size}{without}"
    parts = [f"blade {blade} stands {size}" for blade, size in sizes.items()]
    return f"{NAME}:{without}{',' * known.trimmed} {wording.listing(parts)}"


def action(trace: Trace, alarm: Alarm | None) -> str:
    status, known, context = trace.status, mend_of(trace), ""
    if is_moving(trace):
        return "Trimming is under way. Turn no blade meanwhile."
    if status and status.phase in ("refused", "failed"):
        context = f"Trimming ended as {status.phase}. {status.reason} "
    if trace.trim_deg:
        context += (
            f"The trim in force, {wording.angles(trace.trim_deg)}, does not balance the rotor. "
        )
    if known and known.moves and trace.now.within_tolerance:
        context += "It is within the tolerance, so this can wait for the next service. "
    if known:
        check = " The size is rough: record again afterwards, or let `rotortrim trim` measure it."
        return f"{context}{known}{check * (is_rough(trace) and bool(known.moves))}"
    if not (alarm and alarm.blades):
        return f"{context}Check every blade's pitch zero, or record the azimuth to find the blade."
    which = "every blade" if trace.trim_deg else wording.blades(alarm.blades)
    if trace.found and trace.found.pitch_error_deg:
        return f"{context}Check the pitch zero of {which}, or let `rotortrim trim` size the error."
    return (
        f"{context}Check the pitch zero of {which}. To size the error, give the turbine's "
        "nameplate or follow `rotortrim trim`."
    )
