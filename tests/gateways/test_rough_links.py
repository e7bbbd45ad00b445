"""A gateway against a recreated topic, a broker's own settings, forgers and a thin link."""

import socket
import threading
import time
from contextlib import closing, contextmanager, suppress
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from rotortrim.connections.kafka import connect_admin, connect_producer
from rotortrim.connections.signing import Keyring
from rotortrim.connections.topics import describe, ensure_topics
from rotortrim.gateways.client import GatewayClient
from rotortrim.schemas.codec import decode_frame, encode
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings
from services import KafkaServer, free_port
from tests.gateways.parts import PROBE, ZERO, Clock, Controller, command, read_topic
from tests.gateways.test_client import answers
from tests.server_fixtures import eventually, or_skip
from tests.streams.worker.test_bad_records import NotUtf8, configure

pytestmark = pytest.mark.servers


@pytest.fixture
def kafka(broker, prefix):
    kafka = KafkaSettings(broker=broker, prefix=prefix, partitions=1)
    ensure_topics(kafka)
    return kafka


def connect(kafka, controller, folder):
    return GatewayClient(Settings(kafka=kafka), {"WT01": controller}, folder, clock=Clock())


def order(kafka, message, headers=()):
    with closing(connect_producer(kafka)) as producer:
        producer.send(f"{kafka.prefix}.commands", encode(message), b"WT01", list(headers)).get(30)


def recreate(kafka):
    topic = f"{kafka.prefix}.commands"
    with closing(connect_admin(kafka)) as admin:
        admin.delete_topics([topic])
        eventually(lambda: not describe(admin, [topic]))
    ensure_topics(kafka)


def test_after_the_topic_is_recreated_no_command_is_passed_over(kafka, tmp_path):
    controller = Controller()
    with connect(kafka, controller, tmp_path) as client:
        for _ in range(2):
            order(kafka, command(1))
        answers(client, 2)
        recreate(kafka)
        order(kafka, command(2, ZERO))
        assert answers(client, 1) == [(2, "applied")]
        order(kafka, command(3))
        answers(client, 1)
    recreate(kafka)
    for message in (command(4, ZERO), command(5)):
        order(kafka, message)
    with connect(kafka, controller, tmp_path) as client:
        assert answers(client, 2) == [(4, "applied"), (5, "applied")]
    assert controller.applied == [PROBE, ZERO, PROBE, ZERO, PROBE]


@pytest.mark.long
def test_after_a_power_cut_a_command_at_a_used_offset_is_obeyed(own_kafka, tmp_path):
    kafka = KafkaSettings(broker=own_kafka.address, partitions=1)
    with connect(kafka, Controller(), tmp_path) as client:
        for _ in range(3):
            order(kafka, command(1))
        answers(client, 3)
        own_kafka.kill()
        own_kafka.lose_tail("rotortrim.commands", 0, 1)
        own_kafka.start()
        for message in (command(2, ZERO), command(3), command(4, ZERO)):
            order(kafka, message)
        assert answers(client, 3) == [(2, "applied"), (3, "applied"), (4, "applied")]


def test_a_brokers_compression_and_an_unreadable_record_stop_no_command(kafka, tmp_path):
    with connect(kafka, Controller(), tmp_path) as client:
        order(kafka, command(1), [(NotUtf8(), b"")])
        for number, codec in enumerate(["lz4", "snappy", "zstd"], 2):
            configure(kafka, f"{kafka.prefix}.commands", {"compression.type": codec})
            order(kafka, command(number))
            assert answers(client, 1) == [(number, "applied")]


def test_with_a_key_only_signed_commands_count_and_all_that_leaves_is_signed(kafka, tmp_path):
    (tmp_path / "keys.toml").write_text(f'WT01 = "{"ab" * 16}"')
    kafka, controller = replace(kafka, keys_file=str(tmp_path / "keys.toml")), Controller()
    keys, topic = Keyring.of(kafka), f"{kafka.prefix}.commands"
    with connect(kafka, controller, tmp_path) as client:
        signature = keys.headers("WT01", topic, encode(command(3)))
        order(kafka, command(1, (0.2, -0.2, 0)))
        order(kafka, command(2, (0.2, -0.2, 0)), signature)
        order(kafka, command(3), signature)
        assert answers(client, 1) == [(3, "applied")]
        client.send("WT01", 1000, 10, ["a"], np.zeros((5, 1)))
    assert controller.applied == [PROBE]
    for name in ("frames", "acks"):
        (record,) = read_topic(kafka, name)
        assert keys.verify("WT01", record.topic, record.value, record.headers)


def arrived(kafka):
    frames = [decode_frame(record.value) for record in read_topic(kafka, "frames")]
    for frame, following in pairwise(frames):
        assert following.start_s == pytest.approx(frame.end_s)
    return b"".join(frame.samples for frame in frames)


def test_frames_are_cut_to_a_topics_lower_limit(kafka, tmp_path):
    configure(kafka, f"{kafka.prefix}.frames", {"max.message.bytes": "6000"})
    samples = np.arange(30_000, dtype="<f4").reshape(-1, 3)
    with connect(kafka, None, tmp_path) as client:
        client.send("WT01", 0, 10, ["a", "b", "c"], samples)
        assert client.flush(60)
    assert arrived(kafka) == samples.tobytes()


@contextmanager
def thin_link(port, to_port, bytes_per_s):
    """Throttles all that clients send, while ``slow`` is set."""
    slow, turn = threading.Event(), threading.Lock()

    def carry(source, sink, limited):
        with suppress(OSError), source, sink:
            while data := source.recv(1500):
                if limited and slow.is_set():
                    with turn:
                        time.sleep(len(data) / bytes_per_s)
                sink.sendall(data)

    def serve():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", to_port))
                for ends in ((near, far, True), (far, near, False)):
                    threading.Thread(target=carry, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", port)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield slow


@pytest.mark.long
def test_a_backlog_drains_over_128_kbit_s_and_each_frame_is_sent_once(tmp_path):
    port = free_port()
    samples = np.random.default_rng(0).random((15_000, 10), dtype="f4")
    with or_skip():
        server = KafkaServer(properties={"advertised.listeners": f"CLIENTS://127.0.0.1:{port}"})
    with thin_link(port, server.port, 16_000) as slow, server:
        kafka = KafkaSettings(broker=f"127.0.0.1:{port}", partitions=1)
        with connect(kafka, None, tmp_path) as client:
            slow.set()
            for second in range(1500):
                client.send("WT01", second, 10, list("abcdefghij"), samples[10 * second :][:10])
            assert client.flush(200)
        slow.clear()
        assert arrived(kafka) == samples.tobytes()
