import msgspec
import pytest

from rotortrim.schemas.base import Tally
from rotortrim.schemas.commands import Ack, Command
from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.operations import AuditEntry, TrimStatus
from rotortrim.schemas.settings import Settings
from rotortrim.streams.rebalance.state import RebalanceState
from rotortrim.streams.state_codec import StateCodec
from tests.streams.rebalance.rig import ID, Rig

STEP = 0.1 + 1e-9


@pytest.fixture(scope="module")
def finished():
    return Rig((2, 0.5, -1.5)).to_end()


def replayed(rig, messages):
    return rig.stage.step({}, [rig.conditions, *messages])


def commands(outputs):
    return [output for output in outputs if isinstance(output, Command)]


def test_the_default_mode_only_advises():
    rig = Rig(mode=Settings().mode).run(100)
    rig.order("approve")
    assert (rig.run(10).commands, rig.status.phase) == ([], "advising")
    assert rig.status.proposed_trim_deg[0] < 0


def test_advice_that_is_followed_by_hand_leads_to_a_balanced_rotor():
    rig = Rig((2, 0.5, -1.5), mode="monitor")
    while rig.to_phase("advising", "done").status.phase != "done":
        trim_deg = rig.status.proposed_trim_deg
        rig.guard.state = msgspec.structs.replace(rig.guard.state, trim_deg=trim_deg)
    assert (rig.spread <= STEP, rig.commands) == (True, [])


def test_each_supervised_step_waits_for_its_own_approval():
    rig = Rig((2, 0.5, -1.5), mode="supervised")
    approvals = 0
    while rig.to_phase("awaiting_approval", "done").status.phase != "done":
        assert len(rig.run(3).commands) == approvals
        proposed = rig.status.proposed_trim_deg
        rig.order("approve", proposal=rig.status.proposal)
        approvals += 1
        assert rig.to_command(approvals).trim == proposed
    assert rig.spread <= STEP
    assert [entry.by for entry in rig.audited("command")] == ["ada"] * approvals


def test_approval_of_another_proposal_is_ignored_and_recorded():
    rig = Rig(mode="supervised").to_phase("awaiting_approval")
    rig.order("approve", proposal=rig.status.proposal + 1)
    assert (rig.run(10).commands, len(rig.audited("approval_ignored"))) == ([], 1)


def test_a_repeated_order_does_not_approve_the_next_step():
    rig = Rig((2, 0.5, -1.5), mode="supervised").to_phase("awaiting_approval")
    rig.order("approve", id="once")
    rig.to_command().to_phase("awaiting_approval").order("approve", id="once")
    assert len(rig.run(10).commands) == 1


def test_an_approval_that_could_not_be_used_for_hours_lapses():
    rig = Rig(mode="supervised", step_timeout_s=900).to_phase("awaiting_approval")
    granted, rig.conditions = rig.conditions, rig.conditions._replace(slots=frozenset())
    rig.order("approve")
    rig.run(40).conditions = granted
    assert (rig.run(5).commands, rig.status.phase) == ([], "awaiting_approval")


def test_a_proposal_is_withdrawn_when_its_alarm_clears():
    rig = Rig(mode="supervised").to_phase("awaiting_approval")
    rig.causes = ()
    assert (rig.run(1).status.phase, rig.status.proposal) == ("idle", None)


def test_a_turbine_can_be_halted_before_its_first_frame():
    rig = Rig()
    rig.order("halt")
    assert (rig.run(60).commands, rig.status.phase) == ([], "halted")
    rig.order("resume")
    assert rig.to_phase("done").spread <= STEP


def test_the_audit_trail_gives_each_command_its_evidence_authority_and_sequel(finished):
    for command in finished.commands:
        entries = [e for e in finished.of(AuditEntry) if e.sequence == command.sequence]
        assert [entry.event for entry in entries] == ["command", "acknowledged", "confirmed"]
        assert (entries[0].trim_deg, entries[0].by) == (command.trim_deg, "auto")
        assert entries[0].findings.measured_s > 0
    last = finished.of(AuditEntry)[-1]
    assert last.event == "finished"
    assert last.findings.pitch_error_deg == pytest.approx((5 / 3, 1 / 6, -11 / 6), abs=0.08)
    assert len({entry.id for entry in finished.of(AuditEntry)}) == len(finished.of(AuditEntry))


def test_a_gateways_refusal_shows_in_the_status_and_the_trail():
    rig = Rig()
    rig.obeys = False
    [probe] = rig.to_command().commands
    rig.feed(rig.guard.handle(probe, rig.now_s, veto="service crew aloft"))
    assert "service crew aloft" in rig.status.reason
    assert "service crew aloft" in rig.audited("gateway_refused")[0].detail


def test_commands_do_not_depend_on_when_acknowledgements_come(finished):
    acks = [message for message in finished.inputs if isinstance(message, Ack)]
    blocks = [message for message in finished.inputs if isinstance(message, Diagnosis)]
    for messages in (blocks, acks + blocks, blocks + acks + acks):
        assert commands(replayed(finished, messages)) == finished.of(Command)


def test_repeated_diagnoses_change_nothing(finished):
    outputs = replayed(finished, [each for message in finished.inputs for each in [message] * 2])
    assert [output for output in outputs if not isinstance(output, Tally)] == finished.outputs


def test_a_restart_after_every_message_changes_nothing(finished):
    codec, states, outputs = StateCodec(RebalanceState), {}, []
    for message in finished.inputs:
        outputs += finished.stage.step(states, [finished.conditions, message])
        states = {ID: codec.decode(codec.encode(states[ID]))}
    assert outputs == finished.outputs


def test_lost_state_goes_on_from_the_gateways_own_trim_and_sequence():
    rig = Rig((2, 0.5, -1.5)).to_command().run(3)
    rig.states.clear()
    assert rig.to_end().spread <= STEP
    assert {ack.status for ack in rig.inputs if isinstance(ack, Ack)} == {"applied"}


def test_a_healthy_turbine_reports_once():
    [status] = Rig((0, 0, 0), causes=()).run(50).outputs
    assert status == TrimStatus(turbine=ID, phase="idle", trim_deg=(0, 0, 0))
