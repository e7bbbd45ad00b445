"""A gateway that starts on the release's settings and state sends what was left in its spool."""

import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from benchmarks.command import running
from benchmarks.worker_process import until
from rotortrim.connections.topics import ensure_topics
from rotortrim.gateways.client import GatewayClient
from rotortrim.schemas.settings import load_settings
from services import free_port
from tests.gateways.parts import ZERO, Controller, read_topic
from tests.released.parts import LAST, holds

pytestmark = pytest.mark.servers


@pytest.fixture
def config(tmp_path, broker, prefix):
    """Its source is down, so all that arrives is from the spool."""
    path = shutil.copytree(LAST / "gateway", tmp_path / "gateway") / "site.toml"
    text = path.read_text().replace("26840", str(free_port())).replace("26109", "0")
    path.write_text(f'{text}\n[kafka]\nbroker = "{broker}"\nprefix = "{prefix}"\npartitions = 1\n')
    return path


def test_unsent_frames_are_sent_whole_and_in_order(config, tmp_path):
    with closing(sqlite3.connect(config.parent / "rotortrim-state" / "spool.sqlite")) as spool:
        rows = spool.execute("SELECT data FROM frames ORDER BY number").fetchall()
    kafka = load_settings(config).kafka
    ensure_topics(kafka)
    with running(tmp_path / "gateway.log", "gateway", "--config", config):
        until(lambda: len(read_topic(kafka, "frames")) >= len(rows), 90)
    sent = [msgspec.msgpack.decode(record.value) for record in read_topic(kafka, "frames")]
    assert len(sent) == len(rows) == 56
    for now, (data,) in zip(sent, rows, strict=True):
        then = msgspec.msgpack.decode(data)
        (then["gateway"] or {}).pop("clock_s", None)  # It is the time of sending.
        assert holds(now, then)


def test_a_turbines_state_file_says_which_trim_its_samples_ran_under(config):
    """The file dates its trim, so samples from then on are stamped, though the gateway is new."""
    settings, since_s = load_settings(config), 1798872231.0
    folder, turbines = config.parent / "rotortrim-state", {"WT01": Controller((0.5, -0.5, 0.0))}
    with GatewayClient(settings, turbines, folder, clock=lambda: since_s + 3600) as client:
        client.send("WT01", since_s, 10, ["azimuth_deg"], [[0.0]] * 10)
    (record,) = read_topic(settings.kafka, "frames")
    assert msgspec.msgpack.decode(record.value)["gateway"]["trim_deg"] == list(ZERO)
