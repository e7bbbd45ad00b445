"""A worker that starts on this release's Redis goes on where the release stopped.

It is judged only by what an operator sees. The turbines are the simulator's of seed 0, so the
same rotors and sensors can go on sending, and their truth is known.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.rig import Rig
from rotortrim.schemas.codec import decode
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.rejections import Rejection
from rotortrim.simulator.fleet import demo_fleet
from rotortrim.simulator.gateway import SimulatedGateway
from tests.cli.test_operating import run
from tests.released import parts
from tests.released.parts import LAST, Sender, by_id, commands_after, holds, stored

pytestmark = pytest.mark.servers

THEN = by_id(stored(LAST / "status.json"))
FURTHER_S = 240.0
PITCH_ERROR_DEG = {"WT01": (1.62, 0, 0), "WT04": (-1.22, 0.82, 0)}
MASS_KG_M = 2800
"""On WT03's blade 1."""


def looked_at(rig):
    return SimpleNamespace(
        status=by_id(run(rig, "status", "--json")),
        history=run(rig, "history", "WT04", "--json"),
        audit={name: run(rig, "audit", name, "--json")["entries"] for name in THEN},
    )


@pytest.fixture(scope="module")
def fleet(broker):
    """As it looks before any worker has started, and after some minutes of new data."""
    with parts.restored(LAST, broker) as rig:
        streams, latest, before = parts.streams_in(rig), rig.view.diagnoses(), looked_at(rig)
        rig.start_worker().await_ready()
        senders = {
            name: Sender(turbine, streams[name], latest[name], same=True)
            for name, turbine in demo_fleet(len(THEN), seed=0).items()
        }
        parts.go_on(rig, senders.values(), FURTHER_S)
        topics = rig.topics
        yield SimpleNamespace(
            rig=rig,
            senders=senders,
            before=before,
            after=looked_at(rig),
            diagnoses=rig.read(topics.diagnoses, Diagnosis),
            alarms=rig.read(topics.alarms, Alarm),
            commands=rig.read(topics.commands, Command),
            rejected=rig.read(topics.rejected, Rejection),
        )


@pytest.fixture(params=["before", "after"])
def seen(request, fleet):
    return getattr(fleet, request.param)


def standing(turbine):
    keys = ("id", "cause", "blades", "acknowledged")
    return [{key: alarm[key] for key in keys} for alarm in turbine["alarms"]]


def test_every_turbine_is_diagnosed_again_and_nothing_is_rejected(fleet):
    assert {one.turbine for one in fleet.diagnoses if not one.left_out} == THEN.keys()
    assert fleet.rejected == []


def test_no_alarm_is_raised_or_cleared_and_nothing_is_commanded_unasked(fleet):
    """The broker is new, so an alarm that stands may be sent to it again."""
    ids = {alarm["id"] for turbine in THEN.values() for alarm in turbine["alarms"]}
    assert [one for one in fleet.alarms if one.id not in ids or one.status == "cleared"] == []
    assert fleet.commands == []


@pytest.mark.parametrize("name", THEN)
def test_alarms_acknowledgements_references_repairs_trims_and_halts_stay(seen, name):
    now, then = seen.status[name], THEN[name]
    assert holds(standing(now), standing(then))
    for key in ("reference", "repair", "mode"):
        assert holds(now[key] or {}, then[key] or {}) and bool(now[key]) == bool(then[key]), key
    for key in ("phase", "trim_deg", "steps", "halted", "failed", "proposal", "proposed_trim_deg"):
        assert now["trimming"][key] == then["trimming"][key], key


@pytest.mark.parametrize("name", PITCH_ERROR_DEG)
def test_what_probes_taught_still_sizes_the_error(seen, name):
    truth = np.array(PITCH_ERROR_DEG[name])
    assert seen.status[name]["pitch_error_deg"] == pytest.approx(truth - truth.mean(), abs=0.1)


def test_the_heavy_blade_keeps_its_size(seen):
    mass = seen.status["WT03"]["mass_imbalance"]
    assert mass["kg_m"] == pytest.approx(MASS_KG_M, rel=0.3)
    assert abs((mass["angle_deg"] + 180) % 360 - 180) < 20


def test_the_time_that_was_watched_still_counts(fleet):
    """The release had watched each for an hour and a half."""
    last = {diagnosis.turbine: diagnosis for diagnosis in fleet.diagnoses}
    assert min(one.production_s for one in last.values()) > 5000


def test_the_history_opens_whole_and_goes_on(seen):
    then = stored(LAST / "history-WT04.json")
    lists = {key: value for key, value in then.items() if isinstance(value, list)}
    assert lists["alarms"] and lists["trend"]
    assert holds({key: seen.history[key][: len(old)] for key, old in lists.items()}, lists)


def test_audit_trails_stay(fleet):
    for name, before in fleet.before.audit.items():
        assert before and fleet.after.audit[name][: len(before)] == before


def test_the_waiting_proposal_is_commanded_with_the_next_sequence_number(fleet):
    (command,) = commands_after(fleet.rig, fleet.senders["WT01"], "approve", "--proposal", 2)
    assert list(command.trim_deg) == THEN["WT01"]["trimming"]["proposed_trim_deg"]
    assert command.sequence == 2


@pytest.mark.long
def test_the_memory_topic_restores_an_alarm_when_redis_is_empty(broker, redis_url):
    with Rig(broker, redis_url, parts.settings_of(LAST)) as rig:
        for record in stored(LAST / "messages" / "index.json"):
            if record["file"].startswith("memory"):
                pair = record["key"].encode(), (LAST / "messages" / record["file"]).read_bytes()
                rig.send_raw(rig.topics.memory, {record["partition"]: [pair]})
        rig.start_worker().await_ready()
        gateway = SimulatedGateway("WT01", demo_fleet(1, seed=0)["WT01"], start_s=1798878000)
        probe = (LAST / "messages" / "commands-1.json").read_bytes()
        probe = replace(decode(probe, Command), issued_s=1798878000, expires_s=1798878300)
        assert gateway.handle(probe).status == "applied"
        rig.send(rig.topics.frames, gateway.frames(FURTHER_S))
        rig.settle()
        now = by_id(run(rig, "status", "--json"))["WT01"]
        rig.erase()
    assert holds(standing(now), standing(THEN["WT01"]))
    assert now["pitch_error_deg"] == pytest.approx((1.08, -0.54, -0.54), abs=0.1)
