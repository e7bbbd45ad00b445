"""A device's commands: its addresses remembered and proven, and each write seen to its end."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec.structs import replace

from ..schemas.commands import Ack
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..schemas.settings import Settings
from .command_feed import Arrival
from .journal import Journal, Wiring, load, store
from .offsets import Offsets
from .proof import Proof
from .sources.device import Device
from .turbine import GatewayTurbine, Trim

log = logging.getLogger(__name__)


class Steering:
    def __init__(self, device: Device, settings: Settings, answer: Callable[[Ack], None]) -> None:
        self._device, self._settings, self._answer = device, settings, answer
        self._id, self._folder = device.turbine, Path(settings.gateway.state_folder)
        self.journal = load(self._folder, self._id, Journal) if device.offsets else None
        self._wiring = load(self._folder, self._id, Wiring) or Wiring()
        device.namespaces.update(self._wiring.namespaces)
        self._offsets = Offsets(device, settings.trim.pitch_step_deg / 4)
        self._proof = Proof(self._offsets, settings.trim)
        self._turbine: GatewayTurbine | None = None
        self._thread = ThreadPoolExecutor(1, "rotortrim-steering")
        self._work: asyncio.Future[None] | None = None
        self._unusable = self._disproof = ""
        self.astray = bool(self.journal and (self.journal.intended or self.journal.doubt))
        """Whether a write has failed, and the blades are not known to be back."""

    @property
    def moving(self) -> bool:
        return self._work is not None and not self._work.done()

    @property
    def trouble(self) -> str:
        kept = self._turbine or self.journal
        if self.astray and kept:
            must = f". The offsets must be {kept.doubt.ordered}" if kept.doubt else ""
            return f"a failed write is not taken back yet{must}"
        return self._unusable

    async def step(self, commands: asyncio.Queue[Arrival]) -> bool:
        """Look at the device, and handle one command. Tells whether there was one."""
        self._proof.abandoned.clear()
        self._remember(self._wiring.proven)
        if not self._device.offsets:
            return False
        await self._offsets.refresh()
        self._judge()
        if self._offsets.present is None:
            return False
        turbine = self._turbine = self._turbine or GatewayTurbine(
            self._id, self._offsets, self._settings, self._folder, self._device.timeline.clock
        )
        if turbine.doubt:
            await self._run(turbine.settle)
        if commands.empty() or self._offsets.present is None or not self._device.timeline.clock():
            return False
        _, command, bookmark = commands.get_nowait()
        prove = None if self._proven else self._prove
        await self._run(lambda: turbine.handle(command, bookmark, prove))
        return True

    async def let_go(self) -> None:
        """Give a write the link until it has ended, so that none goes on over the next."""
        self._proof.abandoned.set()
        if self._work:
            await asyncio.wait([self._work])

    def stamped(self, frames: list[Frame]) -> list[Frame]:
        now_s = self._device.timeline.clock()
        if self._turbine is None or self._offsets.present is None or now_s is None:
            return frames
        parts = [part for frame in frames for part in self._turbine.stamped(frame)]
        return [
            replace(part, gateway=replace(part.gateway, clock_s=now_s)) if part.gateway else part
            for part in parts
        ]

    @property
    def _proven(self) -> bool:
        return self._wiring.proven == self._device.wiring()

    def _judge(self) -> None:
        if not self._proven and self._proof.panel_agrees():
            self._remember(self._device.wiring())
        if self._offsets.present is None:
            text = "the offsets read as no angles. Check their address, type and word_order"
        elif not self._proven and (cause := self._proof.obstacle() or self._disproof):
            text = f"the offsets are not proven: {cause}"
        else:
            text = ""
        if text and text != self._unusable:
            log.error("%s: takes no command, since %s.", self._id, text)
        self._unusable = text

    def _prove(self, before: Trim, write: Callable[[Trim], None]) -> None:
        try:
            self._proof.nudge(before, write)
        except ValueError as error:
            self._disproof = str(error)
            raise ValueError(f"the offsets are not proven: {error}") from error
        self._remember(self._device.wiring())

    def _remember(self, proven: str) -> None:
        wiring = Wiring(namespaces=dict(self._device.namespaces), proven=proven)
        if proven != self._wiring.proven:
            log.info("%s: the offsets' addresses and encoding are proven.", self._id)
        if wiring != self._wiring:
            self._wiring = wiring
            try:
                store(self._folder, self._id, wiring)
            except InputError as error:
                log.error("%s", error)

    async def _run(self, work: Callable[[], Ack | None]) -> None:
        """It runs to its end even if the link fails, so that the journal stays true."""

        async def answered() -> None:
            ack = await asyncio.get_running_loop().run_in_executor(self._thread, work)
            self.astray = self._turbine is not None and self._turbine.astray
            if ack:
                self._answer(ack)

        self._work = asyncio.ensure_future(answered())
        await asyncio.shield(self._work)
