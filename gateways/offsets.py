"""A source's pitch offsets as a ``PitchController``: written on all blades, or on none."""

import asyncio
import math
import time
from contextlib import suppress
from typing import Final

from .sources.base import Source

READ_BACK_S: Final = 3.0

Trim = tuple[float, ...]


class Offsets:
    """``apply_trim`` blocks, so call it from another thread than the loop's."""

    def __init__(self, source: Source, near_deg: float) -> None:
        self._source, self._near_deg = source, near_deg
        self._loop = asyncio.get_running_loop()
        self.present: Trim | None = None
        """As last read. None if the source does not know them."""
        self.unfinished: tuple[Trim, Trim] | None = None
        """From where to where a write went, if it may have left some blades moved."""

    def read_trim(self) -> Trim:
        if self.present is None:
            raise ValueError("the offsets cannot be read")
        return self.present

    def apply_trim(self, trim_deg: Trim) -> None:
        asyncio.run_coroutine_threadsafe(self._apply(trim_deg), self._loop).result()

    async def refresh(self) -> None:
        read = await self._source.read_offsets()
        self.present = tuple(round(angle, 4) + 0.0 for angle in read)
        if not all(math.isfinite(angle) and abs(angle) <= 360 for angle in read):
            self.present = None

    async def take_back(self) -> None:
        """Undo an unfinished write, unless someone has set the blades otherwise since."""
        if self.unfinished is None or self.present is None:
            return
        before, goal = self.unfinished
        blades = zip(self.present, before, goal, strict=False)
        ours = all(
            min(abs(now - old), abs(now - new)) <= self._near_deg for now, old, new in blades
        )
        if not ours or self.are(before) or await self._restore(before):
            self.unfinished = None

    def are(self, trim_deg: Trim) -> bool:
        pairs = zip(self.present or (), trim_deg, strict=False)
        return self.present is not None and all(abs(a - b) <= self._near_deg for a, b in pairs)

    async def _apply(self, trim_deg: Trim) -> None:
        before = self.read_trim()
        self.unfinished = before, trim_deg
        try:
            await self._source.write_offsets(trim_deg)
            if not await self._read_back(trim_deg):
                raise ValueError(f"the offsets read back as {self.present}")
        except ValueError:
            # Whatever they read now: a blade may yet move, or have moved only part of the way.
            if await self._restore(before):
                self.unfinished = None
            raise
        self.unfinished = None

    async def _restore(self, before: Trim) -> bool:
        with suppress(ValueError):  # A blade that refuses this may never have moved.
            await self._source.write_offsets(before)
        if not (back := await self._read_back(before)):
            self._source.note(
                "offsets", f"a failed write cannot be taken back. Set them to {before}."
            )
        return back

    async def _read_back(self, trim_deg: Trim) -> bool:
        deadline_s = time.monotonic() + READ_BACK_S
        while True:
            await self.refresh()
            if self.are(trim_deg) or time.monotonic() > deadline_s:
                return self.are(trim_deg)
            await asyncio.sleep(0.1)
