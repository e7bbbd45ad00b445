"""``calibrate`` with a prior: what probes, corrections and weights have taught a turbine type."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Final

import numpy as np
from msgspec.structs import replace

from ..models.calibration.sisters import sharpen, with_scale_shared
from ..models.correction.weights import fit_trials
from ..models.estimation.design import Normal
from ..recordings.manifest import Entry, read_manifest
from ..report.wording import count
from ..schemas.diagnoses import SENSOR_CAUSES
from ..schemas.errors import InputError
from ..schemas.fleet import Fleet
from ..schemas.settings import Settings, TurbineSettings
from ..schemas.signature import Signature
from ..streams.detect.findings import POOR_FIT
from ..streams.detect.stage import DetectStage
from ..streams.detect.state import DetectState
from .runs import Runs

STATED_SHARE: Final = 0.02  # our estimate; of a usual fault, the error of one that a row states
LEAST_LESSON: Final = 0.7  # our choice; of a variance, what a turbine must bring it under


def sharpened(
    prior: Signature,
    settings: Settings,
    manifest: Path | None,
    live: Iterable[tuple[str, DetectState]] = (),
    on_progress: Callable[[float], None] = lambda share: None,
) -> Signature:
    """From a manifest's recordings, and from the detection states of the type's live turbines."""
    prior = with_scale_shared(prior)

    def signed(own: TurbineSettings) -> TurbineSettings:
        return replace(own, signature="prior")

    turbines = {name: signed(own) for name, own in settings.turbines.items()}
    settings = replace(settings, turbine=signed(settings.turbine), turbines=turbines)
    fleet = Fleet(settings=settings, signatures={"prior": prior})
    stage = DetectStage(fleet)
    found = [_lesson(stage, name, state, is_live=True) for name, state in live]
    found += _recorded(manifest, fleet, on_progress) if manifest else ()
    if not (lessons := [lesson for lesson in found if lesson]):
        raise InputError(
            f"{manifest or 'the fleet'}: no turbine shows its answer to a known input clearly "
            "enough to learn from. That takes ten minutes before and after a trim or a correction "
            "of about 1°, or a stated fault."
        )
    return sharpen(prior, lessons, count(len(lessons), "turbine"))


def _recorded(
    manifest: Path, fleet: Fleet, on_progress: Callable[[float], None]
) -> Iterator[Normal | None]:
    entries, done = read_manifest(manifest, fleet.settings.turbine.blades), 0
    for rotor in _rotors(entries):
        name, stated = rotor[0].path.parent.name, rotor[0].pitch_error_deg is not None
        runs = Runs(manifest, fleet, name)
        for entry in rotor:
            runs.add(entry, entry.mass_kg_m or (), entry.pitch_error_deg or ())
            on_progress((done := done + 1) / len(entries))
        if runs.state:
            yield _lesson(runs.stage, name, runs.state, STATED_SHARE if stated else 1.0)


def _rotors(entries: list[Entry]) -> list[list[Entry]]:
    """Each folder is a turbine, unless a folder alone could teach nothing."""
    folders = [list(rows) for _, rows in groupby(entries, key=lambda entry: entry.path.parent)]
    changed = all(len({(e.trim_deg, e.mass_kg_m) for e in rows}) > 1 for rows in folders)
    return folders if changed or entries[0].pitch_error_deg else [entries]


def _lesson(
    stage: DetectStage, turbine: str, state: DetectState, share: float = 1.0, is_live: bool = False
) -> Normal | None:
    known, monitor = stage.knowledge(turbine, state), state.monitor
    doubtful = any(each.alarm.cause in SENSOR_CAUSES for each in state.standing)
    if not (known and known.shared_errors and monitor) or doubtful or monitor.contradicted:
        return None
    known.fault_share = share
    found = monitor.fit(known, None) if is_live else (fit_trials(monitor, known, True) or [None])[0]
    if not found:
        return None
    has_input = share < 1 or found.trims > 1 or monitor.has_weights
    taught = np.linalg.eigvalsh(found.shared_errors.covariance)[0] < LEAST_LESSON
    return found.shared_errors if has_input and taught and found.misfit < POOR_FIT else None
