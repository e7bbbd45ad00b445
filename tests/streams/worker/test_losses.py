"""Real servers lose topics, log tails, state and their primary, under a real worker."""

import signal
import subprocess
import sys
from contextlib import closing

import pytest
from redis import Redis

from benchmarks.drill import Drill, without_repeats
from benchmarks.rig import Rig
from benchmarks.saboteur import launcher
from benchmarks.worker_process import until
from rotortrim.connections.kafka import connect_admin
from rotortrim.connections.topics import partition_of
from rotortrim.jobs.halt import halt_fleet, halt_turbine
from rotortrim.jobs.operate import control_room
from rotortrim.jobs.repartition import repartition
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.errors import InputError
from rotortrim.streams.rebalance.state import Outcome, RebalanceState
from rotortrim.streams.state_codec import StateCodec
from services.clusters import RedisCluster
from tests.server_fixtures import or_skip
from tests.streams.worker.scenario import QUICK, STEP_S, STEPS, gateways, undisturbed
from tests.streams.worker.test_failures import finish, run_until_struck

pytestmark = pytest.mark.servers

AUTO = QUICK | {"mode": "auto"}


def rotortrim(rig, *words):
    command = [sys.executable, "-m", "rotortrim.cli", *words, "--config", rig.config]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def moves(rig, turbine=None):
    commands = rig.read(rig.topics.commands, Command)
    return [one for one in commands if one.purpose != "revert" and turbine in (None, one.turbine)]


def events(worker, event):
    return worker.metric("rotortrim_events_total", event=event)


@pytest.mark.long
def test_an_empty_redis_keeps_halts_references_probes_and_a_failed_trim(broker, own_redis):
    with Rig(broker, own_redis.url, AUTO) as rig, control_room(rig.settings) as room:
        drill = Drill(rig, gateways(), STEP_S)
        failed = StateCodec(RebalanceState).encode(RebalanceState(outcome=Outcome(phase="failed")))
        rig.redis.hset(rig.keys.states("rebalance", rig.partition_of("WT03")), "WT03", failed)
        worker = rig.start_worker()
        assert room.order("halt", "WT04", "ada", wait_s=60)
        while not drill.applied["WT01", 2]:
            drill.step()
        assert room.order("accept", "WT04", "ada", wait_s=60)
        drill.step()
        room.order_fleet("halt", "ada")
        drill.step()
        drill.step()
        before, sent = room.view.diagnoses(), len(moves(rig))
        rig.recreate(rig.topics.control)
        until(lambda: events(worker, "kafka_data_lost"))
        rig.settle()

        own_redis.lose_data()
        until(lambda: events(worker, "redis_data_lost"))
        until(lambda: room.view.halt())
        room.order_fleet("resume", "ada")
        for _ in range(2):
            drill.step()
        after, trimming = room.view.diagnoses(), room.view.trim_statuses()
        assert trimming["WT04"].halted and trimming["WT03"].failed
        assert not moves(rig, "WT03") and not moves(rig, "WT04") and sent
        assert [one.id for one in after["WT03"].alarms] == [one.id for one in before["WT03"].alarms]
        assert not after["WT04"].alarms, "its 1.2° is its reference"
        assert after["WT01"].pitch_error_deg == pytest.approx((-0.5, 1, -0.5), abs=0.15)
        assert after["WT01"].pitch_error_sd_deg <= 1.1 * before["WT01"].pitch_error_sd_deg


def test_recreated_topics_are_read_from_their_start_and_a_halt_takes_effect(broker, redis_url):
    with Rig(broker, redis_url, AUTO) as rig, control_room(rig.settings) as room:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        for _ in range(3):
            assert room.order("resume", "WT02", "ada", wait_s=60)
        for _ in range(4):
            drill.step()
        standing = {one.id for each in room.view.diagnoses().values() for one in each.alarms}
        for topic in (rig.topics.control, rig.topics.frames, rig.topics.alarms):
            rig.recreate(topic)
        assert room.order("halt", "WT02", "ada", wait_s=60)
        assert room.view.trim_statuses()["WT02"].halted
        assert standing
        until(lambda: {one.id for one in rig.read(rig.topics.alarms, Alarm)} == standing)
        story = finish(drill)
        for key in undisturbed().keys() - {key for key in undisturbed() if key[0] == "Alarm"}:
            assert story[key] == undisturbed()[key] or key == ("AuditEntry", "WT02")
        assert events(worker, "kafka_data_lost") and not events(worker, "offset_gap")

        with closing(connect_admin(rig.settings.kafka)) as admin:
            admin.create_partitions({rig.topics.frames: 3})
        assert worker.process.wait(60) == 2
        assert "now has 3 partitions, not 2" in worker.log()


@pytest.mark.long
def test_state_is_written_when_kafka_falls_silent_so_that_its_loss_is_none(own_kafka, redis_url):
    with Rig(own_kafka.address, redis_url, AUTO | {"worker.checkpoint_s": 600}) as rig:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        drill.step()

        def trailing():
            stored = [rig.store.progress("features", key) for key in range(rig.partitions)]
            return any(one.saved != one.done for one in stored)

        assert trailing()
        own_kafka.kill()
        until(lambda: not trailing(), 30)
        worker.kill()
        for key in range(rig.partitions):
            own_kafka.lose_tail(rig.topics.frames, key, 0)
        own_kafka.start()
        rig.reconnect()
        worker = rig.start_worker().await_ready()
        assert without_repeats(finish(drill)) == without_repeats(undisturbed())
        assert not events(worker, "gap")


