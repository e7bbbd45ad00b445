"""From an isolation to findings in an operator's terms: cause, blade and size."""

import cmath
import math
from typing import Final, NamedTuple

import numpy as np

from ...models.arrays import FloatArray
from ...models.asymmetry import blade_directions, per_blade
from ...models.detection.isolation import GaugeFault, Isolation
from ...models.detection.limits import Limits
from ...models.detection.sensing import Sensing
from ...models.detection.vibration import Vibration
from ...schemas.diagnoses import Cause, MassImbalance
from ...schemas.settings import TurbineSettings
from . import wording
from .state import Estimates

SECOND_BLADE_SHARE: Final = 0.3
"""Of the spread: another blade that is this far out is named as well."""
UNSIZED_SHARE: Final = 0.25
"""An estimate whose sd is still this share of its prior's says nothing, and is not given."""
POOR_FIT: Final = 2.0


class Finding(NamedTuple):
    cause: Cause
    summary: str
    blades: tuple[int, ...] = ()
    channel: str | None = None
    might_be: frozenset[str] = frozenset()
    """For an unknown cause: what it could be."""
    also_fits: tuple[int, ...] = ()
    """Blades too near the line between named and not for a change to be worth an update."""


class Verdict(NamedTuple):
    findings: list[Finding]
    refuted: frozenset[str]
    """Causes that are now clearly under the size worth an alarm."""
    plausible: frozenset[str]
    """Causes whose estimate, clear or not, is over it."""
    estimates: Estimates


class _Rotor:
    """The joint fit as sizes: radians for each blade, and a complex mass."""

    def __init__(self, sensing: Sensing, isolation: Isolation, limits: Limits) -> None:
        design, fit = sensing.design, isolation.rotor
        self.pitch = design.per_blade(fit.parameters)
        self.mass = complex(*fit.parameters[design.mass])
        covariance = design.basis @ fit.covariance[design.pitch, design.pitch] @ design.basis.T
        self.pitch_sd = math.sqrt(covariance.diagonal().max())
        self.mass_sd = math.sqrt(fit.covariance[design.mass, design.mass].trace())
        self.spread = float(np.ptp(self.pitch))
        self.spread_sd = self.pitch_sd * math.sqrt(2 * design.blades / (design.blades - 1))
        prior = limits.plausible(design)
        self.pitch_is_sized = sensing.sizes_pitch and self.pitch_sd < UNSIZED_SHARE * prior[0]
        mass_prior = prior[design.mass][0]
        self.mass_is_sized = sensing.sizes_mass and self.mass_sd < UNSIZED_SHARE * mass_prior
        common = isolation.scale_sd
        self.stated_pitch_sd = math.hypot(self.pitch_sd, common * abs(self.pitch).max())
        self.stated_mass_sd = math.hypot(self.mass_sd, common * abs(self.mass))


def judge(
    sensing: Sensing,
    isolation: Isolation | None,
    vibrations: dict[str, Vibration],
    limits: Limits,
    turbine: TurbineSettings,
) -> Verdict:
    """``isolation`` is None where no observable has a known gain."""
    shaking = [name for name, vibration in vibrations.items() if vibration.is_alarming(name)]
    if isolation is None:
        findings = [_vibration(shaking)] if shaking else []
        return Verdict(findings, frozenset(), frozenset(), Estimates())
    rotor = _Rotor(sensing, isolation, limits)
    sizes = {
        "pitch": (rotor.spread, rotor.spread_sd, limits.pitch_rad),
        "mass": (abs(rotor.mass), rotor.mass_sd, limits.mass_kg_m),
    }
    plausible = frozenset(cause for cause, (size, _, least) in sizes.items() if size >= least)
    refuted = frozenset(c for c, (size, sd, least) in sizes.items() if size + 2 * sd < least)
    # A fault of about the smallest size must be clearly over it, or noise would raise the alarm.
    named = {c for c, (size, sd, least) in sizes.items() if size - sd >= least} & isolation.named

    findings = _gauge_findings(isolation.gauges, turbine)
    if "pitch" in named:
        findings.append(_pitch(rotor, turbine))
    no_pitch = sensing.is_aerodynamic and rotor.spread + 2 * rotor.spread_sd < limits.pitch_rad / 2
    heavy = "mass" in plausible and abs(rotor.mass) > 4 * rotor.mass_sd and "pitch" not in plausible
    # Sway rules a gauge out, and with no pitch fault to cause it, it is the mass's.
    sways_by_mass = bool(shaking) and (heavy or no_pitch) and "mass" not in refuted
    if "mass" in named or sways_by_mass:
        findings.append(_mass(rotor, turbine))
    elif isolation.rivals:
        summary = wording.ambiguous(isolation.rivals)
        findings.append(Finding("unknown", summary, might_be=isolation.rivals))
    elif shaking and not sensing.is_aerodynamic and not named:
        findings.append(_vibration(shaking))
    if "gauge" in isolation.rivals:
        plausible -= isolation.rivals
    return Verdict(findings, refuted, plausible, _estimates(sensing, isolation, rotor, turbine))


