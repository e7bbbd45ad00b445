"""One turbine behind a gateway: commands applied once and whole, and stamps that hold."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Final, Protocol

from msgspec.structs import asdict, replace

from ..connections.bookmarks import Bookmark
from ..schemas.commands import Ack, Command
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..schemas.settings import Settings
from .guard import GatewayGuard, GatewayState
from .journal import Doubt, Journal, load, store

log = logging.getLogger(__name__)

REMEMBERED_TRIMS: Final = 64
LATE_WRITE_S: Final = 120.0  # RFC 9293's longest life of a TCP segment
LONGEST_RETRY_S: Final = 60.0

Trim = tuple[float, ...]
Prove = Callable[[Trim, Callable[[Trim], None]], None]
"""Given the present offsets and a way to try others, it raises unless commands may be written."""


class PitchController(Protocol):
    """What an integrator supplies for each turbine. Offsets are in degrees, towards feather."""

    def read_trim(self) -> Sequence[float]:
        """The offsets that the controller has been set to, for blade 1 first."""
        ...

    def apply_trim(self, trim_deg: tuple[float, ...]) -> None:
        """Set these absolute offsets and return once ``read_trim`` shows them. Raise to refuse."""
        ...


class GatewayTurbine:
    """``clock`` may give None until the time is known. Only ``settle`` works before then."""

    def __init__(
        self,
        turbine: str,
        controller: PitchController,
        settings: Settings,
        folder: Path,
        clock: Callable[[], float | None],
    ) -> None:
        self._controller, self._clock, self._folder = controller, clock, folder
        self._blades = settings.for_turbine(turbine).blades
        self._guard = GatewayGuard.untrimmed(turbine, settings.trim, self._blades)
        journal = load(folder, turbine, Journal) or Journal(state=self._guard.state)
        self._history, self.bookmark = journal.history, journal.bookmark
        self._guard.state, self.doubt = journal.state, journal.doubt
        if intended := journal.intended:
            if self._same(self._read_trim(), intended.trim_deg):
                self._guard.state = intended
                self._record(intended.applied_s or 0.0)
            self._suspect(journal.state.trim_deg, intended.trim_deg)
        self.astray = self.doubt is not None
        """Whether the blades may stand as nobody has ordered."""
        self._owed: Ack | None = None
        self._told: Trim | None = None
        self._retry_s = self._pause_s = self._watch_s = 0.0
        self._follow_controller()

    def handle(
        self, command: Command, bookmark: Bookmark, prove: Prove | None = None
    ) -> Ack | None:
        """Apply the command if it is new and safe. Whatever goes wrong becomes a refusal.

        None if a write has failed and the controller cannot be read. ``settle`` then answers.
        """
        self.bookmark, guard, veto = bookmark, self._guard, ""
        now_s = self._clock() or 0.0
        try:
            self._take_back()
            if self.astray:
                raise ValueError("an earlier write is not taken back yet")
            earlier, now_s = self.doubt, self._clock() or 0.0
            if prove and self._intent(command, now_s):
                prove(guard.state.trim_deg, self._write)
                now_s = self._clock() or 0.0
            if intended := self._intent(command, now_s):
                before = guard.state.trim_deg
                self._write(intended.trim_deg, intended)
                guard.state, self.doubt, self.astray = intended, earlier, False
                self._record(now_s)
                if earlier:
                    self._suspect(before)
        except Exception as error:
            log.warning("%r cannot take command %d: %r", guard.turbine, command.sequence, error)
            veto = str(error)[:500] or type(error).__name__
        self._owed, self._told = guard.handle(command, now_s, veto), None
        self._try_to_save()
        if self.astray:
            return self.settle()
        ack, self._owed = self._owed, None
        return ack

    def settle(self) -> Ack | None:
        """Take back what a failed write has left. Gives its answer, if there is news for it."""
        if self.doubt is None:
            return None
        try:
            self._take_back()
        except Exception as error:
            log.debug("%r cannot be read: %r", self._guard.turbine, error)
            return None
        owed, told, self._told = self._owed, self._told, self._guard.state.trim_deg
        self._owed = owed if self.astray else None
        return replace(owed, trim_deg=self._told) if owed and told != self._told else None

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
        journal = Journal(
            state=self._guard.state, intended=intended, doubt=self.doubt, history=self._history
        )
        marked = replace(journal, **asdict(self.bookmark)) if self.bookmark else journal
        store(self._folder, self._guard.turbine, marked)

    def _try_to_save(self) -> None:
        try:
            self.save()
        except InputError as error:  # Frames must flow, and no command passes an unsaved intent.
            log.error("%s", error)

    def _intent(self, command: Command, now_s: float) -> GatewayState | None:
        """The state after the command, if it is one to apply."""
        trial = copy(self._guard)
        trial.handle(command, now_s)
        return trial.state if trial.state.sequence != self._guard.state.sequence else None

    def _write(self, trim_deg: Trim, intended: GatewayState | None = None) -> None:
        self._suspect(trim_deg)
        self.save(intended)
        self.astray, self._retry_s, self._pause_s = True, 0.0, 0.0
        try:
            self._controller.apply_trim(trim_deg)
            if not self._same(held := self._read_trim(), trim_deg):
                raise ValueError(f"the offsets read back as {held}")
        except Exception:
            with suppress(Exception):  # A controller may have taken only part of a move.
                if not self._same(held := self._read_trim(), self._guard.state.trim_deg):
                    self._suspect(held)
            raise

    def _suspect(self, *trims: Trim) -> None:
        written = dict.fromkeys((*(self.doubt.written if self.doubt else ()), *trims))
        self.doubt = Doubt(self._guard.state.trim_deg, tuple(written))

    def _take_back(self) -> None:
        """Raises if the controller cannot be read."""
        held, doubt = self._follow_controller(), self.doubt
        if doubt is None:
            return
        if self._left_over(held, doubt) and time.monotonic() >= self._retry_s:
            self.astray = True
            try:
                self._controller.apply_trim(doubt.ordered)
            except Exception as error:
                text = "%r: a failed write is not taken back yet (%r). The offsets must be %s."
                log.error(text, self._guard.turbine, error, doubt.ordered)
            self._retry_s = time.monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s + 1, LONGEST_RETRY_S)
            held = self._follow_controller()
        left_over = self._left_over(held, doubt)
        if left_over or self.astray:
            self.astray, self._watch_s = left_over, time.monotonic() + LATE_WRITE_S
        by_hand = not (left_over or self._same(held, doubt.ordered))
        if by_hand or not (left_over or time.monotonic() < self._watch_s):
            self.doubt = None
            self._try_to_save()

    def _left_over(self, held: Trim, doubt: Doubt) -> bool:
        """Whether a doubted write has moved a blade, and nobody else has moved any."""
        near, moved = self._guard.limits.pitch_step_deg / 4, False
        for now, ordered, *written in zip(held, doubt.ordered, *doubt.written, strict=False):
            nearest = min(abs(now - angle) for angle in (ordered, *written))
            if nearest > near:
                return False
            moved |= nearest < abs(now - ordered)
        return moved

    def _follow_controller(self) -> Trim:
        """Take in a trim that no command has set, and a clock that has been set back."""
        trim_deg, now_s = self._read_trim(), self._clock()
        if now_s is None:
            return trim_deg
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
        return trim_deg

    def _record(self, since_s: float) -> None:
        earlier = [stamp for stamp in self._history if stamp.clock_s < since_s]
        self._history = (*earlier, self._guard.stamp(since_s))[-REMEMBERED_TRIMS:]

    def _read_trim(self) -> Trim:
        trim_deg = tuple(float(offset) for offset in self._controller.read_trim())
        if len(trim_deg) != self._blades or not all(abs(offset) <= 360 for offset in trim_deg):
            raise InputError(
                f"{self._guard.turbine!r}: read_trim gave {trim_deg}, not {self._blades} angles in "
                "degrees. Mend the controller's adapter, or set `blades` for this turbine."
            )
        return trim_deg

    def _same(self, one: Trim, other: Trim) -> bool:
        near = self._guard.limits.pitch_step_deg / 4
        return len(one) == len(other) and all(
            abs(a - b) <= near for a, b in zip(one, other, strict=True)
        )
