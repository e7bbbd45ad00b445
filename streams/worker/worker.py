"""A worker's turns of work, and what is done when any step of one fails.

Redis alone says what has happened. After any failure, the worker forgets the partitions concerned
and takes them over again, exactly as another worker would.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Final

from aiokafka.errors import KafkaError
from redis import Redis, RedisError

from ...connections.redis import cause_of
from ...connections.topics import topic_names
from ...schemas.operations import TrimStatus
from .fleet_view import FleetView
from .ledger import Ledger
from .log_check import LogCheck
from .metrics import Metrics
from .presence import Presence
from .records import Fetched, Group
from .relay import Relay
from .reloading import Reloader
from .routes import routes
from .runner import StageFailed, StageRunner
from .steering import Steering
from .store import Store
from .takeover import Takeover
from .topic_watch import TopicWatch

log = logging.getLogger(__name__)

CHORES_EVERY_S: Final = 1.0
RETRY_AFTER_S: Final = 0.5
SAVE_AFTER_S: Final = 2.0
KAFKA_PATIENCE_S: Final = 60.0


class Worker:
    def __init__(self, files: Reloader, redis: Redis, partitions: int, metrics: Metrics) -> None:
        self._files, fleet = files, files.fleet
        settings = fleet.settings
        self._presence = Presence(redis, settings)
        self.topics = topic_names(settings.kafka.prefix)
        limit = settings.worker.max_turbines_per_partition
        self.runners = [
            StageRunner(route, self.topics, partitions, limit)
            for route in routes(fleet, self.topics)
        ]
        self.store = Store(redis, settings.kafka.prefix, settings.redis.confirmations)
        self.relay = Relay(settings.kafka)
        self.watch = TopicWatch(settings.kafka)
        view = self._view = FleetView(redis, settings.kafka.prefix)
        self._trimming = next(one for one in self.runners if one.route.latest is TrimStatus)
        self._steering = Steering(view, settings, self.topics, partitions)
        self._ledger = Ledger(self.runners, self.store, view, self.relay, metrics, self.topics)
        self._logs = LogCheck(self.watch, self.relay.reader, self.topics, partitions)
        self._takeover = Takeover(
            self.store, view, self.relay, metrics, self.topics, fleet, partitions
        )
        self._metrics = metrics
        self._partitions = partitions
        self._busy = asyncio.Lock()
        self._owned = self._ledger.owned
        self._generation = -1
        self._chores_at_s = 0.0
        self._problem: str | None = "starting"
        self._closed = False

    async def poll(self, group: Group) -> list[Fetched]:
        """Own what the group has assigned, and fetch what follows the last commit."""
        self._metrics.beat()
        async with self._turn():
            if not self._closed:
                await self._follow(group)
                await self._chores(group)
        fetched = await group.fetch(self._ledger.positions())
        orders = any(part.topic == self.topics.control for part in fetched)
        if self._owned and (orders or self._logs.due):
            async with self._turn():
                if await self._check_logs(afresh=orders):
                    return []
        for part in fetched:
            self._metrics.consumed(part.topic, len(part.records))
        return fetched

    async def handle(self, runner: StageRunner, batch: Sequence[Fetched]) -> None:
        async with self._turn():
            if runner is self._trimming:
                await self._trim(batch)
            else:
                for parts in runner.portions(batch):
                    await self._ledger.commit(runner.process(parts))

    async def _trim(self, batch: Sequence[Fetched]) -> None:
        """No diagnosis is acted on while an order waits, whether in Kafka or in Redis."""
        runner, steering = self._trimming, self._steering
        if first := [part for part in batch if part.topic != self.topics.diagnoses]:
            orders, control = steering.fleet_orders(first), self.topics.control
            unread = {key: shard.position[control] for key, shard in runner.shards.items()}
            # First, since an order that rebalancing has committed is not read again.
            if forgettings := steering.forgettings(first, unread):
                await self._ledger.commit(self.runners[-1].process([], orders=forgettings))
            await self._ledger.commit(runner.process(first, [steering.conditions()], orders))
        if halts := steering.waiting_halts(self._owned):
            if await self._check_logs(afresh=True):  # A resume that came before must go first.
                return
            ready = self._up_with_orders()
            halts = [halt for halt in halts if steering.home(halt.turbine) in ready]
            await self._ledger.commit(runner.process([], [steering.conditions()], halts))
            self._view.remove_halts([h for h in halts if steering.home(h.turbine) in self._owned])
        ready = self._up_with_orders()
        diagnoses = [p for p in batch if p.topic == self.topics.diagnoses and p.partition in ready]
        for parts in steering.rounds(diagnoses) if diagnoses else ():
            await self._ledger.commit(runner.process(parts, [steering.conditions()]))

    def _up_with_orders(self) -> set[int]:
        shards = self._trimming.shards
        return {key for key, shard in shards.items() if self._logs.has_read_orders(shard)}

    async def _check_logs(self, afresh: bool) -> bool:
        """Whether any has lost records, so that what was fetched from it is of no use.

        This asks Kafka each second, so it is also where state is saved once Kafka falls silent.
        """
        mending = asyncio.ensure_future(self._logs.mend(self._ledger.shards(), afresh))
        try:
            with self._ledger.not_ready_if_slow():
                await asyncio.wait([mending], timeout=SAVE_AFTER_S)
                if not mending.done() or mending.exception():
                    await self._ledger.save_all()
                lost = await mending
        finally:
            mending.cancel()
        try:
            if lost:
                await self.relay.close()  # The broker has forgotten the producer's numbering too.
                await self._ledger.checkpoint()
        finally:  # Told only now, so that whoever hears of it finds the new offsets in Redis.
            for topic, partition in sorted(lost):
                log.error(
                    "Partition %d of %s was cut or created anew. Going on with what is new.",
                    *(partition, topic),
                )
                self._metrics.count("kafka_data_lost")
                self._ledger.copied.pop(partition, None)
        return bool(lost)

    async def release(self, group: Group) -> None:
        """Leave nothing for the next owner to read again."""
        self._metrics.problem("worker", "rebalancing")
        async with self._turn():
            await self._ledger.save_all()
            await self._ledger.mirror(group)

    async def close(self, group: Group) -> None:
        self._closed = True
        await self.release(group)
        self._ledger.drop(self._owned)
        with suppress(RedisError):
            self._presence.tell((), "", alive=False)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """One piece of work at a time, and recovery from its failure."""
        async with self._busy:
            try:
                async with asyncio.timeout(KAFKA_PATIENCE_S):
                    yield
            except StageFailed as failure:
                log.warning("A stage raised %r. Looking for the message.", failure.__cause__)
                self._metrics.count("stage_error")
                self._ledger.drop(failure.partitions)
            except RedisError as error:
                self.store.disconnect()
                await self._back_off("redis_error", f"Redis failed: {cause_of(error)}")
            except (KafkaError, TimeoutError) as error:
                await self.relay.close()
                await self._back_off("kafka_error", f"Kafka failed: {error!r}")
            except BaseException:
                # An outbox may be unsent, and no later commit of ours may overwrite it.
                self._closed = True
                self._ledger.drop(self._owned)
                raise

    async def _back_off(self, event: str, problem: str) -> None:
        self._ledger.drop(self._owned)
        self._metrics.count(event)
        self._metrics.problem("worker", event)
        if problem != self._problem:
            log.error("%s. Nothing is lost; trying again until it answers.", problem.rstrip("."))
        self._problem = problem
        await asyncio.sleep(RETRY_AFTER_S)

    async def _follow(self, group: Group) -> None:
        assigned, generation = group.partitions(), group.generation
        # Through a generation that we missed, any partition may have been another's.
        missed = generation not in (self._generation, self._generation + 1)
        self._ledger.drop(self._owned if missed else self._owned - assigned)
        changed, self._generation = generation != self._generation, generation
        if wanted := assigned - self._owned:
            self.store.check_layout(self._partitions)
            with self._ledger.not_ready_if_slow():
                present = await self._logs.present(afresh=True)
            deadline_s = time.monotonic() + KAFKA_PATIENCE_S / 4
            for partition in sorted(wanted):
                late = time.monotonic() > deadline_s  # The rest at the next turn.
                if late or not await self._takeover.take(group, partition, self.runners, present):
                    break
                self._owned.add(partition)
            await self._check_logs(afresh=False)
            if assigned - self._owned:
                return
        if changed or wanted or self._problem:
            log.info("Ready, with partitions %s of %d.", sorted(self._owned), self._partitions)
        self._problem = None
        self._metrics.problem("worker", None)

    async def _chores(self, group: Group) -> None:
        if time.monotonic() < self._chores_at_s + CHORES_EVERY_S:
            return
        self._chores_at_s = time.monotonic()
        self._metrics.problem("kafka", None if group.reachable() else "does not answer")
        await self._ledger.mirror(group)
        self._ledger.lose(self.store.broken([shard.claim for shard in self._ledger.shards()]))
        await self._reload()
        self._presence.tell(self._owned, self._files.problem)
        await self._trim([])
        await self._ledger.checkpoint()
        await self._ledger.copy_fleet_order(self._trimming.shards)
        self._steering.pass_over_silent(time.monotonic())
        self._metrics.halted = self._view.halt() is not None
        self._metrics.topic_concerns = len(self.watch.concerns)
        for place, position in self._ledger.positions().items():
            if (end := group.end(place)) is not None:
                self._metrics.lag(place.topic, place.partition, end - position)
        for events in (self.relay.events, *(runner.events for runner in self.runners)):
            while events:
                self._metrics.count(*events.popitem())

    async def _reload(self) -> None:
        fleet = self._files.fleet
        self._metrics.settings_refused = bool(self._files.problem)
        if fleet is self._takeover.fleet:
            return
        await self._ledger.save_all()  # No frame is to be read again under other settings.
        for runner in self.runners:
            runner.use(type(runner.route.stage)(fleet))
        self._takeover = self._takeover._replace(fleet=fleet)
        self._steering = replace(self._steering, settings=fleet.settings)
        self._metrics.settings = fleet.settings
        self._presence.use(fleet.settings)