def _estimates(
    sensing: Sensing, isolation: Isolation, rotor: _Rotor, turbine: TurbineSettings
) -> Estimates:
    estimates = Estimates(left_out=tuple(sorted({fault.gauge.axis for fault in isolation.gauges})))
    warnings = [wording.gauge_left_out(_channel(fault, turbine)) for fault in isolation.gauges]
    if isolation.rivals:
        warnings.append(wording.what_would_settle(isolation.rivals, sensing.design.names))
    elif sensing.sizes_pitch and not (rotor.pitch_is_sized and rotor.mass_is_sized):
        warnings.append(
            wording.what_would_size(rotor.pitch_is_sized, sensing.sizes_mass, sensing.design.names)
        )
    if sensing.table is not None and isolation.misfit > POOR_FIT:
        warnings.append(wording.MISFIT)
    estimates.warnings = tuple(warnings)
    hidden = isolation.rivals if "gauge" in isolation.rivals else ()
    if rotor.pitch_is_sized and "pitch" not in hidden:
        estimates.misalignment_deg = tuple(np.degrees(rotor.pitch).tolist())
        estimates.misalignment_sd_deg = round(math.degrees(rotor.stated_pitch_sd), 4)
    if rotor.mass_is_sized and "mass" not in hidden:
        estimates.mass = MassImbalance(
            kg_m=_three_digits(abs(rotor.mass)),
            angle_deg=round(_mass_angle_deg(rotor.mass, turbine), 1),
            sd_kg_m=_three_digits(rotor.stated_mass_sd),
        )
    return estimates


def _pitch(rotor: _Rotor, turbine: TurbineSettings) -> Finding:
    apart = rotor.pitch - np.median(rotor.pitch)
    blades, near = _stand_out(abs(apart), rotor.spread, rotor.spread_sd, turbine)
    by_label = {turbine.blade_label(i): math.degrees(angle) for i, angle in enumerate(apart)}
    summary = wording.pitch({blade: by_label[blade] for blade in blades}, rotor.pitch_is_sized)
    return Finding("pitch", summary, blades, also_fits=near)


def _mass(rotor: _Rotor, turbine: TurbineSettings) -> Finding:
    size = abs(rotor.mass)
    if size < 3 * rotor.mass_sd:
        return Finding("mass", wording.mass((), None))
    heavier = per_blade(rotor.mass, turbine.blades)
    if turbine.blades == 4:
        heavier = (rotor.mass * blade_directions(4).conj()).real.clip(0)
    heavier -= heavier.min()
    blades, near = _stand_out(heavier, heavier.max(), rotor.mass_sd, turbine)
    summary = wording.mass(blades, _three_digits(size) if rotor.mass_is_sized else None)
    return Finding("mass", summary, blades, also_fits=near)


def _stand_out(
    sizes: FloatArray, spread: float, sd: float, turbine: TurbineSettings
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The blades that are clearly out, and those that are about on the line."""
    line = max(SECOND_BLADE_SHARE * spread, 2 * sd)
    named = (sizes >= line) | (sizes >= 0.999 * sizes.max())
    near = (abs(sizes - line) < 0.25 * line) & (sizes < 0.999 * sizes.max())
    labels = np.array([turbine.blade_label(i) for i in range(turbine.blades)])
    return tuple(sorted(labels[named].tolist())), tuple(labels[near].tolist())


def _gauge_findings(faults: tuple[GaugeFault, ...], turbine: TurbineSettings) -> list[Finding]:
    findings = []
    for axis in dict.fromkeys(fault.gauge.axis for fault in faults):
        own = [fault for fault in faults if fault.gauge.axis == axis]
        alarming = [fault for fault in own if fault.worth_alarm]
        if not alarming:
            continue
        worst = alarming[0]
        # Only differences between gauges show, so once most are suspect none can be singled out.
        if len(alarming) > 1 or turbine.blades == 2:
            findings.append(Finding(worst.kind, wording.gauges_disagree(axis), channel=axis))
        else:
            channel, blade = _channel(worst, turbine), turbine.blade_label(worst.gauge.blade)
            summary = wording.gauge(channel, worst.kind, worst.size)
            findings.append(Finding(worst.kind, summary, (blade,), channel))
    return findings


def _vibration(names: list[str]) -> Finding:
    return Finding("unknown", wording.vibration(names), might_be=frozenset({"pitch", "mass"}))


def _channel(fault: GaugeFault, turbine: TurbineSettings) -> str:
    return f"{fault.gauge.axis}{turbine.blade_label(fault.gauge.blade)}_knm"


def _mass_angle_deg(mass: complex, turbine: TurbineSettings) -> float:
    """Counted like the operator's blades, so that their blade 2 is at 120° either way."""
    angle = math.degrees(cmath.phase(mass))
    return (angle if turbine.blade_order == "leading" else -angle) % 360


def _three_digits(value: float) -> float:
    return round(value) if value >= 100 else float(f"{value:.3g}")
