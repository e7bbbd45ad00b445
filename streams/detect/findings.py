"""From an isolation to findings in an operator's terms: cause, blade and size."""

import cmath
import math
from collections.abc import Iterator
from typing import Final, NamedTuple

import numpy as np

from ...models.arrays import FloatArray
from ...models.correction.weights import counterweights
from ...models.detection.isolation import MAX_ANGLE_SD, Fault, Isolation
from ...models.detection.limits import Limits
from ...models.estimation.design import Design, GaugeFault, Normal
from ...models.estimation.estimate import Estimate
from ...models.estimation.gains import Knowledge
from ...models.estimation.model import Change
from ...models.estimation.wiring import wirings_of
from ...models.signals.asymmetry import blade_directions, per_blade
from ...schemas import channels as ch
from ...schemas import wording
from ...schemas.diagnoses import Cause, DetectionLimits, MassImbalance
from ...schemas.notes import Note
from ...schemas.settings import TurbineSettings
from .state import Estimates

SECOND_BLADE_SHARE: Final = 0.3  # our choice
"""Of the spread: another blade that is this far out is named as well."""
# Our choice, checked by installed.py.
SIZED_GAIN_SD: Final = {"signature": 0.5, "tower": 0.25, "loads": 0.2}
"""A size is given once its gains are this sure. With no signature, that is surer than physics alone
makes them, so a probe must have added to it."""
UNSIZED_SHARE: Final = 0.4  # our choice, checked by installed.py
"""An estimate whose sd is still this share of its prior's says nothing, and is not given."""
POOR_FIT: Final = 2.0  # our choice
NOTED_RUNOUT, NOTED_WOBBLE_M_S2 = 0.005, 1.5e-3  # our choice; several times any rotor's own


class Finding(NamedTuple):
    cause: Cause
    summary: str
    blades: tuple[int, ...] = ()
    channel: str | None = None
    might_be: frozenset[str] = frozenset()
    """For an unknown cause: what it could be."""
    also_fits: tuple[int, ...] = ()
    """Blades too near the line between named and not for a change to be worth an update."""
    onset: Change | None = None
    """None for a fault that may always have been there."""


class Verdict(NamedTuple):
    findings: list[Finding]
    refuted: frozenset[str]
    """Causes that are now clearly under the size worth an alarm."""
    plausible: frozenset[str]
    """Causes whose estimate, clear or not, is over it."""
    estimates: Estimates


def is_sized(known: Knowledge, found: Estimate, cause: str) -> bool:
    """Whether the gains are known, from a signature, a probe or gravity."""
    if cause == "mass" and "edge_q_2p" in known.design.names:
        return True
    if cause == "pitch" and known.design.misses_a_blade:
        return False
    signed, probed = found.is_signed[cause], cause == "pitch" and found.trims > 1
    source = "signature" if signed else "tower" if known.design.needs_signature else "loads"
    return (signed or probed) and found.gain_sd[cause] < SIZED_GAIN_SD[source]


