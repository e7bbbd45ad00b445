"""Looking into topics outside the consumer group."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from .aiokafka_hooks import Damaged, FetchBuffer
from .records import Record

STOP_PATIENCE_S: Final = 2.0


class TopicReader:
    """Its client opens on first use."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options: dict[str, Any] = options | {"isolation_level": "read_committed"}
        self._client: AIOKafkaConsumer | None = None

    async def ends(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return await (await self._open()).end_offsets(list(places))

    async def first_after(
        self, times_ms: Mapping[TopicPartition, int]
    ) -> dict[TopicPartition, tuple[int, int]]:
        """The offset and time of the first later record, where there is one."""
        later = {place: time_ms + 1 for place, time_ms in times_ms.items()}
        found = await (await self._open()).offsets_for_times(later) if later else {}
        return {place: (at.offset, at.timestamp or 0) for place, at in found.items() if at}

    async def scan(
        self, place: TopicPartition, since: int, take: Callable[[Record], object]
    ) -> None:
        """Pass on each readable record from an offset to the present end."""
        end = (await self.ends([place]))[place]
        if since >= end:
            return
        # A client of its own: aiokafka's fetcher can die when its assignment is taken away.
        client = AIOKafkaConsumer(
            auto_offset_reset="earliest", fetch_max_wait_ms=20, **self._options
        )
        try:
            await client.start()
            FetchBuffer(client)
            client.assign([place])
            client.seek(place, since)
            while await client.position(place) < end:
                records: Any = (await client.getmany(place, timeout_ms=500)).get(place, [])
                for record in records:
                    if not isinstance(record, Damaged):
                        take(record)
        finally:
            await _stop(client)

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await _stop(client)

    async def _open(self) -> AIOKafkaConsumer:
        if self._client is None:
            self._client = AIOKafkaConsumer(**self._options)
            await self._client.start()
        return self._client


async def _stop(client: AIOKafkaConsumer) -> None:
    """In a task of its own, because ``stop`` lets the cancellation of its own tasks escape."""
    await asyncio.wait([asyncio.ensure_future(client.stop())], timeout=STOP_PATIENCE_S)
