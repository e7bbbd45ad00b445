"""``worker``, ``replay`` and the operators' commands, run as a user runs them."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchmarks.drill import Drill
from benchmarks.rig import Rig
from benchmarks.saboteur import launcher
from benchmarks.worker_process import until
from rotortrim.cli.main import build_app
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.operations import AuditEntry
from rotortrim.schemas.rejections import Rejection
from rotortrim.simulator.faults import PitchError
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from services import free_port
from tests.streams.test_framing import leaves
from tests.streams.worker.scenario import QUICK, STEP_S, gateways

pytestmark = pytest.mark.servers

WETB_SETTINGS = Path(__file__).resolve().parents[2] / "examples" / "wetb.toml"


def run(rig, *arguments):
    arguments = [*map(str, arguments), "--config", str(rig.config)]
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


def phases(rig):
    return {name: status.phase for name, status in rig.view.trim_statuses().items()}


def step_until(drill, check):
    while not check():
        assert drill.steps < 60, phases(drill.rig)
        drill.step()


def test_replay_gives_the_alarms_of_analyze_once_through_a_sigkill(broker, redis_url, records):
    files = {name: sorted((records / "fleet" / name).glob("*.parquet")) for name in ("T02", "T05")}
    with Rig(broker, redis_url, QUICK | {"mode": "auto"}) as rig:
        rig.send_raw(rig.topics.frames, {0: [(b"T05", b"not a frame")], 1: [(None, b"{")]})
        for name, paths in files.items():
            sent = run(rig, "replay", *paths, "--turbine", name, "--json")
            assert sent["seconds"] == pytest.approx(1800, abs=2)
        doomed = rig.start_worker(launcher(signal.SIGKILL, "after_delivery", rig.topics.alarms))
        assert doomed.process.wait(120) == -signal.SIGKILL
        rig.start_worker()
        rig.settle()

        alarms = rig.read(rig.topics.alarms, Alarm)
        assert len({(alarm.id, alarm.revision) for alarm in alarms}) == len(alarms)
        (alarm,) = {alarm.id: alarm for alarm in alarms}.values()
        (expected,) = run(rig, "analyze", *files["T05"], "--json")["alarms"]
        assert (alarm.turbine, alarm.cause, list(alarm.blades)) == (
            "T05",
            "pitch",
            expected["blades"],
        )
        assert alarm.after_s == pytest.approx(expected["after_s"], abs=0.1)
        assert [one.reason for one in rig.read(rig.topics.rejected, Rejection)] == [
            "undecodable"
        ] * 2
        assert not rig.records(rig.topics.commands)
        assert [one["id"] for one in run(rig, "status", "--json")["turbines"]] == ["T05", "T02"]
        assert "need attention: 1 of 2" in run(rig, "status")


def test_supervised_trims_wait_for_approval_and_a_halt_takes_the_probe_back(broker, redis_url):
    with Rig(broker, redis_url, QUICK | {"mode": "supervised"}) as rig:
        drill, _ = Drill(rig, gateways()[:2], STEP_S), rig.start_worker()
        gateway = drill.gateways["WT01"]
        step_until(drill, lambda: phases(rig).get("WT01") == "awaiting_approval")
        drill.step()
        assert not rig.records(rig.topics.commands)
        shown = run(rig, "status")
        assert "rotortrim approve WT01 --proposal 1" in shown and "WT01: " in shown
        assert "A probe, which is a small trial move, of" in shown
        for arguments, complaint in {
            ("WT01", "--proposal", 7): "proposal 1, not 7",
            ("WT02",): "nothing that awaits approval",
            ("WT1",): "Did you mean 'WT01'",
        }.items():
            with pytest.raises(InputError, match=complaint):
                run(rig, "approve", *arguments)

        proposed = run(rig, "status", "WT01", "--json")["turbines"][0]["trimming"]
        assert run(rig, "approve", "WT01", "--by", "ada", "--wait", 60, "--json")["carried_out"]
        step_until(
            drill, lambda: list(gateway.guard.state.trim_deg) == proposed["proposed_trim_deg"]
        )
        drill.step()
        assert "halted" in run(rig, "halt", "WT01", "--by", "grace", "--wait", 60)
        step_until(drill, lambda: phases(rig)["WT01"] == "halted")
        assert gateway.guard.state.trim_deg == (0, 0, 0)

        trail = run(rig, "audit", "WT01", "--json")["entries"]
        commands = [entry for entry in trail if entry["event"] == "command"]
        assert [entry["by"] for entry in commands] == ["ada", "grace"]
        assert commands[0]["findings"]["measured_s"] > 0
        rig.settle()
        assert len(rig.view.audit("WT01")) == len(rig.read(rig.topics.audit, AuditEntry))
        assert "approved" in run(rig, "audit")
        run(rig, "resume", "WT01", "--wait", 60)
        step_until(drill, lambda: phases(rig)["WT01"] == "awaiting_approval")


@pytest.mark.long
def test_the_cap_holds_across_workers_and_a_fleet_halt_reverts_at_once(broker, redis_url):
    with Rig(broker, redis_url, QUICK | {"mode": "auto", "trim.max_concurrent": 1}) as rig:
        names = {rig.partition_of(f"WT{number}"): f"WT{number}" for number in range(9)}.values()
        faults = [PitchError((0, 1.5, 0))]
        fleet = [SimulatedGateway(name, SimulatedTurbine(faults=faults)) for name in names]
        drill, workers = Drill(rig, fleet, STEP_S), [rig.start_worker(), rig.start_worker()]
        until(lambda: [len(worker.partitions() or ()) for worker in workers] == [1, 1])
        step_until(drill, lambda: len(rig.view.queue()) == 2 and drill.applied)
        drill.step()
        first, second = rig.view.queue()
        assert phases(rig)[second] == "queued"
        assert {one.turbine for one in rig.read(rig.topics.commands, Command)} == {first}

        run(rig, "halt", "--by", "ada")
        rig.settle()
        assert rig.read(rig.topics.commands, Command)[-1].purpose == "revert"
        step_until(drill, lambda: set(phases(rig).values()) == {"halted"})
        assert "halted for the whole fleet, by ada" in run(rig, "status")
        run(rig, "resume")
        step_until(drill, lambda: any(name == second for name, _ in drill.applied))


@pytest.mark.long
def test_an_accepted_asymmetry_is_no_longer_an_alarm(broker, redis_url):
    with Rig(broker, redis_url, QUICK) as rig:
        drill, _ = Drill(rig, gateways()[:1], STEP_S), rig.start_worker()
        drill.step()
        with pytest.raises(InputError, match="too little"):
            run(rig, "accept", "WT01", "--wait", 60)
        for _ in range(5):
            drill.step()
        assert rig.view.diagnoses()["WT01"].alarms
        assert "is now its reference" in run(rig, "accept", "WT01", "--wait", 60)
        for _ in range(3):
            drill.step()
        assert not rig.view.diagnoses()["WT01"].alarms


def test_an_order_waits_for_a_worker_and_an_id_stays_text(broker, redis_url):
    name = "[red]a:b *\x1b[2J"
    with Rig(broker, redis_url, QUICK) as rig:
        assert "No turbine has been heard from" in run(rig, "status")
        assert "waits in Kafka" in run(rig, "halt", name, "--wait", 0)
        rig.start_worker()
        rig.settle()
        assert phases(rig) == {name: "halted"}
        for shown in (run(rig, "status"), run(rig, "status", name), run(rig, "audit")):
            assert r"[red]a:b *\x1b[2J" in shown


def test_a_worker_refuses_newer_state_and_leaves_it_as_it_is(broker, redis_url):
    with Rig(broker, redis_url, QUICK) as rig:
        key, newer = rig.keys.states("detect", 0), b"\x81\xa7version\x63"
        rig.redis.hset(key, "WT01", newer)
        worker = rig.start_worker()
        assert worker.process.wait(60) == 2
        assert "Upgrade rotortrim" in worker.log().splitlines()[-1]
        assert "Traceback" not in worker.log()
        assert rig.redis.hget(key, "WT01") == newer


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("worker --broker {nowhere} --redis {redis}", "Kafka at {nowhere}"),
        ("worker --broker {broker} --redis redis://{nowhere}", "Redis at {nowhere}"),
        ("worker --config {bad}", "worker.batch_wait_s"),
        ("replay missing.csv --turbine A --broker {broker}", "missing.csv"),
        ("replay {record} --turbine A --broker {nowhere}", "Kafka at {nowhere}"),
        ("status --redis redis://{nowhere}", "Redis at {nowhere}"),
    ],
)
def test_bad_input_gets_one_line(broker, redis_url, records, tmp_path, line, named):
    (tmp_path / "bad.toml").write_text("[worker]\nbatch_wait_s = -1\n")
    values = {"broker": broker, "redis": redis_url, "nowhere": f"127.0.0.1:{free_port()}"}
    values |= {"bad": tmp_path / "bad.toml", "record": records / "fleet" / "T02" / "1.parquet"}
    arguments = [word.format(**values) for word in line.split()]
    command = [sys.executable, "-m", "rotortrim.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    (said,) = done.stderr.splitlines()
    assert named.format(**values) in said


def close_to(leaf):
    return pytest.approx(leaf, rel=1e-3) if isinstance(leaf, float) else leaf


def test_a_measured_record_gives_one_answer_from_its_file_and_through_kafka(
    broker, redis_url, shared
):
    path = shared / "samples" / "wetb" / "subset_mean_test.hdf5"
    with Rig(broker, redis_url, {"kafka.partitions": 1}) as rig:
        rig.config.write_text(rig.config.read_text() + WETB_SETTINGS.read_text(encoding="utf-8"))
        rig.start_worker()
        sent = run(rig, "replay", path, "--turbine", "DTU", "--json")
        rig.settle()
        (live,) = run(rig, "status", "--json")["turbines"]
        raised = {alarm.id: alarm for alarm in rig.read(rig.topics.alarms, Alarm)}.values()
        filed = run(rig, "analyze", path, "--turbine", "DTU", "--json")
        amplitudes = {name: z.amplitude for name, z in rig.view.diagnoses()["DTU"].one_p.items()}

    assert filed["production_s"] > 540 and sent["seconds"] == pytest.approx(600, abs=1)
    assert [(one.cause, list(one.blades), one.channel, one.after_s) for one in raised] == [
        (one["cause"], one["blades"], one["channel"], pytest.approx(one["after_s"], abs=0.1))
        for one in filed["alarms"]
    ]
    for key in ("pitch_error_deg", "pitch_error_sd_deg", "mass_imbalance", "detection_limits"):
        assert leaves(live[key]) == [close_to(leaf) for leaf in leaves(filed[key])], key
    # One wind cannot tell a pitch error from these gauges' offsets.
    assert (live["verdict"], filed["verdict"], filed["alarms"]) == (*["undetermined"] * 2, [])
    (runout,) = [note["text"] for note in live["notes"] if note["code"] == "encoder_runout"]
    assert float(re.search(r"([\d.]+)°", runout)[1]) == pytest.approx(1.15, abs=0.2)
    due = {name: z["amplitude"] for name, z in filed["one_p"].items()}
    assert len(due) == 6 and amplitudes == pytest.approx(due, rel=1e-3)
    assert all(note in filed["notes"] for note in live["notes"] + sent["notes"])
