"""Safeguards that need no setting and no halt."""

import pytest
from msgspec.structs import replace

from rotortrim.schemas.fleet import Fleet
from rotortrim.streams.rebalance.stage import RebalanceStage
from tests.streams.rebalance.rig import ID, RATED, Rig

NONE = (0, 0, 0)
CONTESTED = {"left_out": "two_senders", "gateway": None, "operating": None, "channels": {}}


def set_to_monitor(rig, whole_fleet):
    own = {ID: replace(rig.own, mode="monitor")}
    changed = {"mode": "monitor"} if whole_fleet else {"turbines": own}
    rig.stage = RebalanceStage(Fleet(settings=replace(rig.settings, **changed)))


@pytest.mark.parametrize("whole_fleet", [False, True])
def test_a_change_to_monitor_takes_the_probe_back_and_sends_nothing_more(whole_fleet):
    rig = Rig().to_command().run(2)
    assert rig.trim != NONE
    set_to_monitor(rig, whole_fleet)
    rig.run(1).order("untrim")
    assert rig.audited("order_refused")
    assert [command.purpose for command in rig.run(100).commands] == ["probe", "revert"]
    assert rig.trim == NONE


def test_a_change_to_monitor_overrides_a_probe_that_is_still_on_its_way():
    rig = Rig()
    rig.obeys = False
    set_to_monitor(rig.to_command(), whole_fleet=False)
    rig.guard.handle(rig.commands[0], rig.now_s)
    rig.obeys = True
    rig.run(5, gateway=replace(rig.guard.stamp(rig.now_s), sequence=0, trim_deg=NONE))
    assert rig.trim == NONE


@pytest.mark.parametrize(("over_1p", "commands"), [(0.9, False), (1.12, False), (1.17, True)])
def test_the_measured_tower_frequency_holds_trimming_back_near_resonance(over_1p, commands):
    rig = Rig().run(30, tower_hz=over_1p * RATED.rotor_speed_rpm / 60)
    assert rig.own.tower_frequency_hz is None
    assert (bool(rig.commands), "resonance" in rig.status.reason) == (commands, not commands)


def test_under_two_senders_no_command_goes_out_and_then_the_probe_is_taken_back():
    rig = Rig().to_command().run(2).run(30, **CONTESTED)
    assert len(rig.commands) == 1 and "Two senders" in rig.status.reason
    assert rig.run(3).trim == NONE


def test_a_sound_turbines_status_tells_of_a_second_sender_while_there_is_one():
    rig = Rig(NONE, causes=()).run(2, gateway=None)
    assert "Two senders" in rig.run(1, **CONTESTED).status.reason
    assert rig.run(1, gateway=None).status.reason == ""
