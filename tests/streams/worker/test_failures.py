"""Real workers on real servers are broken, and must tell the story of an undisturbed run."""

import os
import signal
from pathlib import Path

import pytest
from msgspec.structs import replace

from benchmarks.drill import Drill, count, without_repeats
from benchmarks.rig import Rig
from benchmarks.saboteur import POINTS, launcher
from benchmarks.worker_process import until
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.rejections import Rejection
from tests.streams.worker.scenario import QUICK, STEP_S, STEPS, gateways, undisturbed

pytestmark = pytest.mark.servers

HERE = Path(__file__).parent
AUTO = QUICK | {"mode": "auto"}


@pytest.fixture
def drill(broker, redis_url):
    with Rig(broker, redis_url, AUTO) as rig:
        yield Drill(rig, gateways(), STEP_S)
        print(*(worker.log() for worker in rig.workers), sep="\n")


def run_until_struck(drill, worker):
    """Leaves the drill in the middle of the step in which the worker struck."""
    while True:
        until(lambda: "struck" in worker.log() or not worker.alive or drill.rig.settled(), 40)
        if "struck" in worker.log():
            return
        assert worker.alive and drill.steps < STEPS, worker.log()
        drill.obey()
        drill.send()


def finish(drill):
    drill.rig.settle()
    drill.obey()
    while drill.steps < STEPS:
        drill.step()
    drill.rig.settle()
    assert set(drill.applied.values()) == {1}
    return drill.story()


def test_the_undisturbed_run_has_alarms_and_commands_to_lose():
    assert count(undisturbed(), Alarm) >= 3
    assert count(undisturbed(), Command) >= 3


@pytest.mark.parametrize(
    "kinds",
    [["commands"], pytest.param(["features", "alarms", "commands"], marks=pytest.mark.long)],
)
def test_sigkill_at_each_point_of_each_commit_loses_and_repeats_nothing(drill, kinds):
    rig = drill.rig
    for topic in (getattr(rig.topics, kind) for kind in kinds):
        for point in POINTS:
            worker = rig.start_worker(launcher(signal.SIGKILL, point, topic))
            run_until_struck(drill, worker)
            assert worker.process.wait() == -signal.SIGKILL
    rig.start_worker()
    assert finish(drill) == undisturbed()
    features = [record.value for record in rig.records(rig.topics.features)]
    assert len(set(features)) == len(features) == count(undisturbed(), Diagnosis)


@pytest.mark.parametrize("point", ["before_commit", "after_commit"])
@pytest.mark.long
def test_a_frozen_worker_that_wakes_without_its_partitions_sends_nothing(drill, point):
    rig = drill.rig
    frozen = rig.start_worker(launcher(signal.SIGSTOP, point, rig.topics.commands))
    run_until_struck(drill, frozen)
    os.waitpid(frozen.process.pid, os.WUNTRACED)
    rig.start_worker()
    rig.settle()
    frozen.thaw()
    until(lambda: frozen.metric("rotortrim_events_total", event="fenced"))
    until(lambda: len(frozen.partitions()) == 1)
    assert finish(drill) == undisturbed()


@pytest.mark.long
def test_workers_join_and_leave_and_sigterm_stops_them_cleanly(drill):
    rig = drill.rig
    first = rig.start_worker()
    drill.step()
    second, third = rig.start_worker(), rig.start_worker()
    drill.step(lambda: (second.await_ready(), third.await_ready()))
    workers = [first, second, third]
    until(lambda: sorted(sorted(one.partitions()) for one in workers) == [[], [0], [1]])
    until(lambda: sum(one.metric("rotortrim_turbines") for one in workers) == 4)
    until(lambda: all(one.metric("rotortrim_ready") for one in workers))
    drill.step()
    owners = [one for one in workers if one.partitions()]
    for worker in owners:
        drill.step(worker.stop)
        assert worker.process.returncode == 0
        assert "Traceback" not in worker.log()
    assert finish(drill) == undisturbed()
    (last,) = (one for one in workers if one.alive)
    assert last.stop() == 0
    for partition in range(rig.partitions):
        progress = rig.store.progress("features", partition)
        assert progress.saved == progress.done


def test_sigterm_during_the_start_is_a_clean_stop(drill):
    worker = drill.rig.start_worker()
    until(lambda: "Starting" in worker.log(), every_s=0.005)
    assert worker.stop() == 0
    assert "Traceback" not in worker.log()


@pytest.mark.long
def test_an_exception_in_a_stage_costs_only_the_message_that_caused_it(drill):
    rig = drill.rig
    worker = rig.start_worker([str(HERE / "faulty_stage.py")])
    bad = gateways()[1]
    for _ in range(3):
        frames = [replace(frame, turbine="BAD") for frame in bad.frames(STEP_S)]
        drill.step(lambda frames=frames: rig.send(rig.topics.frames, frames))
    assert finish(drill) == undisturbed()
    rejections = rig.read(rig.topics.rejected, Rejection)
    assert {(one.turbine, one.reason) for one in rejections} == {("BAD", "stage_error")}
    blocks = [record for record in rig.records(rig.topics.features) if record.key == b"BAD"]
    assert [one.offset for one in rejections] == [record.offset for record in blocks]
    assert worker.log().count("Traceback") == 1


@pytest.mark.long
def test_kafka_and_redis_may_be_killed_or_unreachable(own_kafka, own_redis):
    with Rig(own_kafka.address, own_redis.url, AUTO) as rig:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()

        def unreachable(server):
            server.freeze()
            until(lambda: not worker.metric("rotortrim_ready"))
            assert worker.get("/healthz") == "ok\n"
            server.thaw()

        def restart_kafka():
            own_kafka.restart(kill=True)
            rig.reconnect()

        drill.step()
        drill.step(lambda: own_redis.restart(kill=True))
        drill.step(lambda: unreachable(own_redis))
        drill.step(restart_kafka)
        drill.step(lambda: unreachable(own_kafka))
        assert finish(drill) == undisturbed()
        own_kafka.kill()
        own_redis.kill()
        assert worker.stop() == 0


@pytest.mark.long
def test_a_restored_backup_only_repeats_what_receivers_drop(drill):
    rig = drill.rig
    worker = rig.start_worker()
    drill.step()
    assert worker.stop() == 0
    backup = {key: rig.redis.dump(key) for key in rig.redis.scan_iter(f"{rig.keys.prefix}:*")}
    worker = rig.start_worker()
    for _ in range(2):
        drill.step()
    assert worker.stop() == 0
    rig.redis.delete(*rig.redis.scan_iter(f"{rig.keys.prefix}:*"))
    for key, value in backup.items():
        rig.redis.restore(key, 0, value)
    worker = rig.start_worker().await_ready()
    assert "older state" in worker.log()
    assert without_repeats(finish(drill)) == without_repeats(undisturbed())