@pytest.mark.long
@pytest.mark.parametrize("refilled", [False, True])
def test_a_cut_log_is_not_read_again_and_nothing_new_is_skipped(own_kafka, redis_url, refilled):
    with Rig(own_kafka.address, redis_url, AUTO) as rig:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        for _ in range(3):
            drill.step()
        ends = rig.ends(rig.topics.frames)
        worker.freeze()
        own_kafka.kill()
        for (topic, partition), end in ends.items():
            own_kafka.lose_tail(topic, partition, end * 2 // 3)
        own_kafka.start()
        rig.reconnect()
        assert sum(rig.ends(rig.topics.frames).values()) < sum(ends.values())
        if refilled:
            drill.send()
        worker.thaw()
        until(lambda: events(worker, "kafka_data_lost"))
        assert without_repeats(finish(drill)) == without_repeats(undisturbed())
        assert not events(worker, "late_frame") and not events(worker, "gap")


@pytest.mark.long
@pytest.mark.parametrize("trouble", ["down", "full"])
def test_a_halt_holds_without_redis_even_against_a_committed_command(broker, own_redis, trouble):
    with Rig(broker, own_redis.url, AUTO) as rig:
        drill = Drill(rig, gateways(), STEP_S)
        doomed = rig.start_worker(launcher(signal.SIGKILL, "after_commit", rig.topics.commands))
        run_until_struck(drill, doomed)
        own_redis.kill() if trouble == "down" else rig.redis.config_set("maxmemory", 1)
        fleet, one = rotortrim(rig, "halt"), rotortrim(rig, "halt", "WT04", "--wait", "0")
        for given in (fleet, one):
            assert given.returncode == 0 and "only Kafka has it" in given.stderr
        assert rotortrim(rig, "resume").returncode == 2 or trouble == "full"
        own_redis.start()
        if trouble == "full":
            halt_fleet(rig.settings, "ada")
        rig.start_worker()
        rig.settle()
        for _ in range(3):
            drill.step()
        assert not moves(rig)
        assert rig.view.halt() and rig.view.trim_statuses()["WT04"].halted


@pytest.mark.long
def test_a_halt_holds_without_kafka_and_fails_without_both(own_kafka, own_redis):
    with Rig(own_kafka.address, own_redis.url, AUTO) as rig:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker().await_ready()
        own_kafka.kill()
        assert halt_turbine(rig.settings, "WT01", "ada")[1].kafka
        own_redis.kill()
        with pytest.raises(InputError, match="Nothing is halted"):
            halt_fleet(rig.settings, "ada")
        own_redis.start()
        own_kafka.start()
        rig.reconnect()
        while drill.steps < STEPS:
            drill.step()
        assert moves(rig, "WT04") and not moves(rig, "WT01") and worker.alive
        with control_room(rig.settings) as room:
            assert room.order("resume", "WT01", "ada", wait_s=60)
        for _ in range(3):
            drill.step()
        assert moves(rig, "WT01")


@pytest.mark.long
def test_a_failover_and_a_demotion_leave_no_trace(broker):
    with (
        or_skip(),
        RedisCluster() as redis,
        Rig(broker, redis.nodes[0].url, AUTO | redis.settings) as rig,
    ):
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        drill.step()
        drill.step(redis.primary().kill)
        redis.start()
        drill.step()
        old = redis.primary()
        old.freeze()
        until(lambda: redis.primary() is not old)
        drill.step(old.thaw)
        until(lambda: Redis(port=old.port).info("replication")["role"] == "slave")
        assert finish(drill) == undisturbed()
        assert events(worker, "redis_error") and not events(worker, "redis_rolled_back")
        assert "WT01" in rotortrim(rig, "status").stdout


@pytest.mark.long
def test_a_fleet_moves_to_more_partitions_with_its_state(broker, own_redis):
    with Rig(broker, own_redis.url, AUTO) as rig, control_room(rig.settings) as room:
        drill, worker = Drill(rig, gateways(), STEP_S), rig.start_worker()
        assert room.order("halt", "WT04", "ada", wait_s=60)
        while not drill.applied["WT01", 1]:
            drill.step()
        with pytest.raises(InputError, match="Workers are running"):
            repartition(rig.settings, 5)
        room.order_fleet("halt", "ada")
        while room.view.queue():
            drill.step()
        before = room.view.diagnoses()
        assert worker.stop() == 0
        moved = [name for name in before if partition_of(name, 5) != partition_of(name, 2)]
        done = rotortrim(rig, "repartition", "5")
        assert moved and f"{len(moved)} turbines have moved" in done.stdout, done.stderr
        assert repartition(rig.settings, 5) == 0
        with pytest.raises(InputError, match="cannot remove"):
            repartition(rig.settings, 3)

        with Rig(broker, own_redis.url, AUTO | {"kafka.prefix": rig.keys.prefix}) as drill.rig:
            worker = drill.rig.start_worker()
            drill.step()
            after = room.view.diagnoses()
            for name, diagnosis in before.items():
                assert after[name].origin_s == diagnosis.origin_s
                assert after[name].sequence > diagnosis.sequence
            assert after["WT04"].alarms[0].id == before["WT04"].alarms[0].id
            assert not drill.rig.records(rig.topics.rejected)
            own_redis.lose_data()
            until(lambda: events(worker, "redis_data_lost"))
            drill.step()
            assert room.view.trim_statuses()["WT04"].halted and room.view.halt()
