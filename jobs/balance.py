"""``balance``: from runs with known trial weights, or one with a signature, the weights to fit."""

import cmath
import math
from collections.abc import Callable
from pathlib import Path
from typing import Final, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..models.correction.offsets import tidy
from ..models.correction.weights import counterweights, fit_trials
from ..models.detection.isolation import MAX_ANGLE_SD, isolate
from ..models.detection.limits import Limits
from ..models.estimation.estimate import Estimate
from ..models.estimation.gains import Knowledge
from ..models.signals.asymmetry import asymmetry
from ..recordings.manifest import read_manifest
from ..schemas.diagnoses import MassImbalance
from ..schemas.errors import InputError
from ..schemas.fleet import Fleet
from ..schemas.notes import Note, texts
from ..schemas.settings import TurbineSettings
from ..streams.detect.findings import POOR_FIT, is_sized
from ..streams.rebalance import gates
from .runs import Runs

PITCH_ODDS: Final = 3.0  # our choice; the log-likelihood from which a pitch fault is reckoned with
CLEAR: Final = 2.0  # our choice; weights must take off this many times what they may leave
TRIAL_SHARE: Final = 0.005  # our choice; of a blade's mass moment, about three times an alarm's

Action = Literal["fit", "trial", "done", "refuse"]


class Weight(Struct, kw_only=True, frozen=True):
    blade: int
    kg: float
    radius_m: float
    sd_kg: float


class Balancing(Struct, kw_only=True, frozen=True):
    action: Action
    reason: str
    weights: tuple[Weight, ...] = ()
    """To fit on the rotor as it was in the first row, with every trial weight taken off."""
    mass_imbalance: MassImbalance | None = None
    """Of that rotor."""
    left_kg_m: float | None = None
    """What the weights should leave, as a root mean square."""
    warnings: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


def advise_weights(
    manifest: Path,
    radius_m: float,
    fleet: Fleet,
    turbine: str = "turbine",
    on_progress: Callable[[float], None] = lambda share: None,
) -> Balancing:
    own = fleet.settings.for_turbine(turbine)
    longest_m = (own.rotor_diameter_m or 400) / 2
    if not 0 < radius_m <= longest_m:
        raise InputError(
            f"the radius is {radius_m:g} m. Give the weights' distance from the rotor's axis, "
            f"over 0 and up to {longest_m:g}."
        )
    entries, runs = read_manifest(manifest, own.blades), Runs(manifest, fleet, turbine)
    for number, entry in enumerate(entries):
        added = (
            tidy(np.subtract(entry.mass_kg_m, entries[0].mass_kg_m or 0)) if entry.mass_kg_m else ()
        )
        if not any(block.observed for block in runs.add(entry, added)):
            raise InputError(
                f"{entry.path}: has no production that shows an imbalance. Record ten minutes with "
                "the azimuth and a side-to-side accelerometer, or take its row out."
            )
        on_progress((number + 1) / len(entries))
    state, last, notes = runs.state, runs.diagnoses[-1], runs.notes()
    known, monitor = state and runs.stage.knowledge(turbine, state), state and state.monitor
    zero_is_known = last.conventions != "unchecked"
    if trouble := gates.sensor_trouble(last).replace("trimming", "weights"):
        answer = Balancing(action="refuse", reason=trouble)
    elif not (monitor and known and (fitted := fit_trials(monitor, known, zero_is_known))):
        answer = Balancing(action="refuse", reason="The recordings are too short. Record longer.")
    else:
        (found, zero), limits = fitted, Limits.of(fleet.settings.detection, known.like)
        answer = _judge(found, known, limits, own, radius_m, monitor.has_weights)
        if zero:
            text = (
                f"The trial weights show {math.degrees(zero):.0f}° from where the azimuth puts "
                "their blades. Check azimuth_zero_deg and the rows, which these weights go by."
            )
            notes.append(Note("trial_off_azimuth", text))
    distinct = tuple(dict.fromkeys(notes))
    return replace(answer, notes=distinct, warnings=texts(distinct))


def _judge(
    found: Estimate,
    known: Knowledge,
    limits: Limits,
    own: TurbineSettings,
    radius_m: float,
    has_trial: bool,
) -> Balancing:
    faults = isolate(known.design, found, limits, ()).faults
    mass, sd = complex(*faults["mass"].estimate.mean), faults["mass"].sd
    trial_kg = float(f"{TRIAL_SHARE * known.like.blade_moment / radius_m:.2g}")
    trial = f"a trial weight of about {trial_kg:g} kg at {radius_m:g} m"
    if found.misfit > POOR_FIT:
        reason = "The runs contradict each other. Check each row's masses and blade numbers."
        return Balancing(action="refuse", reason=reason)
    if faults["pitch"].odds > PITCH_ODDS and sd > MAX_ANGLE_SD * max(abs(mass), limits.mass_kg_m):
        reason = (
            "A pitch error shakes the rotor too, and these sensors cannot separate the mass from "
            "it. Mend that first: `rotortrim trim` shows how."
        )
        return Balancing(action="refuse", reason=reason)
    if not (has_trial or is_sized(known, found, "mass")):
        reason = f"Nothing sizes the imbalance yet. Fit {trial} to any blade, and add that run."
        return Balancing(action="trial", reason=reason)
    imbalance = MassImbalance(
        kg_m=round(abs(mass)),
        angle_deg=round(own.order * math.degrees(cmath.phase(mass)) % 360, 1),
        sd_kg_m=round(sd),
    )
    size = f"The imbalance is {imbalance.kg_m:,} ± {imbalance.sd_kg_m:,} kg·m"
    moments = counterweights(mass, own.blades)
    left = math.hypot(sd, abs(mass + asymmetry(moments)))
    if abs(mass) + sd < limits.mass_kg_m:
        return Balancing(
            action="done", reason=f"{size}: too little to act on.", mass_imbalance=imbalance
        )
    if abs(mass) < CLEAR * left:
        reason = f"{size}: too unsure for weights. Record for longer, best in light wind"
        reason += "." if has_trial else f", or add a run with {trial}."
        return Balancing(action="trial", reason=reason, mass_imbalance=imbalance)
    weights = (
        Weight(blade=blade, kg=kg, radius_m=radius_m, sd_kg=round(sd / radius_m, 1))
        for blade, moment in enumerate(own.reorder(tuple(moments.tolist())), 1)
        if (kg := round(moment / radius_m, 1))
    )
    return Balancing(
        action="fit",
        reason=f"{size}, and these weights should leave about {left:,.0f} kg·m.",
        weights=tuple(weights),
        mass_imbalance=imbalance,
        left_kg_m=round(left),
    )
