"""One turbine of the gateway: its source kept connected, and its rows stamped."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Final

from ..schemas.commands import Ack
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..schemas.settings import Settings
from .claims import Claims
from .client import frames_of
from .command_feed import Arrival
from .sources.base import Source, Unreachable
from .sources.device import Device
from .steering import Steering

log = logging.getLogger(__name__)

LONGEST_RETRY_S: Final = 5.0
RETRY_SETTINGS_S: Final = 30.0
SILENT_AFTER_S: Final = 15.0
STEER_EVERY_S: Final = 1.0


class Site:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        answer: Callable[[Ack], None],
        claims: Claims | None = None,
    ) -> None:
        self.source, self.id = source, source.turbine
        self.problem: InputError | None = Unreachable(f"{self.id}: not connected yet")
        self.counts: Counter[str] = Counter()
        self.commands: asyncio.Queue[Arrival] = asyncio.Queue()
        self._answer, self._claims = answer, claims or Claims()
        self._connected_s = self._rows_s = 0.0
        self._steering = (
            Steering(source, settings, self._tell) if isinstance(source, Device) else None
        )
        self.journal = self._steering.journal if self._steering else None

    @property
    def flowing(self) -> bool:
        held = self._steering is not None and self._steering.moving
        return self.problem is None and (held or time.monotonic() < self._rows_s + SILENT_AFTER_S)

    @property
    def astray(self) -> bool:
        return self._steering is not None and self._steering.astray

    @property
    def trouble(self) -> str:
        """Why commands cannot be applied."""
        return self._steering.trouble if self._steering else ""

    async def run(self) -> None:
        wait_s, task = 0.5, asyncio.current_task()
        while True:
            problem = self.source.unreachable("it hung up")
            try:
                await self._connect()
            except InputError as error:
                problem = error
            except Exception as error:  # One turbine's trouble must not end the others.
                problem = self.source.unreachable(repr(error))
            self.source.timeline.end()
            if task and task.cancelling():  # A library may turn that into an error of its own.
                return
            wait_s = 0.5 if self.problem is None else min(2 * wait_s, LONGEST_RETRY_S)
            if str(problem) != str(self.problem):
                log.error("%s", problem)
            self.problem = problem
            await asyncio.sleep(wait_s if isinstance(problem, Unreachable) else RETRY_SETTINGS_S)

    def frames(self) -> list[Frame]:
        """What is ready. None while the blades move, since its trim is not known yet."""
        if self._steering and self._steering.moving:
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
        return self._steering.stamped(frames) if self._steering else frames

    async def _connect(self) -> None:
        source = self.source
        async with source.connected():
            found = await asyncio.get_running_loop().getaddrinfo(*source.address)
            self._claims.enter(source, {str(address[0]) for *_, address in found})
            log.info("%s: connected to %s.", self.id, source.settings.url)
            self.problem, self._connected_s = None, time.monotonic()
            self.counts["connections"] += 1
            tasks = [asyncio.ensure_future(work()) for work in (source.stream, self._steer)]
            try:
                await asyncio.gather(*tasks)
            finally:
                # On Python 3.11, a library's wait_for may swallow a cancellation.
                while [task for task in tasks if task.cancel()]:
                    await asyncio.wait(tasks, timeout=0.1)
                if self._steering:
                    await self._steering.let_go()

    async def _steer(self) -> None:
        while True:
            self._claims.check(self.source)
            if not (self._steering and await self._steering.step(self.commands)):
                await asyncio.sleep(STEER_EVERY_S)

    def _tell(self, ack: Ack) -> None:
        text = "%s: command %d %s, at %s. %s"
        log.info(text, self.id, ack.sequence, ack.status, ack.trim_deg, ack.reason)
        self.counts[ack.status] += 1
        self._answer(ack)
