"""One turbine's recordings through the features stage."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Final

from ...recordings.log import IngestLog
from ...schemas.base import Output
from ...schemas.errors import InputError
from ...schemas.features import Conventions, Features
from ...schemas.fleet import Fleet
from ...schemas.frames import Frame
from ...schemas.notes import Note
from ...schemas.settings import Settings
from ...schemas.wording import channel_unusable
from ...streams.features.layout import layout_of, our_name
from ...streams.features.stage import FeaturesStage
from ...streams.features.state import Doubt, FeaturesState
from .frames import read_frames

_LASTING_SHARE: Final = 0.1  # our choice


class Blocks:
    """Refuses a recording whose conventions the stage finds contradicted."""

    def __init__(self, settings: Settings, log: IngestLog) -> None:
        self._settings, self._log = settings, log
        self._stage = FeaturesStage(Fleet(settings=settings))
        self._states: dict[str, FeaturesState] = {}
        self.conventions = Conventions()
        """As the data so far shows them."""
        self._given: dict[str, None] = {}
        self._dead: dict[str, str] | None = None
        self._doubt, self._doubted, self._blocks = None, 0, 0

    @property
    def channels(self) -> dict[str, None]:
        """Those that the stage was given and has not left out throughout, in order."""
        return {name: None for name in self._given if name not in (self._dead or ())}

    @property
    def notes(self) -> list[Note]:
        dead = (channel_unusable(*each) for each in (self._dead or {}).items())
        return [*self.conventions.notes, *dead]

    @property
    def doubt(self) -> Doubt | None:
        """Of the phases, if it stands or has lasted. It is then about the earlier blocks too."""
        if self._log.untimely:
            return Doubt(*self._log.untimely)
        stands = self._doubt and self._doubt.note in self.conventions.notes
        return self._doubt if stands or self._doubted > _LASTING_SHARE * self._blocks else None

    def step(self, frame: Frame) -> list[Output]:
        outputs = self._stage.step(self._states, [frame])
        known = self._states[frame.turbine].conventions
        own = self._settings.for_turbine(frame.turbine)
        given = layout_of(frame.channels, own).given
        names = (name.removeprefix("gravity_") for name in (*self._given, *given))
        self._given = dict.fromkeys(name for name in names if name not in known.unused)
        self.conventions, self._doubt = known.found, known.marks.doubt or self._doubt
        for block in (output for output in outputs if isinstance(output, Features)):
            if not block.left_out:
                shown = own.corrected(known.corrections)
                bad = {our_name(name, shown): why for name, why in block.bad_channels.items()}
                self._dead = {n: bad[n] for n in bad if self._dead is None or n in self._dead}
            self._blocks += 1
            self._doubted += known.marks.doubt is not None
            for channel, count in block.spikes.items():
                self._log.repaired("spikes", count, channel)
        if known.found.status == "contradicted":
            raise InputError(f"{self._log.label}: {known.doubts[0].text}")
        return outputs

    def numbered(self, frames: Iterable[Frame]) -> list[Features]:
        """For a job that is given values by blade, and so needs the blades' order stated."""
        outputs = [output for frame in frames for output in self.step(frame)]
        if doubt := self.doubt:
            raise InputError(f"{self._log.label}: {doubt.note.text}")
        if compressed := [n for n in self._log.notes if n.code == "signals_compressed"]:
            raise InputError(f"{self._log.label}: {compressed[0].text}")
        for note in self.notes:
            if note.code == "settings_mismatch":
                raise InputError(f"{self._log.label}: {note.text}")
            self._log.warn(note.code, note.text)
        blocks = [output for output in outputs if isinstance(output, Features)]
        # A block that went out before the examination cannot have been corrected.
        return [b for b in blocks if b.conventions.settings == self.conventions.settings]


def recording_blocks(
    paths: Sequence[Path],
    settings: Settings,
    turbine: str = "turbine",
    log: IngestLog | None = None,
) -> list[Features]:
    """The blocks of normal production, or of idling, in one turbine's recordings."""
    log = log or IngestLog()
    blocks = Blocks(settings, log).numbered(read_frames(paths, settings, turbine, log))
    return [block for block in blocks if block.left_out is None or block.idling]
