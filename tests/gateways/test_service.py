"""``rotortrim gateway`` as a process, between real sources and real Kafka."""

import re
import time
from contextlib import ExitStack
from itertools import pairwise
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.command import running
from benchmarks.rig import Rig
from benchmarks.worker_process import until
from rotortrim.schemas.codec import decode_frame
from rotortrim.schemas.commands import Ack
from services import free_port
from tests.gateways.devices import PANEL, SHOWN, Asyncua
from tests.gateways.parts import PROBE, ZERO, command
from tests.gateways.plant import rotor, serving
from tests.streams.worker.scenario import QUICK

pytestmark = pytest.mark.servers


def gateway(rig, folder, sources):
    (folder / "gateway.toml").write_text(rig.config.read_text() + sources, encoding="utf-8")
    return running(folder / "gateway.log", "gateway", "--config", folder / "gateway.toml")


def proven(plant):
    plant.call(plant.server.set_offsets("WT01", SHOWN))
    return plant.text.replace("rate_hz", f"{PANEL}\nrate_hz")


def metric(folder, name):
    found = until(lambda: re.findall(r"metrics on (\S+)", (folder / "gateway.log").read_text()))
    with build_opener(ProxyHandler({})).open(found[-1], timeout=30) as page:
        return float(
            re.search(rf"\nrotortrim_gateway_{re.escape(name)} (.*)", page.read().decode())[1]
        )


def frames(rig):
    return [decode_frame(record.value) for record in rig.records(rig.topics.frames)]


def order(rig, sequence, trim_deg):
    times = {"issued_s": time.time(), "expires_s": time.time() + 300}
    rig.send(rig.topics.commands, [replace(command(sequence, trim_deg), **times)])


def test_commands_pass_the_guard_and_a_dead_source_delays_no_other(broker, redis_url, tmp_path):
    dead = f'[turbines.X.source]\nurl = "modbus://127.0.0.1:{free_port()}"\n'
    dead += 'channels.azimuth_deg = { address = 0, type = "int16" }\n'
    with Rig(broker, redis_url, QUICK) as rig, serving(Asyncua, tmp_path) as plant:
        plant.play(rotor(120))
        with gateway(rig, tmp_path, proven(plant) + dead) as process:
            until(lambda: frames(rig), 60)
            order(rig, 1, (9, -9, 0))
            order(rig, 2, PROBE)
            until(lambda: len(rig.records(rig.topics.acks)) == 2, 60)
            assert plant.call(plant.server.offsets("WT01")) == PROBE
            assert [metric(tmp_path, f'source_up{{turbine="{id_}"}}') for id_ in ("WT01", "X")] == [
                1,
                0,
            ]
            time.sleep(0.6)
            process.terminate()
            assert process.wait(30) == 0
        assert [ack.status for ack in rig.read(rig.topics.acks, Ack)] == ["refused", "applied"]
        stamps = [frame.gateway.trim_deg for frame in frames(rig) if frame.gateway]
        assert list(dict.fromkeys(stamps)) == [SHOWN, PROBE]
        assert (tmp_path / "gateway.log").read_text().count("X: modbus://") == 1


@pytest.mark.long
def test_a_simulated_turbine_behind_opcua_is_trimmed_with_settings_only(
    broker, redis_url, tmp_path
):
    url, out, log = f"opc.tcp://127.0.0.1:{free_port()}", tmp_path / "s.toml", tmp_path / "sim.log"
    words = "--serve", url, "--out", out, "--turbines", 1, "--speed", 20, "--duration", "inf"
    with (
        Rig(broker, redis_url, QUICK | {"mode": "auto"}) as rig,
        running(log, "simulate", *words) as plant,
    ):
        rig.start_worker()
        until(out.exists)
        with gateway(rig, tmp_path, out.read_text()):
            until(
                lambda: [s for s in rig.view.trim_statuses().values() if s.phase == "done"], 280, 1
            )
        plant.terminate()
        plant.wait(30)
    before, after = map(float, re.search(r"(\d\.\d\d) to (\d\.\d\d)", log.read_text()).groups())
    print(log.read_text())
    assert before > 1.5 and after <= 0.2


@pytest.mark.long
def test_source_kafka_and_gateway_are_killed_in_turn(own_kafka, redis_url, tmp_path):
    url, writes, table = f"opc.tcp://127.0.0.1:{free_port()}", [], rotor(600)

    def watch(plant):
        space, blade = plant.server.server.iserver.aspace, plant.server.nodes["WT01", "offset1"]

        async def written(_, data):
            writes.append(data.Value.Value)

        space.add_datachange_callback(blade.nodeid, 13, written)
        plant.play(table)

    with Rig(own_kafka.address, redis_url, QUICK) as rig, ExitStack() as stack:
        with serving(Asyncua, tmp_path, url=url) as plant:
            sources = proven(plant)
            watch(plant)
            first = stack.enter_context(gateway(rig, tmp_path, sources))
            until(lambda: len(frames(rig)) > 2)
        with serving(Asyncua, tmp_path, url=url) as plant:
            watch(plant)
            until(lambda: frames(rig)[-1].start_s > plant.start_s)
            order(rig, 1, PROBE)
            until(lambda: rig.records(rig.topics.acks))
            own_kafka.kill()
            time.sleep(8)
            first.kill()
            killed_s = time.time()
            first.wait()
            stack.enter_context(gateway(rig, tmp_path, plant.text))
            time.sleep(8)
            own_kafka.start()
            rig.reconnect()
            order(rig, 2, ZERO)
            until(lambda: rig.read(rig.topics.acks, Ack)[-1].sequence == 2)
            now_s = time.time()
            until(lambda: frames(rig)[-1].end_s > now_s)
        sent = list({frame.start_s: frame for frame in frames(rig)}.values())
    assert writes == [PROBE[0], 0]
    assert [frame.start_s for frame in sent] == sorted(frame.start_s for frame in sent)
    gaps = [(a.end_s, b.start_s) for a, b in pairwise(sent) if abs(b.start_s - a.end_s) > 0.01]
    assert len(gaps) == 2, "one while the source was away, and one while the gateway was"
    print(f"unspooled at the kill: {killed_s - gaps[1][0]:.1f} s")
    assert gaps[0][0] < plant.start_s < gaps[0][1] and gaps[1][0] > killed_s - 5
    rows = np.concatenate([np.frombuffer(frame.samples, "<f4").reshape(-1, 3) for frame in sent])
    assert rows[:, 2] == pytest.approx(np.sin(np.radians(rows[:, 0])), abs=1e-4)
