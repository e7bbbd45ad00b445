"""Each override, on a real Faust app and a real broker, with no stage behind it."""

import asyncio
import time
from contextlib import asynccontextmanager

import pytest
from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition

from rotortrim.connections.topics import ensure_topics, topic_names
from rotortrim.streams.worker.aiokafka_hooks import abandon
from rotortrim.streams.worker.faust_hooks import Batch, BatchApp, BatchSchema

pytestmark = pytest.mark.servers


class Member:
    """Reads partition 0 of the frames from ``position``, which moves only if ``advances``."""

    def __init__(self, settings, position=0, advances=True):
        self.topics = topic_names(settings.kafka.prefix)
        self.place = TopicPartition(self.topics.frames, 0)
        self.position, self.advances, self.events, self.polls = position, advances, [], 0
        self.gate = asyncio.Event()
        self.gate.set()
        self.app = BatchApp(
            settings.kafka.prefix,
            broker="kafka://",
            topic_disable_leader=True,
            stream_recovery_delay=0,
        )
        self.app.consumer_options = {
            "bootstrap_servers": settings.kafka.broker,
            "fetch_max_wait_ms": 20,
            "heartbeat_interval_ms": 100,
        }
        self.app.source = self.source
        topics = self.app.topic(
            self.topics.frames, self.topics.acks, acks=False, schema=BatchSchema()
        )
        self.app.agent(topics, name="reader")(self.agent)

    async def source(self, group):
        self.polls += 1
        parts = await group.fetch({self.place: self.position})
        return [Batch(self.topics.frames, parts)] if parts else []

    async def agent(self, batches):
        async for batch in batches:
            self.events.append([record.offset for part in batch.parts for record in part.records])
            self.last = batch.parts[-1].records[-1]
            await self.gate.wait()
            self.position = self.events[-1][-1] + 1 if self.advances else self.position
            batch.done.set()

    @asynccontextmanager
    async def running(self):
        await self.app.start()
        try:
            yield self
        finally:
            await self.app.stop()


async def soon(check):
    async with asyncio.timeout(60):
        while not check():
            await asyncio.sleep(0.02)


@pytest.fixture
def filled(server_settings):
    """Twenty frames on each partition."""

    async def fill():
        async with AIOKafkaProducer(bootstrap_servers=server_settings.kafka.broker) as producer:
            for number in range(40):
                await producer.send(topic, b"not JSON", partition=number % 2)

    topic = topic_names(server_settings.kafka.prefix).frames
    ensure_topics(server_settings.kafka)
    asyncio.run(fill())
    return server_settings


def test_a_fetch_is_one_event_and_the_next_waits_for_it(filled, tmp_path, monkeypatch):
    async def run():
        member = Member(filled, position=5)
        member.gate.clear()
        async with member.running():
            await soon(lambda: member.events)
            polls = member.polls
            await asyncio.sleep(0.7)
            assert member.polls == polls
            member.gate.set()
            await soon(lambda: member.polls > polls + 1)
            assert member.events == [list(range(5, 20))]
            assert not isinstance(member.last, ConsumerRecord)
            assert member.last.value == b"not JSON"
            assert member.last.timestamp / 1000 == pytest.approx(time.time(), abs=600)
            assert member.app.group.reachable()
            assert member.app.group.end(member.place) == 20
            assert await member.app.group.mirrored(member.place) == 0

    monkeypatch.chdir(tmp_path)
    asyncio.run(run())
    assert not list(tmp_path.iterdir())


def test_records_that_were_not_committed_come_again_whatever_the_group_says(filled):
    async def run():
        async with Member(filled, advances=False).running() as member:
            await soon(lambda: member.events)
            assert await member.app.group.mirror({member.place: 17})
            assert await member.app.group.mirrored(member.place) == 17
            generation = member.app.group.generation
            async with Member(filled).running() as other:
                await soon(lambda: other.polls and member.app.group.generation > generation)
                for each in (member, other):
                    assert len(each.app.group.partitions()) == 1
                    assert len(each.app.consumer.assignment()) == 2
                member.events.clear()
            await soon(lambda: len(member.events) > 1)
            assert member.events[:2] == [list(range(20))] * 2

    asyncio.run(run())


def test_a_backlog_holds_up_no_other_topic_and_comes_one_fetch_at_a_time(server_settings):
    topics, parts = topic_names(server_settings.kafka.prefix), []
    positions = {
        TopicPartition(topic, n): 0 for topic in (topics.frames, topics.acks) for n in (0, 1)
    }

    async def source(group):
        await asyncio.sleep(0.25)  # A stage at work, while the client fetches ahead.
        if fetched := await group.fetch(positions):
            positions.update(
                {TopicPartition(one.topic, one.partition): one.until for one in fetched}
            )
            parts.append([one.topic for one in fetched for _ in one.records])
        return []

    async def run():
        async with AIOKafkaProducer(bootstrap_servers=server_settings.kafka.broker) as producer:
            for place in [*positions] * 3:
                await producer.send_and_wait(place.topic, bytes(10_000), partition=place.partition)
        member = Member(server_settings)
        member.app.source, member.app.bulk_topics = source, (topics.frames,)
        member.app.consumer_options["fetch_max_bytes"] = 25_000
        async with member.running():
            await soon(lambda: sum(positions.values()) == 12)

    ensure_topics(server_settings.kafka)
    asyncio.run(run())
    assert max(map(len, parts)) == 2
    assert [topic for part in parts for topic in part] == [topics.acks] * 6 + [topics.frames] * 6


def test_an_abandoned_producer_sends_nothing_more(filled):
    async def run():
        topic = topic_names(filled.kafka.prefix).frames
        options = {"bootstrap_servers": filled.kafka.broker, "enable_idempotence": True}
        producer = AIOKafkaProducer(linger_ms=300, **options)
        await producer.start()
        await producer.send(topic, b"unsent", partition=0)
        await abandon(producer)
        await asyncio.sleep(0.6)
        async with AIOKafkaProducer(**options) as other:
            assert (await other.send_and_wait(topic, b"next", partition=0)).offset == 20

    asyncio.run(run())
