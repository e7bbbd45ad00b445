"""One turbine behind a gateway: commands applied once, across restarts, and stamps that hold."""

import hashlib
import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Final, Literal, Protocol

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ..connections.bookmarks import Bookmark
from ..schemas.commands import Ack, Command
from ..schemas.errors import InputError
from ..schemas.frames import Frame, GatewayStamp
from ..schemas.settings import Settings
from .guard import GatewayGuard, GatewayState

log = logging.getLogger(__name__)

REMEMBERED_TRIMS: Final = 64


class PitchController(Protocol):
    """What an integrator supplies for each turbine. Offsets are in degrees, towards feather."""

    def read_trim(self) -> Sequence[float]:
        """The offsets that the controller has been set to, for blade 1 first."""
        ...

    def apply_trim(self, trim_deg: tuple[float, ...]) -> None:
        """Set these absolute offsets and return once ``read_trim`` shows them. Raise to refuse."""
        ...


class Journal(Struct, kw_only=True, frozen=True):
    """A turbine's state file."""

    version: Literal[1] = 1
    state: GatewayState
    intended: GatewayState | None = None
    """Written before the controller is told, in case the gateway dies before it can say more."""
    history: tuple[GatewayStamp, ...] = ()
    """Each trim that has been in force, from its ``clock_s`` on."""
    offset: int | None = None
    """Where to read commands from: at the last one, whose answer may not have got out."""
    topic_id: str = ""
    time_ms: int | None = None
    """With ``offset``, the bookmark."""

    @property
    def bookmark(self) -> Bookmark | None:
        return None if self.offset is None else Bookmark(self.topic_id, self.offset, self.time_ms)


def stored_journal(folder: Path, turbine: str) -> Journal | None:
    return _load(folder / _file_name(turbine))


class GatewayTurbine:
    def __init__(
        self,
        turbine: str,
        controller: PitchController,
        settings: Settings,
        folder: Path,
        clock: Callable[[], float],
    ) -> None:
        self._controller, self._clock = controller, clock
        self._blades = settings.for_turbine(turbine).blades
        self._guard = GatewayGuard.untrimmed(turbine, settings.trim, self._blades)
        self._path = folder / _file_name(turbine)
        journal = _load(self._path) or Journal(state=self._guard.state)
        self._history, self.bookmark = journal.history, journal.bookmark
        self._guard.state = journal.state
        if journal.intended and self._same(self._read_trim(), journal.intended.trim_deg):
            self._guard.state = journal.intended
            self._record(journal.intended.applied_s or clock())
        self._follow_controller()

    def handle(self, command: Command, bookmark: Bookmark) -> Ack:
        """Apply the command if it is new and safe. Whatever goes wrong becomes a refusal."""
        self.bookmark = bookmark
        guard, now_s = self._guard, self._clock()
        try:
            self._follow_controller()
            before = guard.state
            ack = guard.handle(command, now_s)
            if guard.state.sequence != before.sequence:
                intended, guard.state = guard.state, before
                self.save(intended)
                self._controller.apply_trim(intended.trim_deg)
                if not self._same(self._read_trim(), intended.trim_deg):
                    self._follow_controller()
                    raise ValueError("the offsets read back differ from those that were set")
                guard.state = intended
                self._record(now_s)
        except Exception as error:
            log.warning("%r cannot take command %d: %r", guard.turbine, command.sequence, error)
            ack = guard.handle(command, now_s, veto=str(error)[:500] or type(error).__name__)
        self._try_to_save()
        return ack

    def stamped(self, frame: Frame) -> Iterator[Frame]:
        """The frame, cut wherever the trim changed, each part with the trim that it ran under."""
        self._follow_controller()
        rows, width = frame.rows, len(frame.samples) // frame.rows
        cuts = [
            math.ceil(min(max((stamp.clock_s - frame.start_s) * frame.rate_hz, 0), rows) - 0.01)
            for stamp in self._history
        ]
        # Before the oldest trim that is known, a stamp would be a guess.
        for stamp, first, end in zip(
            [None, *self._history], [0, *cuts], [*cuts, rows], strict=True
        ):
            if end > first:
                yield replace(
                    frame,
                    start_s=frame.start_s + first / frame.rate_hz,
                    samples=frame.samples[first * width : end * width],
                    gateway=stamp,
                )

    def save(self, intended: GatewayState | None = None) -> None:
        journal = Journal(state=self._guard.state, intended=intended, history=self._history)
        if self.bookmark:
            journal = replace(journal, **msgspec.structs.asdict(self.bookmark))
        _write_durably(self._path, msgspec.json.encode(journal))

    def _try_to_save(self) -> None:
        try:
            self.save()
        except OSError as error:  # Frames must still flow, and no command passes an unsaved intent.
            log.error("%s cannot be written: %s", self._path, error)

    def _follow_controller(self) -> None:
        """Take in a trim that someone else has set, and a clock that has been set back."""
        trim_deg, now_s = self._read_trim(), self._clock()
        changed = not self._same(trim_deg, self._guard.state.trim_deg)
        if changed:
            self._guard.state = replace(self._guard.state, trim_deg=trim_deg)
        if self._history and now_s < self._history[-1].clock_s:
            self._history = ()  # Its times now mean two things.
            if self._guard.state.applied_s is not None:
                self._guard.state = replace(self._guard.state, applied_s=now_s)
        if changed or not self._history:
            self._record(now_s)
            self._try_to_save()

    def _record(self, since_s: float) -> None:
        earlier = [stamp for stamp in self._history if stamp.clock_s < since_s]
        self._history = (*earlier, self._guard.stamp(since_s))[-REMEMBERED_TRIMS:]

    def _read_trim(self) -> tuple[float, ...]:
        trim_deg = tuple(float(offset) for offset in self._controller.read_trim())
        if len(trim_deg) != self._blades or not all(abs(offset) <= 360 for offset in trim_deg):
            raise InputError(
                f"{self._guard.turbine!r}: read_trim gave {trim_deg}, not {self._blades} angles in "
                "degrees. Mend the controller's adapter, or set `blades` for this turbine."
            )
        return trim_deg

    def _same(self, one: tuple[float, ...], other: tuple[float, ...]) -> bool:
        near = self._guard.limits.pitch_step_deg / 4
        return len(one) == len(other) and all(
            abs(a - b) <= near for a, b in zip(one, other, strict=True)
        )


def _file_name(turbine: str) -> str:
    """Safe on any file system, and different for ids that differ in case or punctuation alone."""
    readable = re.sub(r"[^A-Za-z0-9]", "_", turbine)[:40]
    return f"{readable}-{hashlib.sha256(turbine.encode()).hexdigest()[:16]}.json"


def _load(path: Path) -> Journal | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Journal)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(
            f"{path}: is not a state file that this release can read ({error}). Restore it, or "
            "delete it to carry on from the controller's present offsets."
        ) from error


def _write_durably(path: Path, data: bytes) -> None:
    fresh = path.with_suffix(".new")
    with fresh.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    fresh.replace(path)
    if os.name == "posix":  # The new name lasts only once the folder has reached the disk too.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
