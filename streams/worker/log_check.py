"""Making sure that each offset is still one of the log that it was taken in."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from typing import Final

from aiokafka import TopicPartition
from aiokafka.errors import UnknownTopicOrPartitionError

from ...connections.topics import Described, Topics
from ...schemas.errors import InputError
from .shard import Shard
from .topic_reader import TopicReader
from .topic_watch import TopicWatch

log = logging.getLogger(__name__)

GOOD_FOR_S: Final = 1.0
"""No broker loses a log's tail and is back within this."""
WATCH_PATIENCE_S: Final = 10.0


class LogCheck:
    def __init__(
        self, watch: TopicWatch, reader: TopicReader, topics: Topics, partitions: int
    ) -> None:
        self._watch, self._reader = watch, reader
        self._topics, self._partitions = topics, partitions
        self._checked_s = -math.inf
        self._orders_end: dict[int, int] = {}

    @property
    def due(self) -> bool:
        return time.monotonic() > self._checked_s + GOOD_FOR_S

    async def present(self, afresh: bool = False) -> dict[str, Described]:
        """The topics, of which only the memory may be missing."""
        asked_s = time.monotonic()
        while self._watch.looked_s < asked_s - (0 if afresh else 2 * GOOD_FOR_S):
            if time.monotonic() > asked_s + WATCH_PATIENCE_S:
                raise TimeoutError("it does not describe the topics")
            self._watch.hurry()
            await asyncio.sleep(0.01)
        found = self._watch.found
        for name in self._topics:
            if name not in found and name != self._topics.memory:
                raise UnknownTopicOrPartitionError(f"{name} is missing")
        if odd := [name for name, one in found.items() if one.partitions != self._partitions]:
            raise InputError(
                f"{odd[0]} now has {found[odd[0]].partitions} partitions, not {self._partitions}, "
                "which parts turbines from their state. See `rotortrim repartition --help`."
            )
        return found

    def has_read_orders(self, shard: Shard) -> bool:
        """All that Kafka had at the last check."""
        end = self._orders_end.get(shard.claim.partition, math.inf)
        return shard.position[self._topics.control] >= end

    async def mend(self, shards: Sequence[Shard], afresh: bool = False) -> set[TopicPartition]:
        """Move the shards back to where each log is what they knew. Returns the logs that lost.

        No shard changes until Kafka has given its last answer.
        """
        began_s, found = time.monotonic(), await self.present(afresh)
        ends = await self._reader.ends(
            list({TopicPartition(name, key) for name in found for key in _partitions(shards)})
        )
        # Two stages read the orders, each with a time of its own.
        later = {
            stage: await self._reader.first_after(
                {
                    TopicPartition(name, shard.claim.partition): mark.time_ms
                    for shard in shards
                    for name, mark in shard.progress.bookmarks.items()
                    if shard.claim.stage == stage and mark.time_ms is not None
                }
            )
            for stage in {shard.claim.stage for shard in shards}
        }
        lost: set[TopicPartition] = set()
        for shard in shards:
            self._follow_memory(shard, found)
            for name in (*shard.position, *shard.marks):
                place = TopicPartition(name, shard.claim.partition)
                first = later[shard.claim.stage].get(place)
                if self._mend(shard, name, found[name].id, ends[place], first):
                    lost.add(place)
        retold = _partitions([shard for shard in shards if shard.retell])
        for shard in shards:
            shard.retell = shard.claim.partition in retold
            shard.urgent |= any(place.partition == shard.claim.partition for place in lost)
        self._orders_end = {
            key: ends[TopicPartition(self._topics.control, key)] for key in _partitions(shards)
        }
        self._checked_s = began_s
        return lost

    def _follow_memory(self, shard: Shard, found: dict[str, Described]) -> None:
        """It may come late, as after an upgrade, and is then filled."""
        name = self._topics.memory
        if name not in found:
            shard.marks.pop(name, None)
            return
        shard.marks.setdefault(name, shard.bookmark(name).offset)
        if not shard.bookmark(name).topic_id:
            shard.urgent = True
            shard.changed |= {key for key, kept in shard.remembered.items() if kept is not None}
            shard.remembered.clear()

    def _mend(
        self, shard: Shard, name: str, topic_id: str, end: int, later: tuple[int, int] | None
    ) -> bool:
        mark = shard.bookmark(name)
        offset = mark.lost_from(topic_id, end, later[0] if later else None)
        known, anew = bool(mark.topic_id), mark.topic_id not in ("", topic_id)
        mark.topic_id = topic_id
        if offset is None and max(shard.progress.done.get(name, 0), shard.marks.get(name, 0)) > end:
            anew = not known and name in shard.unmirrored
            offset = 0 if anew else end
        if offset is None:
            return False
        if name == self._topics.control:
            shard.progress.orders_from = min(shard.progress.orders_from, offset)
            if not anew and mark.time_ms is None:  # Any of the orders may be new.
                shard.progress.orders_from, offset = end, 0
        mark.time_ms = None if anew else later[1] if later else mark.time_ms
        shard.rewind(name, offset)
        shard.retell |= known
        return True


def _partitions(shards: Sequence[Shard]) -> set[int]:
    return {shard.claim.partition for shard in shards}