def judge(
    known: Knowledge,
    found: Estimate,
    isolation: Isolation,
    limits: Limits,
    turbine: TurbineSettings,
    trimmed: bool,
) -> Verdict:
    design, faults = known.design, isolation.faults
    sized = {cause: is_sized(known, found, cause) for cause in faults}
    findings, rivals = _gauge_findings(design, isolation, turbine), isolation.rivals
    latest = next(reversed(isolation.explanations[0].changes), None)
    # A tower's answer cannot be guessed well enough to name a cause by.
    felt = not design.needs_signature
    if (
        faults["pitch"].named
        and faults["pitch"].pointer
        and (felt or sized["pitch"] or found.is_signed["pitch"])
    ):
        findings.append(_pitch(design, faults["pitch"], sized["pitch"], turbine, trimmed))
    if faults["mass"].named and (
        found.is_signed["mass"] or (sized["mass"] and faults["mass"].blur <= MAX_ANGLE_SD)
    ):
        findings.append(_mass(design, faults["mass"], sized["mass"], turbine))
    told = {finding.cause for finding in findings}
    vague = {cause for cause, fault in faults.items() if fault.named} - told
    # With guessed gains, a faint mass beside a pitch fault may be that fault's own effect.
    if vague - ({"mass"} if told else set()):
        rivals = frozenset(vague if told else ("pitch", "mass"))
        findings.append(Finding("unknown", wording.UNPLACED, might_be=rivals, onset=latest))
    elif rivals:
        findings.append(
            Finding("unknown", wording.ambiguous(rivals), might_be=rivals, onset=latest)
        )

    estimates = Estimates(left_out=tuple(sorted({fault.axis for fault in isolation.gauges})))
    estimates.change_open = isolation.is_open
    given = {
        cause: sized[cause]
        and cause not in rivals
        and fault.estimate.covariance.diagonal().mean()
        < (UNSIZED_SHARE * found.prior_sd[cause]) ** 2
        for cause, fault in faults.items()
    }
    if given["pitch"]:
        mean, covariance = faults["pitch"].estimate
        estimates.misalignment_deg = tuple(np.degrees(design.basis @ mean).tolist())
        variance = (design.basis @ covariance @ design.basis.T).diagonal().max()
        estimates.misalignment_sd_deg = round(math.degrees(math.sqrt(variance)), 4)
    if given["mass"]:
        mass = faults["mass"]
        angle = math.degrees(cmath.phase(complex(*mass.estimate.mean)))
        weights = counterweights(complex(*mass.estimate.mean), turbine.blades).round().tolist()
        alone = mass.pointer and told & {"pitch", "mass"} == {"mass"} and not rivals
        estimates.mass = MassImbalance(
            kg_m=_three_digits(mass.size),
            # Counted like the operator's blades, so that their blade 2 is at 120° either way.
            angle_deg=round((angle if turbine.blade_order == "leading" else -angle) % 360, 1),
            sd_kg_m=_three_digits(mass.sd),
            weights_kg_m=turbine.reorder(tuple(map(_three_digits, weights))) if alone else (),
        )
    pitch_limit, mass_limit = (faults[cause].limit for cause in ("pitch", "mass"))
    estimates.limits = DetectionLimits(
        pitch_deg=pitch_limit and math.ceil(100 * math.degrees(pitch_limit)) / 100,
        mass_kg_m=mass_limit and _three_digits(mass_limit),
    )
    estimates.notes = tuple(_notes(known, found, isolation, rivals, given, turbine))
    if not (findings or estimates.limits.earn_a_pass) and (limit := estimates.limits.pitch_deg):
        estimates.notes += (wording.no_pass(limit, design.names),)
    smallest = {cause: limits.smallest(cause) for cause in faults}
    named = [f.size / smallest[c] for c, f in faults.items() if f.named or c in rivals]
    estimates.strength = round(max(named, default=0.0), 2)
    # After a change, what proved a fault before it no longer counts.
    mended = bool(latest and latest.may_mend and not isolation.is_open)
    return Verdict(
        findings,
        frozenset(
            cause
            for cause, fault in faults.items()
            if fault.size + 2 * fault.sd < smallest[cause] or (mended and fault.odds < -1)
        ),
        frozenset(c for c, f in faults.items() if f.size >= smallest[c] and f.odds > -3),
        estimates,
    )


def trimmed_away(
    design: Design, pitch: Fault, trim: FloatArray, limits: Limits, turbine: TurbineSettings
) -> Finding | None:
    """The pitch error that a trim has proved by cancelling it before it could be named."""
    error = Normal(pitch.estimate.mean - trim @ design.basis, pitch.estimate.covariance)
    size, sd = design.size_of("pitch", error)
    if sd > MAX_ANGLE_SD * size or size < limits.pitch_rad:
        return None
    return _pitch(design, pitch._replace(pointer=error, blur=sd / size), True, turbine, False)


def _notes(
    known: Knowledge,
    found: Estimate,
    isolation: Isolation,
    rivals: frozenset[str],
    given: dict[str, bool],
    turbine: TurbineSettings,
) -> Iterator[Note]:
    best, design = isolation.explanations[0], known.design
    yield from (wording.gauge_left_out(_channel(fault, turbine)) for fault in isolation.gauges)
    if design.drifting and isolation.uncalibrated:
        yield wording.UNCALIBRATED
    if best.wiring and all(a.wiring or a.score < best.score - 3 for a in isolation.explanations):
        yield wording.miswired(wirings_of(design.names).labels[best.wiring])
    if rivals:
        yield wording.what_would_settle(rivals, design.names)
    if design.misses_a_blade:
        yield wording.TWO_GAUGED
    elif known.lacks_tower:
        yield wording.TOWER_UNKNOWN
    elif not is_sized(known, found, "pitch") and not found.is_signed["pitch"]:
        yield (wording.ACCELEROMETERS_ALONE if design.needs_signature else wording.NO_SIGNATURE)
    elif not rivals and not all(given.values()):
        yield wording.what_would_size(given["pitch"], design.names)
    if known.covered and (unused := [n for n in design.names if n not in known.covered]):
        yield wording.not_in_signature(unused)
    if found.misfit > POOR_FIT:
        yield wording.MISFIT
    if isolation.is_open:
        yield wording.CHANGE_OPEN
    own = {
        name: size if size > 3 * math.sqrt(term.covariance.trace()) else 0.0
        for name, term in found.readings.items()
        for size in [float(np.linalg.norm(term.mean))]
    }
    if (runout := max(known.runout, own["speed_runout"])) > NOTED_RUNOUT:
        yield wording.runout(
            "azimuth" if known.runout > NOTED_RUNOUT else "speed", math.degrees(runout)
        )
    if (wobble := own["housing_wobble"] / math.sqrt(2)) > NOTED_WOBBLE_M_S2:
        yield wording.wobble(wobble)


