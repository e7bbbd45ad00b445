import re
import threading
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from rotortrim.connections.kafka import connect_producer
from rotortrim.connections.topics import ensure_topics, partition_of
from rotortrim.gateways import uplink as gateway_uplink
from rotortrim.gateways.client import GatewayClient
from rotortrim.schemas.codec import decode, decode_frame, encode
from rotortrim.schemas.commands import Ack, Command
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings
from services.process import DEPLOY
from tests.gateways.parts import PROBE, ZERO, Clock, Controller, command, read_topic
from tests.server_fixtures import eventually

pytestmark = pytest.mark.servers


@pytest.fixture
def settings(broker, prefix):
    return Settings(kafka=KafkaSettings(broker=broker, prefix=prefix, partitions=3))


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def connect(settings, tmp_path, clock):
    return lambda turbines: GatewayClient(settings, turbines, tmp_path, clock=clock)


@pytest.fixture
def order(settings):
    ensure_topics(settings.kafka)
    with closing(connect_producer(settings.kafka)) as producer:
        yield lambda value, key="WT01": producer.send(
            f"{settings.kafka.prefix}.commands",
            key=key.encode(),
            value=value if isinstance(value, bytes) else encode(value),
        ).get(30)


def answers(client, count):
    acks = []
    eventually(lambda: acks.extend(client.poll(0.1)) or len(acks) >= count)
    return [(ack.sequence, ack.status) for ack in acks]


def test_frames_reach_their_turbines_partition_with_the_trim_they_ran_under(
    settings, connect, order, clock
):
    samples = np.arange(40.0).reshape(20, 2)
    with connect({"WT01": Controller(), "风机 2": None}) as client:
        clock.now_s = 1001
        order(command(1))
        answers(client, 1)
        clock.now_s = 1002
        client.send("WT01", 1000, 10, ["a", "b"], samples)
        client.send("风机 2", 1000, 10, ["a", "b"], samples)
    records = sorted(read_topic(settings.kafka, "frames"), key=lambda record: record.key)
    before, after, watched = (decode_frame(record.value) for record in records)
    assert all(record.partition == partition_of(record.key.decode(), 3) for record in records)
    assert (before.start_s, before.gateway.trim_deg, before.gateway.clock_s) == (1000, ZERO, 1002)
    assert (after.start_s, after.gateway.trim_deg, after.gateway.sequence) == (1001, PROBE, 1)
    assert before.samples + after.samples == watched.samples == samples.astype("<f4").tobytes()
    assert watched.gateway is None


def test_repeats_are_answered_again_and_applied_once_across_a_restart(settings, connect, order):
    controller = Controller()
    with connect({"WT01": controller}) as client:
        order(command(1))
        order(command(1))
        assert answers(client, 2) == [(1, "applied")] * 2
    order(command(2, ZERO))
    with connect({"WT01": controller}) as client:
        assert answers(client, 2) == [(1, "applied"), (2, "applied")]
    assert controller.applied == [PROBE, ZERO]
    sent = [decode(record.value, Ack) for record in read_topic(settings.kafka, "acks")]
    assert [ack.sequence for ack in sent] == [1, 1, 1, 2]


def test_new_gateway_obeys_only_new_and_readable_commands_for_its_own_turbine(connect, order):
    neighbour = next(
        f"WT{n}" for n in range(99) if partition_of(f"WT{n}", 3) == partition_of("WT01", 3)
    )
    controller = Controller()
    order(command(1, (0.2, -0.2, 0)))
    with connect({"WT01": controller}) as client:
        order(b"\xff not json")
        order(command(2, turbine=neighbour), key=neighbour)
        order(command(3, turbine=neighbour))
        order(command(4, (9, -9, 0)))
        order(command(5))
        assert answers(client, 3) == [(3, "refused"), (4, "refused"), (5, "applied")]
    assert controller.applied == [PROBE]


