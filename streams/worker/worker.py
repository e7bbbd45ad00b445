"""The commit order, and what is done when any step of it fails.

Redis alone says what has happened. After any failure, the worker forgets the partitions concerned
and takes them over again, exactly as another worker would.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from typing import Final

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from redis import Redis, RedisError

from ...connections.redis import cause_of
from ...connections.topics import topic_names
from ...schemas.codec import encode
from ...schemas.operations import FleetOrder, TrimStatus
from .fleet_view import FleetView
from .halts import HaltGuard
from .log_check import LogCheck
from .memory import FLEET
from .metrics import Metrics
from .presence import Presence
from .records import Fetched, Group
from .relay import Relay
from .reloading import Reloader
from .routes import routes
from .runner import Result, StageFailed, StageRunner
from .shard import Shard
from .steering import Steering
from .store import Claim, Commit, Outbox, Store
from .takeover import Takeover
from .topic_watch import TopicWatch

log = logging.getLogger(__name__)

CHORES_EVERY_S: Final = 1.0
RETRY_AFTER_S: Final = 0.5
SAVE_AFTER_S: Final = 2.0
SLOW_AFTER_S: Final = 5.0
KAFKA_PATIENCE_S: Final = 60.0
LEASE_S: Final = 0.5
"""Under any session timeout, so that no other worker can have taken over within it."""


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
        self._guard = HaltGuard(view, self.relay.reader, self.topics)
        self._logs = LogCheck(self.watch, self.relay.reader, self.topics, partitions)
        self._takeover = Takeover(
            self.store, view, self.relay, metrics, self.topics, fleet, partitions
        )
        self._metrics = metrics
        self._partitions = partitions
        self._busy = asyncio.Lock()
        self._owned: set[int] = set()
        self._generation = -1
        self._mirrored: dict[TopicPartition, int] = {}
        self._copied: dict[int, FleetOrder] = {}
        """The fleet's order as each partition of the memory topic has it."""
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
        fetched = await group.fetch(self._positions())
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
                    await self._commit(runner.process(parts))

    async def _trim(self, batch: Sequence[Fetched]) -> None:
        """No diagnosis is acted on while an order waits, whether in Kafka or in Redis."""
        runner, steering = self._trimming, self._steering
        if first := [part for part in batch if part.topic != self.topics.diagnoses]:
            orders, control = steering.fleet_orders(first), self.topics.control
            unread = {key: shard.position[control] for key, shard in runner.shards.items()}
            # First, since an order that rebalancing has committed is not read again.
            if forgettings := steering.forgettings(first, unread):
                await self._commit(self.runners[-1].process([], orders=forgettings))
            await self._commit(runner.process(first, [steering.conditions()], orders))
        if halts := steering.waiting_halts(self._owned):
            if await self._check_logs(afresh=True):  # A resume that came before must go first.
                return
            ready = self._up_with_orders()
            halts = [halt for halt in halts if steering.home(halt.turbine) in ready]
            await self._commit(runner.process([], [steering.conditions()], halts))
            self._view.remove_halts([h for h in halts if steering.home(h.turbine) in self._owned])
        ready = self._up_with_orders()
        diagnoses = [p for p in batch if p.topic == self.topics.diagnoses and p.partition in ready]
        for parts in steering.rounds(diagnoses) if diagnoses else ():
            await self._commit(runner.process(parts, [steering.conditions()]))

    def _up_with_orders(self) -> set[int]:
        shards = self._trimming.shards
        return {key for key, shard in shards.items() if self._logs.has_read_orders(shard)}

    async def _check_logs(self, afresh: bool) -> bool:
        """Whether any has lost records, so that what was fetched from it is of no use."""
        mending = asyncio.ensure_future(self._logs.mend(self._shards(), afresh))
        try:
            with self._not_ready_if_slow():
                await asyncio.wait([mending], timeout=SAVE_AFTER_S)
                if not mending.done() or mending.exception():
                    await self._save_all()
                lost = await mending
        finally:
            mending.cancel()
        try:
            if lost:
                await self.relay.close()  # The broker has forgotten the producer's numbering too.
                await self._checkpoint()
        finally:  # Told only now, so that whoever hears of it finds the new offsets in Redis.
            for topic, partition in sorted(lost):
                log.error(
                    "Partition %d of %s was cut or created anew. Going on with what is new.",
                    *(partition, topic),
                )
                self._metrics.count("kafka_data_lost")
                self._copied.pop(partition, None)
        return bool(lost)

    async def _commit(self, results: list[Result]) -> None:
        """Redis first, then Kafka. A crash before step 1 repeats the batch; after it, step 2."""
        # 1. States, offsets and outbox, in one script that checks that the shard is still ours.
        began_s = time.monotonic()
        commits = [result.commit for result in results]
        self._lose(self.store.commit(commits))
        self._metrics.committed(time.monotonic() - began_s)
        for commit, outputs in results:
            if commit.claim.partition in self._owned:
                self._metrics.observe(commit.claim.partition, outputs)
        if time.monotonic() - began_s > LEASE_S:
            self._lose(self.store.broken([commit.claim for commit in commits]))
        # 2. The outbox, to Kafka.
        full = [one for one in commits if one.outbox.records and one.claim.partition in self._owned]
        if full:
            with self._not_ready_if_slow():
                await self._deliver(full)
            # 3. Only now is it emptied. Whoever finds it full first looks at what Kafka has.
            self.store.empty_outboxes([commit.claim for commit in full])

    async def _deliver(self, commits: list[Commit]) -> None:
        outboxes = [(commit.claim.partition, commit.outbox) for commit in commits]
        delivery = asyncio.ensure_future(self.relay.deliver(outboxes))
        try:
            while not (await asyncio.wait([delivery], timeout=RETRY_AFTER_S))[0]:
                if any(self._guard.forbids(outbox) for _, outbox in outboxes):
                    raise TimeoutError("a halt came while commands waited for it")
            delivery.result()
        except RedisError:
            await self.relay.close()
            raise
        finally:
            delivery.cancel()

    async def release(self, group: Group) -> None:
        """Leave nothing for the next owner to read again."""
        self._metrics.problem("worker", "rebalancing")
        async with self._turn():
            await self._save_all()
            await self._mirror(group)

    async def close(self, group: Group) -> None:
        self._closed = True
        await self.release(group)
        self._drop(self._owned)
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
                self._drop(failure.partitions)
            except RedisError as error:
                self.store.disconnect()
                await self._back_off("redis_error", f"Redis failed: {cause_of(error)}")
            except (KafkaError, TimeoutError) as error:
                await self.relay.close()
                await self._back_off("kafka_error", f"Kafka failed: {error!r}")
            except BaseException:
                # An outbox may be unsent, and no later commit of ours may overwrite it.
                self._closed = True
                self._drop(self._owned)
                raise

    @contextmanager
    def _not_ready_if_slow(self) -> Iterator[None]:
        loop = asyncio.get_running_loop()
        timer = loop.call_later(SLOW_AFTER_S, self._metrics.problem, "kafka", "does not answer")
        try:
            yield
        finally:
            timer.cancel()

    async def _back_off(self, event: str, problem: str) -> None:
        self._drop(self._owned)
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
        self._drop(self._owned if missed else self._owned - assigned)
        changed, self._generation = generation != self._generation, generation
        if wanted := assigned - self._owned:
            self.store.check_layout(self._partitions)
            with self._not_ready_if_slow():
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
        if silent := not group.reachable():
            await self._save_all()
        self._metrics.problem("kafka", "does not answer" if silent else None)
        await self._mirror(group)
        self._lose(self.store.broken([shard.claim for shard in self._shards()]))
        await self._reload()
        self._presence.tell(self._owned, self._files.problem)
        await self._trim([])
        await self._checkpoint()
        await self._copy_fleet_order()
        self._steering.pass_over_silent(time.monotonic())
        self._metrics.halted = self._view.halt() is not None
        self._metrics.topic_concerns = len(self.watch.concerns)
        for place, position in self._positions().items():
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
        await self._save_all()  # No frame is to be read again under other settings.
        for runner in self.runners:
            runner.use(type(runner.route.stage)(fleet))
        self._takeover = self._takeover._replace(fleet=fleet)
        self._steering = replace(self._steering, settings=fleet.settings)
        self._metrics.settings = fleet.settings
        self._presence.use(fleet.settings)

    async def _copy_fleet_order(self) -> None:
        """One that Redis alone took, or whose topic was lost, must outlast Redis too."""
        memory, shards = self.topics.memory, self._trimming.shards
        for order in self._view.orders(1):
            due = [k for k in shards if memory in shards[k].marks and self._copied.get(k) != order]
            records = {memory: [(FLEET, encode(order))]}
            await self.relay.deliver((key, Outbox(records, shards[key].marks)) for key in due)
            self._copied |= dict.fromkeys(due, order)

    def _shards(self) -> list[Shard]:
        return [shard for runner in self.runners for shard in runner.shards.values()]

    async def _checkpoint(self) -> None:
        for runner in self.runners:
            while results := runner.process([]):
                await self._commit(results)
                if not any(shard.urgent for shard in runner.shards.values()):
                    break

    async def _save_all(self) -> None:
        """Leave no frame to be read again, which a Kafka in trouble may come back without."""
        while results := self.runners[-1].process([], save_all=True):
            await self._commit(results)

    async def _mirror(self, group: Group) -> None:
        """Copy the offsets to the group, for lag tools and for the day that Redis loses them."""
        done = self._lowest(lambda shard: shard.progress.done)
        moved = {place: at for place, at in done.items() if self._mirrored.get(place) != at}
        if moved and await group.mirror(moved):
            self._mirrored |= moved

    def _positions(self) -> dict[TopicPartition, int]:
        return self._lowest(lambda shard: shard.position)

    def _lowest(self, offsets: Callable[[Shard], dict[str, int]]) -> dict[TopicPartition, int]:
        """Two stages read the orders, so that topic stands where the slower does."""
        lowest: dict[TopicPartition, int] = {}
        for runner in self.runners:
            for partition, shard in runner.shards.items():
                for topic, offset in offsets(shard).items():
                    place = TopicPartition(topic, partition)
                    lowest[place] = min(offset, lowest.get(place, offset))
        return lowest

    def _lose(self, claims: Sequence[Claim]) -> None:
        if lost := {claim.partition for claim in claims}:
            log.warning("Redis no longer holds our claim on partitions %s.", sorted(lost))
            self._metrics.count("fenced", len(lost))
            self._drop(lost)

    def _drop(self, partitions: Iterable[int]) -> None:
        for partition in list(partitions):
            self._owned.discard(partition)
            self._copied.pop(partition, None)
            self._metrics.drop(partition)
            for runner in self.runners:
                runner.drop(partition)
            self._mirrored = {key: at for key, at in self._mirrored.items() if key[1] != partition}
