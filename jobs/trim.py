"""The next trimming step from a technician's recordings, by the code that trims a live fleet."""

from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ..models.correction.findings import advice, findings
from ..models.correction.offsets import Limits, Offsets, same
from ..models.correction.plan import CONTRADICTION, Situation, Step, next_step
from ..recordings.manifest import read_manifest
from ..schemas.diagnoses import Diagnosis, TrimBasis
from ..schemas.fleet import Fleet
from ..schemas.notes import Note, texts
from ..schemas.settings import TurbineSettings
from ..streams.rebalance import gates
from .runs import Runs

Action = Literal["probe", "correct", "done", "wait", "refuse"]


class TrimAdvice(Struct, kw_only=True, frozen=True):
    action: Action
    trim_deg: Offsets
    """The absolute offsets to set next, or to leave the rotor at."""
    pitch_error_deg: Offsets | None = None
    """With zero mean, and without the trim. None until it can be sized."""
    pitch_error_sd_deg: float | None = None
    """Of the difference between two blades."""
    reason: str
    advice: str = ""
    """Which blade to move at the hub, in place of a trim."""
    measured_s: float = 0.0
    observables: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


def advise_trim(
    manifest: Path,
    fleet: Fleet,
    turbine: str = "turbine",
    on_progress: Callable[[float], None] = lambda share: None,
) -> TrimAdvice:
    """The next step after the manifest's last row. ``on_progress`` takes the share read."""
    own = fleet.settings.for_turbine(turbine)
    entries = read_manifest(manifest, own.blades)
    runs, notes = Runs(manifest, fleet, turbine), []
    trims, blocks = runs.trims, runs.diagnoses
    basis: TrimBasis | None = None
    obstacle = trouble = ""
    for number, entry in enumerate(entries):
        new = runs.add(entry)
        if obstacle := _obstacle(new, fleet, own):
            notes.append(Note("recording_not_used", f"{entry.path}: not used. {obstacle}"))
        basis = runs.stage.trim_basis(turbine, runs.state) if new and runs.state else None
        trouble = CONTRADICTION if basis and basis.surprise_deg else trouble
        on_progress((number + 1) / len(entries))
    notes += runs.notes("poor_fit")
    if trouble := (gates.sensor_trouble(blocks[-1]) if blocks else "") or trouble:
        return _noted(TrimAdvice(action="refuse", trim_deg=trims[0], reason=trouble), notes)
    if basis is None or obstacle:
        action = "refuse" if obstacle == gates.NO_CHANNEL else "wait"
        return _noted(TrimAdvice(action=action, trim_deg=trims[-1], reason=obstacle), notes)
    pitches = [b.operating.pitch_deg for b in blocks if b.operating and not b.left_out]
    lowest_deg = min((pitch for pitch in pitches if pitch is not None), default=None)
    limits = Limits.of(fleet.settings.trim, own.min_pitch_deg, lowest_deg)
    visits = [trim for trim, _ in groupby(trims)]
    situation = Situation(basis, visits, fleet.settings, limits, len(visits) - 1, eager=True)
    return _advice(situation, next_step(situation), notes)


def _obstacle(blocks: Sequence[Diagnosis], fleet: Fleet, own: TurbineSettings) -> str:
    """Why a recording has no usable block, if it has none."""
    reasons = [
        gates.abnormal(fleet.settings.trim, own, block)
        or ("" if block.observed else gates.NO_CHANNEL)
        for block in blocks
    ]
    return (
        ""
        if "" in reasons
        else max(
            reasons, key=reasons.count, default="Waiting for a few minutes of normal production."
        )
    )


def _advice(situation: Situation, step: Step, notes: list[Note]) -> TrimAdvice:
    found = findings(situation, step)
    action = "refuse" if step.action == "fail" else step.action
    answer = TrimAdvice(
        action="correct"
        if action == "done" and not same(step.trim_deg, situation.trims[-1])
        else action,
        trim_deg=step.trim_deg,
        pitch_error_deg=found.pitch_error_deg,
        pitch_error_sd_deg=found.pitch_error_sd_deg,
        reason=step.reason,
        advice=advice(found, situation.settings.trim.pitch_step_deg, situation.trims[-1]),
        measured_s=found.measured_s,
        observables=found.observables,
    )
    return _noted(answer, [*notes, *found.notes])


def _noted(answer: TrimAdvice, notes: list[Note]) -> TrimAdvice:
    distinct = tuple(dict.fromkeys(notes))
    return replace(answer, notes=distinct, warnings=texts(distinct))
