"""One turbine of the gateway: its source kept connected, its rows stamped, its commands obeyed."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from ..connections.bookmarks import Bookmark
from ..schemas.commands import Ack, Command
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..schemas.settings import Settings
from .client import frames_of
from .command_feed import Arrival
from .offsets import Offsets
from .sources.base import Source, Unreachable
from .turbine import GatewayTurbine, stored_journal

log = logging.getLogger(__name__)

LONGEST_RETRY_S: Final = 5.0
RETRY_SETTINGS_S: Final = 30.0
SILENT_AFTER_S: Final = 15.0


class Site:
    def __init__(self, source: Source, settings: Settings, answer: Callable[[Ack], None]) -> None:
        self.source, self.id = source, source.turbine
        self.problem: InputError | None = Unreachable(f"{self.id}: not connected yet")
        self.counts: Counter[str] = Counter()
        self.commands: asyncio.Queue[Arrival] = asyncio.Queue()
        self._settings, self._answer = settings, answer
        self._folder = Path(settings.gateway.state_folder)
        self._offsets = Offsets(source, settings.trim.pitch_step_deg / 4)
        self._turbine: GatewayTurbine | None = None
        self._moving: asyncio.Future[Ack] | None = None
        self._connected_s = self._rows_s = 0.0
        self.journal = stored_journal(self._folder, self.id) if source.offsets else None

    @property
    def flowing(self) -> bool:
        return self.problem is None and time.monotonic() < self._rows_s + SILENT_AFTER_S

    async def run(self) -> None:
        wait_s = 0.5
        while True:
            problem = self.source.unreachable("it hung up")
            try:
                await self._connect()
            except InputError as error:
                problem = error
            except Exception as error:  # One turbine's trouble must not end the others.
                problem = self.source.unreachable(repr(error))
            self.source.timeline.end()
            wait_s = 0.5 if self.problem is None else min(2 * wait_s, LONGEST_RETRY_S)
            if str(problem) != str(self.problem):
                log.error("%s", problem)
            self.problem = problem
            await asyncio.sleep(wait_s if isinstance(problem, Unreachable) else RETRY_SETTINGS_S)

    def frames(self) -> list[Frame]:
        """What is ready. None while the blades move, since its trim is not known yet."""
        if self._moving and not self._moving.done():
            return []
        source, frames = self.source, []
        for start_s, values in source.timeline.take():
            frames += frames_of(
                self.id, start_s, source.settings.rate_hz, list(source.tags), values
            )
            self._rows_s = time.monotonic()
        if self.problem is None and time.monotonic() > self._connected_s + SILENT_AFTER_S:
            for name in source.tags.keys() - source.timeline.heard:
                source.note(name, f"has had no value. {source.if_silent}")
        self.counts["frames"] += len(frames)
        if not (frames and (turbine := self._steered())):
            return frames
        now_s = self._clock()
        parts = [part for frame in frames for part in turbine.stamped(frame)]
        return [
            replace(part, gateway=replace(part.gateway, clock_s=now_s)) if part.gateway else part
            for part in parts
        ]

    async def _connect(self) -> None:
        async with self.source.connected():
            work = [self.source.stream]
            if self.source.offsets:
                await self._offsets.refresh()
                await self._settle_offsets()
                work.append(self._steer)
            log.info("%s: connected to %s.", self.id, self.source.settings.url)
            self.problem, self._connected_s = None, time.monotonic()
            self.counts["connections"] += 1
            tasks = [asyncio.ensure_future(begin()) for begin in work]
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()

    async def _settle_offsets(self) -> None:
        journal, offsets = self.journal, self._offsets
        # The last run ended in mid-write.
        if self._turbine is None and journal and journal.intended:
            goal = journal.intended.trim_deg
            offsets.unfinished = None if offsets.are(goal) else (journal.state.trim_deg, goal)
        await offsets.take_back()

    async def _steer(self) -> None:
        while True:
            if self._moving:
                await asyncio.wait([self._moving])
            await self._offsets.refresh()
            if not (turbine := self._steered()):
                await asyncio.sleep(0.2)
                continue
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    _, command, bookmark = await self.commands.get()
                self._moving = asyncio.ensure_future(self._obey(turbine, command, bookmark))

    async def _obey(self, turbine: GatewayTurbine, command: Command, bookmark: Bookmark) -> Ack:
        """It runs to its end even if the link fails, so that the journal stays true."""
        with suppress(Exception):  # The write will then fail too, and the command be refused.
            await self._offsets.refresh()
        ack = await asyncio.to_thread(turbine.handle, command, bookmark)
        log.info(
            "%s: command %d %s. %s", self.id, ack.sequence, ack.status, ack.reason or ack.trim_deg
        )
        self.counts[ack.status] += 1
        self._answer(ack)
        return ack

    def _steered(self) -> GatewayTurbine | None:
        """None until the turbine's offsets and its time are known."""
        if self._offsets.present is None or self.source.timeline.clock() is None:
            return None
        self._turbine = self._turbine or GatewayTurbine(
            self.id, self._offsets, self._settings, self._folder, self._clock
        )
        return self._turbine

    def _clock(self) -> float:
        return self.source.timeline.clock() or 0.0
