"""MQTT messages that are too large or oddly timed, and a broker's queue."""

import json
import re
import socket
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError

import pytest
from msgspec.structs import replace

from rotortrim.gateways.service import run_gateway
from rotortrim.gateways.sources.mqtt import MqttSource
from rotortrim.gateways.sources.mqtt_payloads import time_of
from rotortrim.gateways.spool import Spool
from rotortrim.schemas.codec import decode_frame
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings, MetricsSettings
from rotortrim.schemas.settings.source import GatewaySettings, SourceSettings, Tag
from rotortrim.simulator.serving.mqtt import MqttPublisher
from services import free_port
from services.monitoring import fetch
from services.mosquitto import MosquittoServer
from tests.gateways.parts import read_topic
from tests.gateways.plant import rotor, serving
from tests.server_fixtures import eventually, or_skip

RULES = Path(__file__).parents[2] / "deploy/prometheus/rules.yml"


@pytest.mark.parametrize(
    "reading",
    [{"value": [0] * 3_000_000}, {"value": [0] * 200_000}, {"value": [0] * 999, "rate_hz": 0.02}],
    ids=["9 MB", "many samples", "far apart"],
)
def test_a_message_that_would_stall_the_gateway_is_refused_and_counted(reading):
    tags = {"azimuth_deg": Tag(address="a")}
    source = MqttSource("WT01", SourceSettings(url="mqtt://127.0.0.1"), tags, ())
    source.lasting, source._topics = "gateway", {"a": ["azimuth_deg"]}
    for each in (reading, {"value": list(range(100))}):
        payload = json.dumps(each | {"time_s": 1.8e9}).encode()
        source._take(SimpleNamespace(topic="a", payload=payload), 0)
    source.timeline.end()
    assert (source.refused, sum(len(rows.values) for rows in source.timeline.take())) == (1, 100)
    assert "Send shorter ones" in " ".join(source.notes.values())


@pytest.mark.parametrize("uptime_ms", [5_000, 86_400_000, 4_000_000_000])
def test_a_time_that_is_no_unix_time_needs_its_unit(uptime_ms):
    with pytest.raises(ValueError, match="Set time_unit"):
        time_of({"t": uptime_ms}, None)
    assert time_of({"t": uptime_ms}, None, "ms") == uptime_ms / 1000
    assert time_of({"time_s": uptime_ms / 1000}, None) == uptime_ms / 1000


@contextmanager
def gateway(settings, source):
    stop = threading.Event()
    thread = threading.Thread(target=run_gateway, args=(settings, [source], stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.servers
def test_a_new_container_gets_its_queue_and_a_damaged_frame_blocks_no_other(
    server_settings, tmp_path, monkeypatch, caplog
):
    folder, kafka = tmp_path / "state", server_settings.kafka
    settings = replace(
        server_settings, gateway=replace(server_settings.gateway, state_folder=str(folder))
    )
    caplog.set_level("INFO", "rotortrim")
    with (
        or_skip(),
        MosquittoServer() as broker,
        serving(MqttPublisher, tmp_path, url=broker.url) as plant,
    ):
        source = plant.source()
        with gateway(settings, source):
            eventually(lambda: "Connected to Kafka" in caplog.text and "WT01: conn" in caplog.text)
        with closing(Spool(folder, 1e9)) as spool:
            spool.append([b"\xc1damaged"])
        plant.play(rotor(30), speed=1000).result(60)
        monkeypatch.setattr(socket, "gethostname", lambda: "another-container")
        with gateway(settings, plant.source()):
            eventually(lambda: read_topic(kafka, "frames"))
            page = fetch(f"http://127.0.0.1:{settings.metrics.port}/metrics")
    alerted = set(re.findall(r"rotortrim_gateway_\w+", RULES.read_text(encoding="utf-8")))
    assert alerted and alerted <= set(re.findall(r"^\w+", page, re.MULTILINE))
    assert "rotortrim_gateway_damaged_total 1.0" in page
    frames = [decode_frame(record.value) for record in read_topic(kafka, "frames")]
    assert sum(frame.rows for frame in frames) == 300
    assert [frame.serial for frame in frames if frame.sender] == list(range(len(frames)))
    assert [path.read_bytes() for path in folder.glob("damaged-*")] == [b"\xc1damaged"]


def test_a_source_that_sends_only_frozen_values_is_down_and_named(tmp_path, caplog):
    address, stuck = f"127.0.0.1:{free_port()}", {k: v[[0] * 400] for k, v in rotor(1).items()}
    settings = Settings(
        kafka=KafkaSettings(broker=f"127.0.0.1:{free_port()}"),
        metrics=MetricsSettings(port=int(address.partition(":")[2])),
        gateway=GatewaySettings(state_folder=str(tmp_path)),
    )
    caplog.set_level("INFO", "rotortrim")
    with (
        or_skip(),
        MosquittoServer() as broker,
        serving(MqttPublisher, tmp_path, url=broker.url) as plant,
        gateway(settings, plant.source()),
    ):
        eventually(lambda: "WT01: connected" in caplog.text)
        plant.play(stuck, speed=10)
        eventually(lambda: "WT01, values: all have frozen" in caplog.text)
        assert 'source_up{turbine="WT01"} 0.0' in fetch(f"http://{address}/metrics")
        with pytest.raises(HTTPError) as refusal:
            fetch(f"http://{address}/readyz")
        assert b"'WT01': its values have frozen" in refusal.value.read()