def test_long_upload_is_cut_into_frames_that_a_worker_accepts(settings, connect):
    samples = np.arange(600_000, dtype="<f4").reshape(-1, 3)
    with connect({"WT01": None}) as client:
        client.send("WT01", 0, 50, ["a", "b", "c"], samples)
    frames = [decode_frame(record.value) for record in read_topic(settings.kafka, "frames")]
    assert b"".join(frame.samples for frame in frames) == samples.tobytes()
    assert [frame.start_s for frame in frames[1:]] == pytest.approx([f.end_s for f in frames[:-1]])


def test_samples_that_a_worker_would_reject_are_refused_at_once(settings, connect):
    with connect({"WT01": None}) as client:
        for cause, arguments in {
            "not one of this client's": ("WT02", 0, 10, ["a"], [[1]]),
            "shape": ("WT01", 0, 10, ["a", "b"], [1, 2]),
            "not a table of numbers": ("WT01", 0, 10, ["a", "b"], [[1, 2], [3]]),
            "rate_hz": ("WT01", 0, 0, ["a"], [[1]]),
            "start_s": ("WT01", float("nan"), 10, ["a"], [[1]]),
            "named twice": ("WT01", 0, 10, ["a", "a"], [[1, 2]]),
        }.items():
            with pytest.raises(InputError, match=cause):
                client.send(*arguments)
    assert read_topic(settings.kafka, "frames") == []


def test_outage_loses_no_frame_and_the_backlog_is_marked_as_one(
    own_kafka, tmp_path, clock, monkeypatch
):
    monkeypatch.setattr(gateway_uplink, "DELIVERY_TIMEOUT_S", 2)
    settings = Settings(kafka=KafkaSettings(broker=own_kafka.address, partitions=1))
    controller = Controller()
    threads = threading.active_count()
    client = GatewayClient(
        settings, {"WT01": controller}, tmp_path, clock=clock, max_buffer_bytes=80
    )
    own_kafka.stop()
    for second in range(20):
        client.send("WT01", 1000 + second, 1, ["a"], [[second]])
        assert client.poll() == []
    with pytest.raises(BufferError, match="20 frames wait"):
        client.send("WT01", 1020, 1, ["a"], [[20]])
    clock.now_s = 1200
    assert not client.flush(3)

    own_kafka.start()
    assert client.flush(60)
    with closing(connect_producer(settings.kafka)) as producer:
        producer.send("rotortrim.commands", key=b"WT01", value=encode(command(1))).get(30)
    assert answers(client, 1) == [(1, "applied")]
    frames = [decode_frame(record.value) for record in read_topic(settings.kafka, "frames")]
    assert list(dict.fromkeys(frame.start_s for frame in frames)) == list(range(1000, 1020))
    assert {frame.gateway.clock_s for frame in frames} == {1200}

    own_kafka.kill()
    client.send("WT01", 1200, 1, ["a"], [[0]])
    client.close(timeout_s=0)
    eventually(lambda: threading.active_count() <= threads, timeout_s=10)


def manual(language):
    text = (DEPLOY.parent / "docs/gateway.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_manuals_messages_can_be_read():
    frame, order, ack = (text.encode() for text in manual("json"))
    assert decode_frame(frame).rows == 2
    assert decode(order, Command).sequence == decode(ack, Ack).sequence


def test_manuals_gateway_runs(settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kafka = settings.kafka
    Path("gateway.toml").write_text(
        f'[kafka]\nbroker = "{kafka.broker}"\nprefix = "{kafka.prefix}"'
    )
    plc = SimpleNamespace(
        read_offsets=lambda: PROBE, seconds=lambda: [(time.time(), np.ones((10, 4)))]
    )
    exec(manual("python")[0], {"plc": plc})
    (record,) = read_topic(kafka, "frames")
    assert decode_frame(record.value).gateway.trim_deg == PROBE


@pytest.mark.parametrize("turbine", ["", "x" * 129, "\udcff"], ids=["empty", "long", "not text"])
def test_id_that_cannot_be_a_key_is_refused(connect, turbine):
    with pytest.raises(InputError, match="1 to 128 characters"):
        connect({turbine: None})
