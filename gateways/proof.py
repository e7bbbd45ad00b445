"""Evidence that a turbine's offsets are at the addresses, and in the encoding, that are set.

Reading back gives none, since a wrong word order or scale undoes itself. The witness is the
turbine's own panel, or else the pitch encoders.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

import numpy as np

from ..schemas.channels import pitch_channels
from ..schemas.settings.trim import TrimSettings
from .offsets import Offsets
from .turbine import Trim

NUDGE_DEG: Final = 0.3  # our choice: three steps of a coarse encoder
TOLERANCE: Final = 0.4  # our choice: a share of the nudge, over one step of such an encoder
GROWTH: Final = (1 / 64, 1 / 16, 1 / 4, 1)
"""So that a wrong scale shows while the move is small: radians for degrees are 57 times out."""
DRIVE_S: Final = 1.5  # our estimate of a drive's and its encoder's delay
PATIENCE_S: Final = 5.0
READINGS: Final = 5
READ_EVERY_S: Final = 0.05
PANEL: Final = (
    "Set a different offset for each blade on the turbine's panel, and give offsets_shown_deg"
)


class Proof:
    def __init__(self, offsets: Offsets, limits: TrimSettings) -> None:
        self._offsets, self._device, self._limits = offsets, offsets.device, limits
        self._names = list(self._device.offsets)
        self._encoders = pitch_channels(len(self._names))
        step = limits.pitch_step_deg
        self._size = min(self._in_steps(NUDGE_DEG), limits.max_step_deg // step * step)
        self.abandoned = threading.Event()

    def panel_agrees(self) -> bool:
        shown = self._device.settings.offsets_shown_deg
        return bool(shown) and self._offsets.are(shown)

    def obstacle(self) -> str:
        """Why the encoders are not to be asked."""
        if self._device.settings.offsets_shown_deg:
            return f"they read {self._offsets.present}, not offsets_shown_deg. Check their settings"
        if not self._device.tags.keys() >= set(self._encoders):
            return f"nothing can confirm them. {PANEL}, or add each blade's pitch channel"
        if any(math.isnan(self._device.harmless(name, self._size)) for name in self._names):
            return f"no test is safe in their type. {PANEL}"
        return ""

    def nudge(self, before: Trim, write: Callable[[Trim], None]) -> None:
        """Move each blade a little, alone. Raises ValueError unless its encoder shows just that."""
        if obstacle := self.obstacle():
            raise ValueError(obstacle)
        rest = self._at_rest()
        for blade, name in enumerate(self._names):
            for angle in self._trials(name, before[blade]):
                write(trial := (*before[:blade], angle, *before[blade + 1 :]))
                self._expect(name, rest, np.subtract(trial, before))
        write(before)
        self._expect("the way back", rest, np.zeros(len(before)))

    def _in_steps(self, angle: float) -> float:
        step = self._limits.pitch_step_deg
        return angle if angle < step / 4 else math.ceil(angle / step - 1e-6) * step

    def _trials(self, name: str, start: float) -> Iterator[float]:
        """Towards feather, which unloads the blade, where the limit leaves room."""
        way = 1 if start + self._size <= self._limits.max_offset_deg else -1
        angles = (start + way * self._in_steps(share * self._size) for share in GROWTH)
        harmless = dict.fromkeys(self._device.harmless(name, angle) for angle in angles)
        return (angle for angle in harmless if angle != start)

    def _watch(self) -> Iterator[np.ndarray]:
        """The last few readings of each blade's pitch against the others', again and again."""
        readings: deque[np.ndarray] = deque(maxlen=READINGS)
        deadline_s = time.monotonic() + PATIENCE_S
        while len(readings) < READINGS or time.monotonic() < deadline_s:
            if self.abandoned.wait(READ_EVERY_S):
                raise ConnectionError("the link ended during the test of the offsets")
            pitch = np.array(self._offsets.read(self._encoders))
            readings.append(pitch - pitch.mean())
            if len(readings) == READINGS:
                yield np.array(readings)

    def _waited(self) -> Callable[[], bool]:
        clock = self._device.timeline.clock
        began_s = clock() or 0.0
        return lambda: abs((clock() or 0.0) - began_s) >= DRIVE_S

    def _at_rest(self) -> np.ndarray:
        waited, seen = self._waited(), []
        for readings in self._watch():
            seen.append(np.median(readings, axis=0))
            if waited():
                break
        if not np.ptp(seen, axis=0).max() <= TOLERANCE * self._size:
            raise ValueError(f"the blades' pitches are too unsteady to confirm them. {PANEL}")
        return np.median(seen, axis=0)

    def _expect(self, what: str, rest: np.ndarray, asked: np.ndarray) -> None:
        waited, moved = self._waited(), asked
        for readings in self._watch():
            moved = np.median(readings, axis=0) - rest
            if not np.ptp(moved) <= 2 * self._size:
                break
            if waited() and np.ptp(moved - asked) <= TOLERANCE * self._size:
                return
        asked_for, seen = (
            tuple((np.round(angles - np.median(angles), 2) + 0.0).tolist())
            for angles in (asked, moved)
        )
        raise ValueError(
            f"for {what} the encoders moved by {seen}°, not {asked_for}°. Check the address, "
            "scale, type and word_order"
        )
