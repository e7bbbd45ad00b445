import json
import signal
import subprocess
import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from rotortrim.cli.main import build_app
from rotortrim.connections.kafka import connect_producer
from rotortrim.schemas.codec import decode_frame, encode
from rotortrim.schemas.commands import Command
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings.servers import KafkaSettings
from tests.gateways.parts import read_topic


@pytest.fixture
def kafka(broker, prefix):
    return KafkaSettings(broker=broker, prefix=prefix)


@pytest.fixture
def simulate(kafka, tmp_path):
    (tmp_path / "fleet.toml").write_text(f'kafka.prefix = "{kafka.prefix}"\nkafka.partitions = 1')
    return ["simulate", "--config", str(tmp_path / "fleet.toml"), "--broker", kafka.broker]


@pytest.mark.parametrize(
    "option", ["--turbines=0", "--seed=-1", "--duration=nan", "--speed=0", "--speed=inf"]
)
def test_bad_option_is_named(option):
    error = CliRunner().invoke(build_app(), ["simulate", "--broker=unusable", option]).exception
    assert isinstance(error, InputError)
    assert str(error).startswith(option.split("=")[0])


@pytest.mark.servers
def test_frames_cover_the_duration_and_the_summary_says_why_nothing_moved(kafka, simulate):
    options = ["--turbines=1", "--duration=95", "--speed=1000", "--name=[red]\x1b"]
    result = CliRunner().invoke(build_app(), [*simulate, *options])
    frames = [decode_frame(record.value) for record in read_topic(kafka, "frames")]
    assert sum(frame.rows / frame.rate_hz for frame in frames) == 95
    assert all(frame.simulated for frame in frames)
    assert frames[-1].end_s - frames[0].start_s == pytest.approx(95)
    assert all(frame.gateway.clock_s == pytest.approx(frame.end_s, abs=1e-3) for frame in frames)
    assert "[red]\\x1b01" in result.stdout
    assert "--mode auto" in result.stdout


@pytest.mark.servers
def test_command_is_obeyed_and_a_signal_still_gives_the_summary(kafka, simulate):
    program = [sys.executable, "-m", "rotortrim.cli", *simulate, "--duration=inf", "--json"]
    with subprocess.Popen(program, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        try:
            assert b"Simulating" in running.stderr.readline()
            times = {"issued_s": 0, "expires_s": 1e12}
            order = Command(
                turbine="SIM02", sequence=1, trim_deg=(1, -1, 0), purpose="probe", **times
            )
            with closing(connect_producer(kafka)) as producer:
                producer.send(f"{kafka.prefix}.commands", key=b"SIM02", value=encode(order)).get(30)
            assert b"SIM02 applied command 1" in running.stderr.readline()
        finally:
            running.send_signal(signal.SIGTERM)
        moved = json.loads(running.stdout.read())["turbines"][1]
    assert (running.returncode, moved["steps"], moved["trim_deg"]) == (0, 1, [1, -1, 0])
