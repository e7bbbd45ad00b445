"""One rotor's recordings through detection, each with the trim and the weights that it had."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

import numpy as np
from msgspec.structs import replace

from ..models.correction.balance import spread
from ..models.correction.offsets import Offsets, centred, spell, tidy
from ..models.signals.asymmetry import asymmetry
from ..recordings.log import IngestLog
from ..recordings.manifest import Entry
from ..schemas.diagnoses import Diagnosis
from ..schemas.errors import InputError
from ..schemas.features import Features
from ..schemas.fleet import Fleet
from ..schemas.frames import Frame, GatewayStamp
from ..schemas.notes import Note
from ..schemas.settings import TurbineSettings
from ..streams.detect.stage import DetectStage
from ..streams.detect.state import DetectState
from ..streams.detect.trims import reported_trim
from .reading.blocks import Blocks
from .reading.frames import read_frames

PAUSE_S: Final = 60.0  # our choice; put between recordings, so that no block joins two of them
ENCODER_TOLERANCE_DEG: Final = 0.15  # our choice
_SENSOR_NOTES: Final = (
    "uncalibrated_gauges",
    "inverted_sensor",
    "swapped_accelerometers",
    "foreign_signature",
    "nameplate_contradicted",
    "tower_unknown",
)


class Runs:
    """Values by blade are in the operator's order."""

    def __init__(self, manifest: Path, fleet: Fleet, turbine: str) -> None:
        self._manifest, self._settings, self._turbine = manifest, fleet.settings, turbine
        self.log, self.stage = IngestLog(), DetectStage(fleet)
        self._features, self._end_s = Blocks(fleet.settings, self.log), 0.0
        self._states: dict[str, DetectState] = {}
        self.trims: list[Offsets] = []
        self.diagnoses: list[Diagnosis] = []

    @property
    def state(self) -> DetectState | None:
        return self._states.get(self._turbine)

    def add(
        self, entry: Entry, weights_kg_m: Offsets = (), known_error_deg: Offsets = ()
    ) -> list[Diagnosis]:
        """A pitch error that is known is one more input, like the trim."""
        own = self._settings.for_turbine(self._turbine)
        read = read_frames([entry.path], self._settings, self._turbine, self.log)
        frames = list(_following(read, self._end_s))
        recorded, self._end_s = self._features.numbered(frames), frames[-1].end_s
        self.trims.append(_trim_of(self._manifest, entry, recorded, own))
        offsets = tidy(np.add(self.trims[-1], known_error_deg or 0))
        mass = complex(asymmetry(own.reorder(weights_kg_m))) if weights_kg_m else 0j
        new = []
        for block in recorded:
            state = self._states.setdefault(self._turbine, DetectState(origin_s=block.origin_s))
            state.weights_kg_m = mass.real, mass.imag
            stamped = replace(block, gateway=GatewayStamp(trim_deg=offsets, clock_s=block.end_s))
            outputs = self.stage.step(self._states, [stamped])
            new += [output for output in outputs if isinstance(output, Diagnosis)]
        self.diagnoses += new
        return new

    def notes(self, *more_codes: str) -> list[Note]:
        """Those of the reading, and what the last diagnosis says of the sensors."""
        last = self.diagnoses[-1].notes if self.diagnoses else ()
        return [*self.log.notes, *(n for n in last if n.code in (*_SENSOR_NOTES, *more_codes))]


def _following(frames: Iterable[Frame], after_s: float) -> Iterator[Frame]:
    """On one clock with the recordings before. A last row after a pause brings the last block."""
    shift_s = None
    for frame in frames:
        shift_s = after_s + 2 * PAUSE_S - frame.start_s if shift_s is None else shift_s
        yield replace(frame, start_s=frame.start_s + shift_s, last=False)
        if frame.last:
            row = frame.samples[: len(frame.samples) // frame.rows]
            yield replace(frame, start_s=frame.end_s + shift_s + PAUSE_S, samples=row)


def _trim_of(
    manifest: Path, entry: Entry, blocks: Sequence[Features], own: TurbineSettings
) -> Offsets:
    """The manifest's trim, or else the pitch channels'. A blade moved at the hub shows in none."""
    blades = own.blades
    seen = [own.reorder(trim) for block in blocks if (trim := reported_trim(block, own))]
    shown = tidy(np.median(seen, axis=0), 2) if seen else (0.0,) * blades
    if spread(shown) <= ENCODER_TOLERANCE_DEG:
        return entry.trim_deg or (0.0,) * blades
    if entry.trim_deg and spread(centred(entry.trim_deg) - shown) > 2 * ENCODER_TOLERANCE_DEG:
        raise InputError(
            f"{manifest}: gives {entry.path.name} the trim {spell(entry.trim_deg)}, but its pitch "
            f"channels show {spell(shown)}. Mend the row, or check the pitch actuators."
        )
    return entry.trim_deg or shown
