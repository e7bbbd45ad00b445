"""The commit order, for the partitions that a worker owns."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Final

from aiokafka import TopicPartition
from redis import RedisError

from ...connections.topics import Topics
from ...schemas.codec import encode
from ...schemas.operations import FleetOrder
from .fleet_view import FleetView
from .halts import HaltGuard
from .memory import FLEET
from .metrics import Metrics
from .records import Group
from .relay import Relay
from .runner import Result, StageRunner
from .shard import Shard
from .store import Claim, Commit, Outbox, Store

log = logging.getLogger(__name__)

HALTS_EVERY_S: Final = 0.5
SLOW_AFTER_S: Final = 5.0
LEASE_S: Final = 0.5
"""Under any session timeout, so that no other worker can have taken over within it."""


class Ledger:
    def __init__(
        self,
        runners: Sequence[StageRunner],
        store: Store,
        view: FleetView,
        relay: Relay,
        metrics: Metrics,
        topics: Topics,
    ) -> None:
        self._runners, self._store, self._view = runners, store, view
        self._relay, self._metrics, self._topics = relay, metrics, topics
        self._guard = HaltGuard(view, relay.reader, topics)
        self._mirrored: dict[TopicPartition, int] = {}
        self.owned: set[int] = set()
        self.copied: dict[int, FleetOrder] = {}
        """The fleet's order as each partition of the memory topic has it."""

    async def commit(self, results: list[Result]) -> None:
        """Redis first, then Kafka. A crash before step 1 repeats the batch; after it, step 2."""
        # 1. States, offsets and outbox, in one script that checks that the shard is still ours.
        began_s = time.monotonic()
        commits = [result.commit for result in results]
        self.lose(self._store.commit(commits))
        self._metrics.committed(time.monotonic() - began_s)
        for commit, outputs in results:
            if commit.claim.partition in self.owned:
                self._metrics.observe(commit.claim.partition, outputs)
        if time.monotonic() - began_s > LEASE_S:
            self.lose(self._store.broken([commit.claim for commit in commits]))
        # 2. The outbox, to Kafka.
        full = [one for one in commits if one.outbox.records and one.claim.partition in self.owned]
        if full:
            with self.not_ready_if_slow():
                await self._deliver(full)
            # 3. Only now is it emptied. Whoever finds it full first looks at what Kafka has.
            self._store.empty_outboxes([commit.claim for commit in full])

    async def _deliver(self, commits: list[Commit]) -> None:
        outboxes = [(commit.claim.partition, commit.outbox) for commit in commits]
        delivery = asyncio.ensure_future(self._relay.deliver(outboxes))
        try:
            while not (await asyncio.wait([delivery], timeout=HALTS_EVERY_S))[0]:
                if any(self._guard.forbids(outbox) for _, outbox in outboxes):
                    raise TimeoutError("a halt came while commands waited for it")
            delivery.result()
        except RedisError:
            await self._relay.close()
            raise
        finally:
            delivery.cancel()

    async def checkpoint(self) -> None:
        for runner in self._runners:
            while results := runner.process([]):
                await self.commit(results)
                if not any(shard.urgent for shard in runner.shards.values()):
                    break

    async def save_all(self) -> None:
        """Leave no frame to be read again, which a Kafka in trouble may come back without."""
        while results := self._runners[-1].process([], save_all=True):
            await self.commit(results)

    async def copy_fleet_order(self, shards: Mapping[int, Shard]) -> None:
        """One that Redis alone took, or whose topic was lost, must outlast Redis too."""
        memory = self._topics.memory
        for order in self._view.orders(1):
            due = [k for k in shards if memory in shards[k].marks and self.copied.get(k) != order]
            records = {memory: [(FLEET, encode(order))]}
            await self._relay.deliver((key, Outbox(records, shards[key].marks)) for key in due)
            self.copied |= dict.fromkeys(due, order)

    async def mirror(self, group: Group) -> None:
        """Copy the offsets to the group, for lag tools and for the day that Redis loses them."""
        done = self._lowest(lambda shard: shard.progress.done)
        moved = {place: at for place, at in done.items() if self._mirrored.get(place) != at}
        if moved and await group.mirror(moved):
            self._mirrored |= moved

    def positions(self) -> dict[TopicPartition, int]:
        return self._lowest(lambda shard: shard.position)

    def shards(self) -> list[Shard]:
        return [shard for runner in self._runners for shard in runner.shards.values()]

    def lose(self, claims: Sequence[Claim]) -> None:
        if lost := {claim.partition for claim in claims}:
            log.warning("Redis no longer holds our claim on partitions %s.", sorted(lost))
            self._metrics.count("fenced", len(lost))
            self.drop(lost)

    def drop(self, partitions: Iterable[int]) -> None:
        for partition in list(partitions):
            self.owned.discard(partition)
            self.copied.pop(partition, None)
            self._metrics.drop(partition)
            for runner in self._runners:
                runner.drop(partition)
            self._mirrored = {key: at for key, at in self._mirrored.items() if key[1] != partition}

    def _lowest(self, offsets: Callable[[Shard], dict[str, int]]) -> dict[TopicPartition, int]:
        """Two stages read the orders, so that topic stands where the slower does."""
        lowest: dict[TopicPartition, int] = {}
        for runner in self._runners:
            for partition, shard in runner.shards.items():
                for topic, offset in offsets(shard).items():
                    place = TopicPartition(topic, partition)
                    lowest[place] = min(offset, lowest.get(place, offset))
        return lowest

    @contextmanager
    def not_ready_if_slow(self) -> Iterator[None]:
        loop = asyncio.get_running_loop()
        timer = loop.call_later(SLOW_AFTER_S, self._metrics.problem, "kafka", "does not answer")
        try:
            yield
        finally:
            timer.cancel()
