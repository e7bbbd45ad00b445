"""The next trimming step from a technician's recordings, by the code that trims a live fleet."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Final, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..models.trimming.evidence import Evidence
from ..models.trimming.findings import advice, findings
from ..models.trimming.identify import Knowledge
from ..models.trimming.offsets import Offsets, centred, same, spell, spread, tidy
from ..models.trimming.plan import next_step
from ..models.trimming.step import Situation, Step
from ..recordings.manifest import Entry, read_manifest
from ..schemas.diagnoses import Diagnosis
from ..schemas.errors import InputError
from ..schemas.features import Features
from ..schemas.fleet import Fleet
from ..schemas.frames import GatewayStamp
from ..streams.detect.stage import DetectStage
from ..streams.features.stage import FeaturesStage
from ..streams.rebalance import gates
from .ingest import IngestLog, read_frames

PAUSE_S: Final = 60.0
"""Put between recordings, so that no block joins two of them."""
ENCODER_TOLERANCE_DEG: Final = 0.15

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


def advise_trim(
    manifest: Path,
    fleet: Fleet,
    turbine: str = "turbine",
    on_progress: Callable[[float], None] = lambda share: None,
) -> TrimAdvice:
    """The next step after the manifest's last row. ``on_progress`` takes the share read."""
    own = fleet.settings.for_turbine(turbine)
    entries = read_manifest(manifest, own.blades)
    evidence, warnings, trims = Evidence(), [], []
    blocks: list[Diagnosis] = []
    obstacle = ""
    diagnosed = _diagnose(entries, fleet, turbine, warnings, on_progress)
    for entry, recorded in zip(entries, diagnosed, strict=True):
        trims.append(_trim_of(manifest, entry, recorded, own.blades))
        obstacle = _count(evidence, own.reorder(trims[-1]), recorded, fleet, turbine)
        if obstacle:
            warnings.append(f"{entry.path}: not used. {obstacle}")
        blocks += recorded
    notes = tuple(dict.fromkeys(warnings))
    if blocks and (trouble := gates.sensor_trouble(blocks[-1])):
        return TrimAdvice(action="refuse", trim_deg=trims[0], reason=trouble, warnings=notes)
    if not evidence.visits or evidence.visits[-1].trim_deg != own.reorder(trims[-1]):
        action = "refuse" if obstacle == gates.NO_CHANNEL else "wait"
        return TrimAdvice(action=action, trim_deg=trims[-1], reason=obstacle, warnings=notes)
    steps = sum(not same(*pair) for pair in pairwise(trims))
    pitches = [block.operating.pitch_deg for block in blocks if block.operating]
    situation = Situation(
        evidence=evidence,
        known=Knowledge(fleet.signature(turbine), None, fleet.settings.trim.mass_balanced),
        settings=fleet.settings,
        turbine=own,
        lowest_pitch_deg=min((pitch for pitch in pitches if pitch is not None), default=None),
        steps=steps,
        probes=steps,
        pitch_named=gates.names_pitch(blocks[-1]),
        eager=True,
    )
    return _advice(situation, next_step(situation), notes)


def _diagnose(
    entries: Sequence[Entry],
    fleet: Fleet,
    turbine: str,
    warnings: list[str],
    on_progress: Callable[[float], None],
) -> list[list[Diagnosis]]:
    """Each recording's blocks, read on one clock and stamped with its trim as a gateway would."""
    stage, states = FeaturesStage(fleet), {}
    outputs, starts_s, clock_s = [], [], 0.0
    for number, entry in enumerate(entries):
        log, shift_s = IngestLog(), None
        starts_s.append(clock_s + PAUSE_S / 2)
        for frame in read_frames([entry.path], fleet.settings, turbine, log):
            shift_s = clock_s + PAUSE_S - frame.start_s if shift_s is None else shift_s
            clock_s = frame.end_s + shift_s
            stamp = None
            if entry.trim_deg is not None:
                stamp = GatewayStamp(trim_deg=entry.trim_deg, sequence=number, clock_s=clock_s)
            shifted = replace(frame, start_s=frame.start_s + shift_s, gateway=stamp)
            outputs += stage.step(states, [shifted])
        warnings += log.warnings
        on_progress((number + 1) / len(entries))
    # A recording's last block comes out only with the next one's first frame, so go by its time.
    recorded: list[list[Diagnosis]] = [[] for _ in entries]
    blocks = [output for output in outputs if isinstance(output, Features)]
    for output in DetectStage(fleet).step({}, blocks):
        if isinstance(output, Diagnosis):
            recorded[bisect_right(starts_s, output.end_s) - 1].append(output)
    return recorded


def _trim_of(manifest: Path, entry: Entry, blocks: Sequence[Diagnosis], blades: int) -> Offsets:
    """The manifest's trim, or else the pitch channels'. A blade moved at the hub shows in none."""
    seen = [block.trim_deg for block in blocks if block.trim_deg and not block.left_out]
    shown = tidy(np.median(seen, axis=0), 2) if seen else (0.0,) * blades
    if spread(shown) <= ENCODER_TOLERANCE_DEG:
        return entry.trim_deg or (0.0,) * blades
    if entry.trim_deg and spread(centred(entry.trim_deg) - shown) > 2 * ENCODER_TOLERANCE_DEG:
        raise InputError(
            f"{manifest}: gives {entry.path.name} the trim {spell(entry.trim_deg)}, but its pitch "
            f"channels show {spell(shown)}. Mend the row, or check the pitch actuators."
        )
    return entry.trim_deg or shown


def _count(
    evidence: Evidence, trim_deg: Offsets, blocks: Sequence[Diagnosis], fleet: Fleet, turbine: str
) -> str:
    """Add a recording's usable blocks. If it has none, tells why."""
    own = fleet.settings.for_turbine(turbine)
    used, obstacle = False, "Waiting for a few minutes of normal production."
    for block in blocks:
        if abnormal := gates.abnormal(fleet.settings.trim, own, block):
            obstacle = abnormal
        elif block.operating:
            seconds, tower_hz = block.duration_s, own.tower_frequency_hz
            used |= evidence.add(trim_deg, block.observed, block.operating, seconds, tower_hz)
            obstacle = obstacle if evidence.names else gates.NO_CHANNEL
    return "" if used else obstacle


def _advice(situation: Situation, step: Step, warnings: tuple[str, ...]) -> TrimAdvice:
    found = findings(situation, step)
    action: Action
    match step.action:
        case "fail":
            action = "refuse"
        case "revert":
            action = "correct"
        case "done" if not same(step.trim_deg, situation.present):
            action = "correct"
        case other:
            action = other
    return TrimAdvice(
        action=action,
        trim_deg=situation.turbine.reorder(step.trim_deg),
        pitch_error_deg=found.pitch_error_deg,
        pitch_error_sd_deg=found.pitch_error_sd_deg,
        reason=step.reason,
        advice=advice(found, situation.settings.trim.pitch_step_deg),
        measured_s=found.measured_s,
        observables=found.observables,
        warnings=(*warnings, *found.warnings),
    )
