"""A device's pitch offsets as a ``PitchController``."""

import asyncio
import time
from collections.abc import Coroutine, Sequence
from typing import Any, Final, TypeVar

from .sources.device import Device
from .turbine import Trim

READ_BACK_S: Final = 3.0
DIGITS: Final = 4
Result = TypeVar("Result")


class Offsets:
    """``apply_trim`` and ``read`` block, so call them from another thread than the loop's."""

    def __init__(self, device: Device, near_deg: float) -> None:
        self.device, self._near_deg = device, near_deg
        self._loop = asyncio.get_running_loop()
        self.present: Trim | None = None
        """As last read. None if they were no angles, or have not been read since a write."""

    def read_trim(self) -> Trim:
        if self.present is None:
            raise ValueError("the offsets cannot be read")
        return self.present

    def apply_trim(self, trim_deg: Trim) -> None:
        self._await(self._apply(trim_deg))

    def read(self, channels: Sequence[str]) -> Sequence[float]:
        return self._await(self.device.read(channels))

    async def refresh(self) -> None:
        read = await self.device.read(list(self.device.offsets))
        angles = all(abs(angle) <= 360 for angle in read)
        self.present = tuple(round(angle, DIGITS) + 0.0 for angle in read) if angles else None

    def are(self, trim_deg: Trim) -> bool:
        pairs = zip(self.present or (), trim_deg, strict=False)
        return self.present is not None and all(abs(a - b) <= self._near_deg for a, b in pairs)

    def _await(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(timeout=120)

    async def _apply(self, trim_deg: Trim) -> None:
        blades = zip(self.device.offsets, self.read_trim(), trim_deg, strict=True)
        moves = {name: new for name, old, new in blades if round(new, DIGITS) != old}
        self.present = None
        try:
            await self.device.write(moves)
        finally:
            await self.refresh()
        deadline_s = time.monotonic() + READ_BACK_S
        while not self.are(trim_deg) and time.monotonic() < deadline_s:
            self.present = None
            await asyncio.sleep(0.1)
            await self.refresh()
