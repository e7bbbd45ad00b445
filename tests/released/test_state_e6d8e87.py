"""A worker that starts on the release's Redis goes on where that release stopped.

It is judged only by what an operator sees: status, audit, and the topics.
"""

from typing import NamedTuple

import pytest

from benchmarks.rig import Rig
from rotortrim.schemas.channels import KNOWN_CHANNELS
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.rejections import Rejection
from rotortrim.simulator.faults import Mass, PitchError
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather
from tests.cli.test_operating import run
from tests.released import parts

pytestmark = pytest.mark.servers

RELEASED = parts.stored(parts.FIRST / "status.json")
THEN = parts.by_id(RELEASED)
PROBED = ("Nord 1", "風車4", "../farm/3")
REFERENCED = {"S03", "S04"}
ACCEPTED_DEG = (-1.06, 0.89, 0.17)
"""The error in S04's stored reference. A sound rotor in its place would be a change."""
FURTHER_S = 120.0
UNSIZED_DEG = (1.0, -0.5, -0.5)
"""The error of a turbine that has alarms or a probe, but no size yet: its neighbours'."""


class Upgraded(NamedTuple):
    rig: Rig
    status: dict
    diagnoses: list[Diagnosis]
    audit_before: dict
    commands: list[Command]
    senders: dict


def simulated(name, stream, before):
    """A turbine with the faults, wind and channels that were stored."""
    then, trimmed = THEN[name], before.gateway and any(before.gateway.trim_deg)
    causes, faults = {alarm["cause"] for alarm in then["alarms"]}, []
    if causes & {"pitch", "unknown"} or trimmed:
        faults.append(PitchError(tuple(then["pitch_error_deg"] or UNSIZED_DEG)))
    if name == "S04":
        faults.append(PitchError(ACCEPTED_DEG))
    if "mass" in causes:
        faults.append(Mass((then["mass_imbalance"]["kg_m"], 0, 0)))
    weather = Weather((before.operating and before.operating.wind_speed_m_s) or 9)
    channels = [each for each in stream["run"]["channels"] if each in KNOWN_CHANNELS]
    turbine = SimulatedTurbine(weather=weather, faults=faults, channels=channels, installed=False)
    return parts.Sender(turbine, stream, before)


def commands_after(upgraded, name, *order):
    return parts.commands_after(upgraded.rig, upgraded.senders[name], *order)


def audit(rig):
    return {name: run(rig, "audit", name, "--json")["entries"] for name in PROBED}


@pytest.fixture(scope="module")
def upgraded(broker):
    with parts.restored(parts.FIRST, broker) as rig:
        streams, latest, audit_before = parts.streams_in(rig), rig.view.diagnoses(), audit(rig)
        rig.start_worker().await_ready()
        senders = {name: simulated(name, streams[name], latest[name]) for name in THEN}
        parts.go_on(rig, senders.values(), FURTHER_S)
        diagnoses = rig.read(rig.topics.diagnoses, Diagnosis)
        commands = rig.read(rig.topics.commands, Command)
        yield Upgraded(
            rig, run(rig, "status", "--json"), diagnoses, audit_before, commands, senders
        )


def now(upgraded):
    return parts.by_id(upgraded.status)


def test_every_turbine_is_diagnosed_again_and_nothing_is_rejected(upgraded):
    assert {one.turbine for one in upgraded.diagnoses if not one.left_out} == THEN.keys()
    assert upgraded.rig.read(upgraded.rig.topics.rejected, Rejection) == []


def test_alarms_stand_under_their_ids_and_none_is_raised_again(upgraded):
    def ids(turbines):
        return {name: [alarm["id"] for alarm in one["alarms"]] for name, one in turbines.items()}

    assert ids(now(upgraded)) == ids(THEN)
    sent = upgraded.rig.read(upgraded.rig.topics.alarms, Alarm)
    assert [alarm for alarm in sent if alarm.status != "updated"] == []


def test_accepted_references_stay(upgraded):
    def has_reference(diagnosis):
        coded = any(note.code == "reference" for note in diagnosis.notes)
        return coded or any(w.startswith("Errors are changes from") for w in diagnosis.warnings)

    last = {diagnosis.turbine: diagnosis for diagnosis in upgraded.diagnoses}
    assert {name for name, diagnosis in last.items() if has_reference(diagnosis)} == REFERENCED


def test_trims_and_the_queue_stay_and_nothing_is_commanded_unasked(upgraded):
    for name, turbine in now(upgraded).items():
        trimming, then = turbine["trimming"], THEN[name]["trimming"]
        for key in ("trim_deg", "steps", "halted", "failed"):
            assert trimming[key] == then[key], (name, key)
    # PLCLATE had queued with no approval, so under supervision it gives up its place and asks.
    assert upgraded.status["queue"] == [name for name in RELEASED["queue"] if name != "PLCLATE"]
    assert upgraded.commands == []


@pytest.mark.parametrize("name", PROBED)
def test_what_a_probe_taught_still_sizes_the_error(upgraded, name):
    simulated_deg = THEN[name]["pitch_error_deg"]
    assert now(upgraded)[name]["pitch_error_deg"] == pytest.approx(simulated_deg, abs=0.25)


def test_proposals_still_await_approval(upgraded):
    waiting = {name: one["trimming"] for name, one in THEN.items() if one["trimming"]["proposal"]}
    assert len(waiting) == 6
    for name, then in waiting.items():
        trimming = now(upgraded)[name]["trimming"]
        for key in ("phase", "proposal", "proposed_trim_deg"):
            assert trimming[key] == then[key], (name, key)


def test_an_approved_proposal_is_commanded_with_the_next_sequence_number(upgraded):
    name = 'O\'Hara "2"'
    (command,) = commands_after(upgraded, name, "approve", "--proposal", 2)
    assert list(command.trim_deg) == THEN[name]["trimming"]["proposed_trim_deg"]
    assert command.sequence == 2


def test_a_halt_takes_back_a_probe_that_was_never_measured(upgraded):
    command = commands_after(upgraded, "LOSECH", "halt")[0]
    assert (command.purpose, command.trim_deg, command.sequence) == ("revert", (0, 0, 0), 2)


def test_audit_trails_go_on(upgraded):
    run(upgraded.rig, "halt", PROBED[0], "--wait", 60)
    upgraded.rig.settle()
    trails = audit(upgraded.rig)
    for name, before in upgraded.audit_before.items():
        assert before and trails[name][: len(before)] == before
        assert len({entry["id"] for entry in trails[name]}) == len(trails[name])
    assert "halted" in [entry["event"] for entry in trails[PROBED[0]]]
