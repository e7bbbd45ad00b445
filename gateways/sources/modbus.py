"""Modbus TCP. It carries no time, so a sample is timed by the middle of its request."""

import asyncio
import math
import statistics
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any, Final

from pymodbus import ModbusException
from pymodbus.client import AsyncModbusTcpClient

from ...schemas.channels import AZIMUTH
from .base import ANSWER_S, scaled, unscaled
from .device import Device
from .registers import Register

MOST_REGISTERS: Final = 125
CHECKED_POLLS: Final = 30
DOUBTFUL_S: Final = 0.1
"""An answer that takes this much longer than usual has no time that can be trusted."""
MUCH_JITTER_S: Final = 0.03
LEAST_OFFSET: Final = 1e-6
"""A float that is nearer to zero, and is not zero, has its words in the wrong order."""
_NOT_THERE: Final = (1, 2, 3)
_ASK_AGAIN: Final = (0x06, 0x0B)
"""The device is busy, or has not answered the bridge in front of it."""


class _Refused(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"exception code {code}")
        self.code = code


class ModbusSource(Device):
    port = 502

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        unit = self._unit_text
        if not (unit.isascii() and unit.isdigit() and int(unit) < 256):
            raise self.fault("url", f"the unit is {unit!r}. Write modbus://HOST:PORT/1.")
        self._unit, self._registers = int(unit), dict[str, Register]()
        for name, tag in (self.tags | self.offsets).items():
            try:
                self._registers[name] = Register.of(tag, self.settings)
            except ValueError as error:
                raise self.fault(name, f"{error}.") from None
        for name, tag in self.offsets.items():
            own = self._registers[name]
            if own.table != "holding" or (own.type[0] == "u" and not tag.offset):
                raise self.fault(name, "must be a holding register of a type with a sign.")
        host, port = self.address
        self._client: Any = AsyncModbusTcpClient(
            host, port=port, timeout=ANSWER_S, retries=0, reconnect_delay=0
        )
        try:
            if not await self._client.connect():
                raise self.unreachable("no connection")
            self._blocks = await self._plan(list(self.tags))
            self._offset_blocks = await self._plan(list(self.offsets))
            yield
        except (ModbusException, _Refused, OSError) as error:
            raise self.unreachable(f"{error}, for unit {unit}") from error
        finally:
            self._client.close()

    async def stream(self) -> None:
        step_s, due_s = 1 / self.settings.rate_hz, time.monotonic()
        trips: deque[float] = deque(maxlen=100)
        seen: dict[str, list[list[int]]] = {name: [] for name in self.tags}
        unchecked: list[dict[str, list[tuple[float, float]]]] | None = []
        while True:
            batch = {}
            for block in self._blocks:
                words, trip_s = await self._read(block)
                trips.append(trip_s)
                time_s = time.time() - trip_s / 2
                if trip_s > min(trips) + DOUBTFUL_S and trip_s > 3 * statistics.median(trips):
                    continue
                for name, own in words.items():
                    seen[name].append(own)
                    batch[name] = [(time_s, self._value(name, own))]
            if unchecked is None:
                self.timeline.add(batch)
            else:
                unchecked.append(batch)
            if min(map(len, seen.values())) >= min(CHECKED_POLLS, 3 / step_s):
                self._judge(seen, trips, first=unchecked is not None)
                for batch in unchecked or ():
                    self.timeline.add(batch)
                unchecked = None
            due_s = max(due_s + step_s, time.monotonic())
            await asyncio.sleep(due_s - time.monotonic())

    async def read(self, names: Sequence[str]) -> list[float]:
        words = {}
        for block in self._blocks + self._offset_blocks:
            if not set(block).isdisjoint(names):
                words |= (await self._read(block))[0]
        return [self._value(name, words[name]) for name in names]

    async def write(self, angles: Mapping[str, float]) -> None:
        writes = {
            name: self._registers[name].encode(unscaled(self.offsets[name], angle))
            for name, angle in angles.items()
        }
        refused = []
        for name, words in writes.items():
            try:
                await self._ask(self._client.write_registers, self._registers[name].address, words)
            except _Refused as error:
                refused.append(f"{name} ({error})")
        if refused:
            raise ValueError(f"the device refused {', '.join(refused)}")

    def cells(self, name: str) -> tuple[Hashable, ...]:
        try:
            own = Register.of(self.tags.get(name) or self.offsets[name], self.settings)
        except ValueError:  # Connecting says why.
            return ()
        unit = self._unit_text.lstrip("0")
        return tuple((unit, own.table, address) for address in range(own.address, own.end))

    def harmless(self, name: str, angle: float) -> float:
        tag = self.offsets[name]
        return scaled(tag, self._registers[name].harmless(unscaled(tag, angle)))

    @property
    def _unit_text(self) -> str:
        return self.url.path.strip("/") or "1"

    async def _plan(self, names: list[str]) -> list[list[str]]:
        """As few requests as the device takes, so that channels share a moment."""
        names = sorted(names, key=self._registers.__getitem__)
        if not names:
            return []
        first, last = self._registers[names[0]], self._registers[names[-1]]
        if first.table == last.table and last.end - first.address <= MOST_REGISTERS:
            try:
                await self._read(names)
                return [names]
            except _Refused as error:
                if error.code not in _NOT_THERE:
                    raise
                if len(names) == 1:
                    address = (self.tags | self.offsets)[names[0]].address
                    text = f"the device has no {first.type} at {address}. {first.hint()}."
                    raise self.fault(names[0], text) from None

        def apart(at: int) -> tuple[bool, int, int]:
            before, after = self._registers[names[at - 1]], self._registers[names[at]]
            return (
                before.table != after.table,
                after.address - before.end,
                -abs(2 * at - len(names)),
            )

        cut = max(range(1, len(names)), key=apart)
        return await self._plan(names[:cut]) + await self._plan(names[cut:])

    async def _ask(
        self, request: Callable[..., Awaitable[Any]], *details: Any, **named: Any
    ) -> tuple[Any, float]:
        """The answer, and the seconds of its round trip."""
        deadline_s, pause_s = time.monotonic() + ANSWER_S, 0.01
        while True:
            asked_s = time.monotonic()
            answer = await request(*details, **named, device_id=self._unit)
            if not answer.isError():
                return answer, time.monotonic() - asked_s
            if answer.exception_code not in _ASK_AGAIN or time.monotonic() > deadline_s:
                raise _Refused(answer.exception_code)
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, 0.5)

    async def _read(self, block: list[str]) -> tuple[dict[str, list[int]], float]:
        own = {name: self._registers[name] for name in block}
        table, start = own[block[0]][:2]
        read, count = getattr(self._client, f"read_{table}_registers"), own[block[-1]].end - start
        answer, trip_s = await self._ask(read, start, count=count)
        if len(words := answer.registers) < count:
            raise ModbusException(f"{len(words)} of {count} registers came")
        return {
            name: words[at.address - start : at.end - start] for name, at in own.items()
        }, trip_s

    def _value(self, name: str, words: list[int]) -> float:
        raw = self._registers[name].decode(words)
        if name in self.offsets:
            return math.nan if 0 < abs(raw) < LEAST_OFFSET else scaled(self.offsets[name], raw)
        return scaled(self.tags[name], raw)

    def _judge(self, seen: dict[str, list[list[int]]], trips: deque[float], first: bool) -> None:
        for name, readings in seen.items():
            turn = abs(360 / self.tags[name].scale) if name == AZIMUTH else None
            if text := self._registers[name].misreading(readings, turn):
                if first:
                    raise self.fault(name, text)
                self.note(name, text)
            readings.clear()
        # The device may have read its value at any moment of the round trip.
        self.jitter_s = math.sqrt(statistics.fmean(trip**2 for trip in trips) / 12)
        if self.jitter_s > MUCH_JITTER_S:
            text = f"samples are timed only to {1000 * self.jitter_s:.0f} ms. Poll from nearer by."
            self.note("timing", text)
