"""What an operator orders of trimming, and what its status then tells."""

import pytest

from rotortrim.gateways.guard import GatewayGuard
from tests.streams.rebalance.rig import BLOCK_S, ID, Rig

NONE = (0, 0, 0)


def at_the_second_proposal():
    rig = Rig(mode="supervised").to_phase("awaiting_approval")
    assert (rig.status.purpose, rig.status.lapses_s) == ("probe", None)
    rig.order("approve")
    return rig.to_command().to_phase("awaiting_approval")


def test_a_proposal_lapses_when_its_status_said_that_it_would():
    rig = at_the_second_proposal()
    lapses_s = rig.status.lapses_s
    rig.until(lambda: rig.status.phase != "awaiting_approval")
    assert lapses_s < rig.now_s <= lapses_s + BLOCK_S


def test_a_rejection_takes_the_probe_back_and_is_not_asked_again_until_resumed():
    rig = at_the_second_proposal()
    rig.order("reject", why="Storm due")
    (entry,) = rig.audited("rejected")
    assert (entry.by, entry.why) == ("ada", "Storm due")
    assert (rig.run(300).trim, len(rig.commands), rig.status.phase) == (NONE, 2, "refused")
    rig.order("resume")
    assert rig.to_phase("awaiting_approval")


@pytest.mark.parametrize("limits", [{}, {"max_step_deg": 0.7}])
def test_a_trim_that_is_taken_off_stays_off(limits):
    rig = Rig(**limits).to_end()
    assert rig.trim != NONE
    rig.order("untrim")
    assert (rig.run(100).trim, rig.status.phase) == (NONE, "halted")
    assert not rig.audited("gateway_refused")


def test_a_trim_is_taken_off_also_in_the_midst_of_going_back():
    rig = Rig((2.5, -0.5, -2.0), max_step_deg=0.8).to_command(3)
    rig.order("halt")
    rig.order("untrim")
    assert rig.run(10).trim == NONE


def test_a_rotor_that_has_lost_its_trim_is_not_called_balanced():
    rig = Rig().to_end()
    assert rig.status.reason.startswith("Balanced")
    rig.guard = GatewayGuard.untrimmed(ID, rig.settings.trim, 3)
    assert rig.run(1).status.phase == "idle" and "by other means" in rig.status.reason


def test_nor_is_one_whose_blade_has_slipped_again():
    rig = Rig().to_end()
    rig.error = (3.0, 0, 0)
    assert "Balanced" not in rig.run(12).status.reason


def test_a_recorded_repair_withdraws_the_advice():
    rig = Rig(mode="supervised", sensors=("yaw_moment",)).to_phase("awaiting_approval")
    rig.order("approve")
    rig.until(lambda: rig.status.advice)
    rig.order("repaired", turned_deg=(-1.5, 0, 0))
    assert (rig.run(1).status.advice, rig.trim) == ("", NONE)
