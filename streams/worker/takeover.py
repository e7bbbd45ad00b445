"""Taking a partition over: claim its shards, finish their outboxes, and find where to go on."""

import logging
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from ...connections.topics import Topics, partition_of
from ...schemas.codec import encode
from ...schemas.fleet import Fleet
from ...schemas.operations import TrimStatus
from ..migration import upgrade
from .fleet_view import FleetView, readable
from .halts import HaltGuard
from .memory import Memo, recall
from .metrics import Metrics
from .records import Group
from .relay import Relay
from .routes import destinations
from .runner import StageRunner
from .shard import Shard
from .store import Commit, Outbox, Progress, Store, Stored

log = logging.getLogger(__name__)


class Takeover(NamedTuple):
    store: Store
    view: FleetView
    relay: Relay
    metrics: Metrics
    topics: Topics
    fleet: Fleet
    partitions: int

    async def take(
        self, group: Group, partition: int, runners: list[StageRunner], present: Collection[str]
    ) -> bool:
        """False if this worker has fallen out of the group, and the partition is another's."""
        await self.relay.open()
        inputs = {topic for runner in runners for topic in runner.route.inputs}
        mirrored = {name: await group.mirrored(TopicPartition(name, partition)) for name in inputs}
        claims = [await self._claim(group, runner, partition, mirrored) for runner in runners]
        if not all(claims):
            return False
        held = [(runner, stored) for runner, stored in zip(runners, claims, strict=True) if stored]
        for _, stored in held:
            await self._finish_outbox(stored, present)
        written = {*destinations(self.topics).values(), self.topics.memory} & set(present)
        ends = await self.relay.reader.ends([TopicPartition(name, partition) for name in written])
        forgot = self.topics.memory in present and not all(stored.progress for _, stored in held)
        memos = await self._recall(partition) if forgot else []
        irregular: set[str] = set()
        # Detection inherits from rebalancing's old state, so it is written before that is lost.
        held.sort(key=lambda pair: pair[0].name != "detect")
        starts = []
        for runner, stored in held:
            seen = {topic: mirrored[topic] for topic in runner.route.inputs}
            marks = {place.topic: end for place, end in ends.items() if place.topic not in seen}
            start = Commit(stored.claim, self._progress(stored, seen, irregular), Outbox({}, marks))
            for memo in (memo for memo in memos if memo.stage == runner.name):
                if stored.progress is None and memo.turbine not in stored.states:
                    _restore(memo, start)
                    irregular.add("redis_data_lost")
            starts.append(start)
        states = {
            runner.name: stored.states | start.states
            for (runner, stored), start in zip(held, starts, strict=True)
        }
        upgraded = upgrade(states, self.fleet)
        for start in starts:
            start.states |= upgraded.get(start.claim.stage, {})
        for event in irregular:
            self.metrics.count(event)
            log.error("Partition %d: %s", partition, _IRREGULAR[event])
        if self.store.commit(starts):
            return False
        for (runner, stored), start in zip(held, starts, strict=True):
            shard = Shard(stored.claim, start.progress, start.outbox.marks)
            shard.unmirrored = frozenset(name for name, at in mirrored.items() if not at)
            runner.adopt(shard, stored.states | start.states)
            if kind := runner.route.latest:
                latest = [*stored.latest, *start.latest.values()]
                self.metrics.observe(partition, readable(latest, kind))
        return True

    async def _recall(self, partition: int) -> list[Memo]:
        found = await recall(self.relay.reader, TopicPartition(self.topics.memory, partition))
        for order in found.fleet_orders:
            self.view.record(order)
        return [
            memo
            for memo in found.memos.values()
            if partition_of(memo.turbine, self.partitions) == partition
        ]

    async def _claim(
        self, group: Group, runner: StageRunner, partition: int, mirrored: dict[str, int]
    ) -> Stored | None:
        generation = group.generation
        stored = self.store.claim(runner.name, partition, generation, overrule=False)
        # Generations start again when a group is deleted. Kafka knows whether ours is the latest.
        place = TopicPartition(self.topics.acks, partition)
        if stored is None and await group.mirror({place: mirrored[place.topic]}):
            stored = self.store.claim(runner.name, partition, generation, overrule=True)
        return stored

    async def _finish_outbox(self, stored: Stored, present: Collection[str]) -> None:
        if stored.outbox is None or stored.progress is None:
            return
        partition, guard = (
            stored.claim.partition,
            HaltGuard(self.view, self.relay.reader, self.topics),
        )
        records = {name: pairs for name, pairs in stored.outbox.records.items() if name in present}
        left = await self.relay.undelivered(partition, Outbox(records, stored.outbox.marks))
        orders_read = stored.progress.done.get(self.topics.control, 0)
        await self.relay.deliver([(partition, await guard.permitted(partition, left, orders_read))])
        self.store.empty_outboxes([stored.claim])
        self.metrics.count("inherited_outbox")
        log.info("Partition %d: delivered the rest of an unfinished outbox.", partition)

    def _progress(self, stored: Stored, mirrored: dict[str, int], irregular: set[str]) -> Progress:
        """Where a shard goes on, given what Redis and the group each remember."""
        control = self.topics.control
        data = {topic: offset for topic, offset in mirrored.items() if topic != control}
        if stored.progress is None:
            if any(data.values()):
                irregular.add("redis_data_lost")
            start = dict.fromkeys(mirrored, 0) | data
            return Progress(start, dict(start), orders_from=mirrored.get(control, 0))
        if any(stored.progress.done[topic] < offset for topic, offset in data.items()):
            irregular.add("redis_rolled_back")
        return stored.progress


class _Shown(msgspec.Struct):
    status: TrimStatus | None = None


def _restore(memo: Memo, start: Commit) -> None:
    start.states[memo.turbine] = memo.state
    start.progress.restored[memo.turbine] = memo.orders_ms
    with suppress(msgspec.DecodeError):  # Loading it will tell.
        if status := msgspec.msgpack.decode(memo.state, type=_Shown).status:
            start.latest[memo.turbine] = encode(status)
            start.slots.append((memo.turbine, int(status.needs_slot)))


_IRREGULAR = {
    "redis_data_lost": (
        "Redis has lost its data. Going on from the consumer group's offsets, with the halts, "
        "references, alarms and probes that Kafka has kept."
    ),
    "redis_rolled_back": (
        "Redis holds older state than was committed, as after a restore. Going on from there: "
        "later messages will be sent again, and receivers drop them."
    ),
}