def _pitch(
    design: Design, fault: Fault, sized: bool, turbine: TurbineSettings, trimmed: bool
) -> Finding:
    assert fault.pointer is not None
    angles = design.basis @ fault.pointer.mean
    apart = angles - np.median(angles)
    blades, near = _stand_out(abs(apart), float(np.ptp(angles)), fault.blur, turbine)
    by_label = {turbine.blade_label(i): math.degrees(angle) for i, angle in enumerate(apart)}
    summary = wording.pitch({blade: by_label[blade] for blade in blades}, sized, trimmed)
    return Finding("pitch", summary, blades, also_fits=near, onset=fault.onset)


def _mass(design: Design, fault: Fault, sized: bool, turbine: TurbineSettings) -> Finding:
    if fault.pointer is None:
        return Finding("mass", wording.mass((), None), onset=fault.onset)
    mass = complex(*fault.pointer.mean)
    heavier = per_blade(mass, turbine.blades)
    if turbine.blades == 4:
        heavier = (mass * blade_directions(4).conj()).real.clip(0)
    heavier -= heavier.min()
    blades, near = _stand_out(heavier, heavier.max(), fault.blur, turbine)
    size = _three_digits(design.size_of("mass", fault.pointer)[0]) if sized else None
    return Finding("mass", wording.mass(blades, size), blades, also_fits=near, onset=fault.onset)


def _stand_out(
    sizes: FloatArray, spread: float, blur: float, turbine: TurbineSettings
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The blades that are clearly out, and those that are about on the line."""
    # Turning one blade's fault by a small angle puts 1.15 times that share on another blade.
    line = max(SECOND_BLADE_SHARE, 3 * blur) * spread
    named = (sizes >= line) | (sizes >= 0.999 * sizes.max())
    near = (abs(sizes - line) < 0.25 * line) & (sizes < 0.999 * sizes.max())
    if (rivals := sizes > 0.7 * sizes.max()).sum() > named.sum():
        near |= rivals
    labels = np.array([turbine.blade_label(i) for i in range(turbine.blades)])
    return tuple(sorted(labels[named].tolist())), tuple(labels[near].tolist())


def _gauge_findings(
    design: Design, isolation: Isolation, turbine: TurbineSettings
) -> list[Finding]:
    findings, faults, steps = [], isolation.gauges, isolation.explanations[0].steps
    for axis in dict.fromkeys(fault.axis for fault in faults):
        # A gain that changes takes the gauge's zero with it, so an offset is named last.
        own = (fault for fault in faults if fault.axis == axis)
        *earlier, latest = sorted(own, key=lambda fault: fault.kind != "sensor_offset")
        # Only differences between gauges show, so once most are suspect none can be singled out.
        if axis == "shaft":
            channel = _channel(latest, turbine)
            summary = wording.gauge(channel, latest.kind, faults[latest])
            findings.append(Finding(latest.kind, summary, channel=channel))
        elif sum(gauge[0] == axis for gauge in design.gauges) == 2 or any(
            fault.blade != latest.blade for fault in earlier
        ):
            findings.append(Finding(latest.kind, wording.gauges_disagree(axis), channel=axis))
        else:
            channel, blade = _channel(latest, turbine), turbine.blade_label(latest.blade)
            summary = wording.gauge(channel, latest.kind, faults[latest])
            findings.append(Finding(latest.kind, summary, (blade,), channel))
        if latest.name in steps:
            findings[-1] = findings[-1]._replace(onset=steps[latest.name][0])
    return findings


def _channel(fault: GaugeFault, turbine: TurbineSettings) -> str:
    if fault.axis == "shaft":
        return (ch.SHAFT_Y, ch.SHAFT_Z)[fault.blade]
    return f"{fault.axis}{turbine.blade_label(fault.blade)}_knm"


def _three_digits(value: float) -> float:
    return round(value) if value >= 100 else float(f"{value:.3g}")
