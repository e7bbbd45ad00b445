"""No one record, producer or topic setting stops a worker, and none passes in silence."""

import asyncio
import time
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer
from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from msgspec.structs import replace

from benchmarks.drill import Drill
from benchmarks.rig import Rig
from benchmarks.worker_process import until
from rotortrim.connections.kafka import connect_admin, connect_producer
from rotortrim.connections.signing import HEADER, Keyring
from rotortrim.schemas.codec import encode_frame
from rotortrim.schemas.commands import Ack
from rotortrim.schemas.rejections import Rejection
from tests.streams.worker.scenario import QUICK, STEP_S, gateways, undisturbed
from tests.streams.worker.test_failures import finish
from tests.streams.worker.test_losses import AUTO, events

pytestmark = pytest.mark.servers


class NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


def configure(kafka, topic, settings):
    with closing(connect_admin(kafka)) as admin:
        admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, settings)])


def send(rig, frames, headers=lambda frame: [], **options):
    with closing(connect_producer(rig.settings.kafka, **options)) as producer:
        sends = [
            producer.send(rig.topics.frames, encode_frame(one), one.turbine.encode(), headers(one))
            for one in frames
        ]
        for sent in sends:
            sent.get(30)


def frames_of(drill):
    drill.steps += 1
    return [frame for one in drill.gateways.values() for frame in one.frames(STEP_S, 1.0)]


@pytest.mark.long
def test_odd_headers_transactions_and_low_limits_leave_no_trace(broker, redis_url):
    async def in_transactions(frames):
        async with AIOKafkaProducer(bootstrap_servers=broker, transactional_id="t") as producer:
            for part in (frames[:100], None, frames[100:]):
                await producer.begin_transaction()
                for frame in part or [replace(frames[0], start_s=9e9)]:
                    await producer.send(
                        rig.topics.frames, encode_frame(frame), frame.turbine.encode()
                    )
                await producer.flush()
                await (producer.commit_transaction() if part else producer.abort_transaction())

    with Rig(broker, redis_url, AUTO) as rig:
        for topic in (rig.topics.features, rig.topics.diagnoses):
            configure(rig.settings.kafka, topic, {"max.message.bytes": "9000"})
        configure(rig.settings.kafka, rig.topics.memory, {"max.message.bytes": "500"})
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        for codec in (None, "gzip"):
            send(rig, frames_of(drill), lambda _: [(NotUtf8(), b"")], compression_type=codec)
            rig.settle()
            drill.obey()
        asyncio.run(in_transactions(frames_of(drill)))
        assert finish(drill) == undisturbed()
        assert "max.message.bytes is 9000" in worker.log()
        assert worker.metric("rotortrim_topic_concerns") == 2
        until(lambda: events(worker, "undeliverable"))
        assert not events(worker, "offset_gap") and not events(worker, "kafka_error")
        until(lambda: not worker.metric("rotortrim_lag_messages"))

        worker.freeze()
        for _ in range(3):  # More than a fetch that is already under way can bring.
            drill.send()
            time.sleep(0.1)
        ends = {TopicPartition(*place): end for place, end in rig.ends(rig.topics.frames).items()}
        with closing(connect_admin(rig.settings.kafka)) as admin:
            admin.delete_records(ends)
        worker.thaw()
        until(lambda: events(worker, "offset_gap"))
        rig.settle()


@pytest.mark.long
def test_a_bad_checksum_costs_its_batch_alone(own_kafka, redis_url):
    with Rig(own_kafka.address, redis_url, QUICK | {"kafka.partitions": 1}) as rig:
        frames = gateways()[0].frames(120, 1.0)
        for part in (frames[:10], frames[10:13], frames[13:]):
            rig.send(rig.topics.frames, part)
        (segment,) = (own_kafka.folder / "data" / f"{rig.topics.frames}-0").glob("*.log")
        with segment.open("r+b") as log:
            log.seek(log.read().index(frames[11].samples) + 5)
            log.write(b"rot")
        worker = rig.start_worker()
        rig.settle()
        rejections = rig.read(rig.topics.rejected, Rejection)
        assert [(one.reason, one.offset) for one in rejections] == [
            ("corrupt", offset) for offset in (10, 11, 12)
        ]
        assert rig.view.diagnoses()["WT01"].end_s > frames[60].end_s and worker.alive


def test_of_a_turbine_with_a_key_nothing_unsigned_counts(broker, redis_url, tmp_path):
    (tmp_path / "keys.toml").write_text(f'WT01 = "{"ab" * 32}"\nWT04 = "{"cd" * 32}"\n')
    with Rig(broker, redis_url, AUTO | {"kafka.keys_file": str(tmp_path / "keys.toml")}) as rig:
        keys, topic = Keyring.of(rig.settings.kafka), rig.topics.frames
        rig.start_worker()
        true, plain, _, other = gateways()
        forged = [replace(frame, turbine="WT01") for frame in other.frames(3, 1.0)]
        send(rig, forged[:1])
        send(rig, forged[1:2], lambda one: keys.headers("WT04", topic, encode_frame(one)))
        send(rig, forged[2:], lambda _: [(HEADER, b"\xff")])
        rig.send(
            rig.topics.acks,
            [Ack(turbine="WT01", sequence=1, status="applied", trim_deg=(0, 0, 0), time_s=0)],
        )
        while not (commands := rig.records(rig.topics.commands)):
            frames = [*true.frames(STEP_S, 1.0), *plain.frames(STEP_S, 1.0)]
            send(rig, frames, lambda one: keys.headers(one.turbine, topic, encode_frame(one)))
            rig.settle()
        rejections = rig.read(rig.topics.rejected, Rejection)
        assert [(one.turbine, one.reason) for one in rejections] == [("WT01", "bad_signature")] * 4
        assert rig.view.diagnoses().keys() == {"WT01", "WT02"}
        signed_s = keys.verify("WT01", rig.topics.commands, commands[0].value, commands[0].headers)
        assert signed_s == pytest.approx(time.time(), abs=120)
