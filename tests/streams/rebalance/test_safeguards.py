from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from rotortrim.schemas.commands import Command
from rotortrim.schemas.features import OperatingPoint
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.streams.stage import Conditions
from tests.streams.rebalance.rig import ID, RATED, Rig, harmonics

NONE = (0, 0, 0)
STEP = 0.1 + 1e-9
LARGE = (2.5, -0.5, -2.0)


def offsets(rig):
    return np.array([NONE, *(command.trim_deg for command in rig.commands)])


def test_offsets_stay_within_their_limit_and_the_rest_is_reported():
    rig = Rig(LARGE, max_offset_deg=1.0).to_end()
    assert abs(offsets(rig)).max() == pytest.approx(1.0)
    assert (rig.status.phase, rig.spread) == ("refused", pytest.approx(2.6, abs=0.2))
    assert "limits" in rig.status.reason


def test_no_command_moves_a_blade_by_more_than_the_step_limit():
    rig = Rig(LARGE, max_step_deg=0.6).to_end()
    assert abs(np.diff(offsets(rig), axis=0)).max() == pytest.approx(0.6)
    assert rig.spread <= STEP


def test_a_session_stops_at_its_number_of_steps():
    rig = Rig(LARGE, max_step_deg=0.4, max_steps=3).to_end()
    assert (len(rig.commands), rig.status.phase) == (3, "refused")


def test_there_is_no_probe_without_a_step_left_to_correct():
    assert Rig(max_steps=1).to_end().commands == []


def test_commands_are_whole_pitch_steps_with_no_collective_part():
    rig = Rig((1.93, 0.41, -0.77), pitch_step_deg=0.25).to_end()
    steps = offsets(rig) / 0.25
    assert len(steps) > 2
    assert steps == pytest.approx(steps.round())
    assert abs(steps.mean(axis=1)).max() <= 1


def test_the_minimum_pitch_is_kept_from_fine_pitch_though_the_wind_is_high_now():
    rig = Rig(LARGE, turbine=TurbineSettings(min_pitch_deg=-1.5), fine_pitch_deg=-0.5).to_end()
    assert offsets(rig).min() == pytest.approx(-1.0)


def test_a_lower_collective_pitch_than_was_set_narrows_the_room():
    rig = Rig(LARGE, turbine=TurbineSettings(min_pitch_deg=-2.0))
    rig.run(1, alarms=(), operating=replace(RATED, pitch_deg=-1.2))
    assert -0.8 <= offsets(rig.to_end()).min() < -0.5


def test_no_room_under_fine_pitch_is_refused():
    rig = Rig(turbine=TurbineSettings(min_pitch_deg=0.0)).to_end()
    assert (rig.status.phase, rig.commands) == ("refused", [])


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"left_out": "transient"}, "normal production"),
        ({"operating": OperatingPoint(rotor_speed_rpm=17.0)}, "resonance"),
        ({"operating": replace(RATED, wind_speed_m_s=27.0)}, "wind"),
    ],
)
def test_nothing_is_measured_or_sent_outside_normal_production(changes, word):
    rig = Rig(turbine=TurbineSettings(tower_frequency_hz=0.3)).run(1).run(100, **changes)
    assert rig.commands == []
    assert word in rig.status.reason
    assert rig.to_end().spread <= STEP


@pytest.mark.parametrize("cause", ["sensor_offset", "sensor_gain", "sensor_phase", "azimuth"])
def test_nothing_is_sent_on_a_sensor_alarm(cause):
    rig = Rig(causes=("pitch", cause)).run(100)
    assert (rig.status.phase, rig.commands) == ("refused", [])


def test_a_sensor_alarm_takes_back_every_step_of_the_session():
    rig = Rig(LARGE).to_command(2)
    rig.causes = ("sensor_gain",)
    assert rig.to_end().trim == NONE


def test_a_gateways_backlog_draws_no_command_until_it_has_caught_up():
    rig = Rig()
    for _ in range(100):
        rig.run(1, gateway=rig.guard.stamp(rig.now_s + 3600))
    assert rig.commands == []
    assert "backlog" in rig.status.reason
    assert len(rig.run(1).commands) == 1


def test_a_backlog_in_kafka_draws_no_command_until_it_has_been_worked_through():
    rig = Rig()
    rig.conditions = rig.conditions._replace(now_s=1e9)
    assert rig.run(100, received_s=1e9 - 3600).commands == []
    assert len(rig.run(1, received_s=1e9 - 5).commands) == 1


def test_a_backlog_does_not_even_repeat_a_command():
    rig = Rig()
    rig.obeys = False
    rig.to_command().conditions = rig.conditions._replace(now_s=1e9)
    assert len(rig.run(40, received_s=0.0).of(Command)) == 1


def test_recordings_carry_no_stamp_and_so_draw_advice_only():
    rig = Rig().run(100, gateway=None)
    assert (rig.status.phase, rig.commands) == ("advising", [])


def test_a_command_expires_a_lifetime_after_its_data():
    rig = Rig(command_lifetime_s=200).to_command()
    assert rig.commands[0].expires_s == rig.now_s + 200


def test_nothing_is_counted_until_the_frames_confirm_the_offset():
    rig = Rig()
    rig.obeys = False
    rig.to_command().run(8)
    assert rig.states[ID].session.trims == [NONE]
    assert not rig.detected[ID].monitor.trim.any()
    assert (rig.status.phase, rig.status.unanswered_s) == ("commanding", 240)


def test_an_acknowledgement_alone_confirms_nothing():
    rig = Rig().to_command()
    old_stamp = replace(rig.guard.stamp(rig.now_s), sequence=0, trim_deg=NONE, applied_s=None)
    assert rig.audited("acknowledged")
    assert rig.run(2, gateway=old_stamp).status.phase == "commanding"


def test_the_rotor_settles_before_it_is_measured():
    rig = Rig(settle_s=100).to_command().run(6)
    assert rig.found.trim_basis.measured_s == 60


def test_a_correction_that_makes_things_worse_is_taken_back_and_learnt_from():
    rig = Rig(sensors=("yaw_moment",)).to_end()
    before, sent = rig.trim, len(rig.commands)
    # The sensor is rewired, so the gain that the first session learnt now points the wrong way.
    rig.error, rig.polarity = (1.5, 1.0, 0), -1
    rig.to_command(sent + 2)
    assert [command.purpose for command in rig.commands[sent:]] == ["correct", "revert"]
    assert rig.trim == before
    assert rig.commands[-1].issued_s - rig.commands[-2].issued_s <= 120
    assert rig.to_end().status.failed
    rig.order("resume")
    assert rig.to_phase("commanding").to_end().spread <= STEP


def test_an_overshoot_that_no_model_explains_is_taken_back_within_minutes():
    rig = Rig(LARGE, sensors=("yaw_moment",)).to_command(2)
    probe = rig.commands[0].trim_deg
    # From here on the rotor answers far more strongly beyond the probe: the correction overshoots.
    rig.actuate = lambda trim: np.add(probe, 2.6 * np.subtract(trim, probe))
    assert [(c.purpose, c.trim_deg) for c in rig.run(8).commands[2:]] == [("revert", NONE)]


def test_swapped_blades_end_where_they_began_and_stay_there_until_resumed():
    rig = Rig((0, 1.5, 0))
    rig.actuate = lambda trim: np.array(trim)[[0, 2, 1]]
    sent = len(rig.to_end().commands)
    assert (rig.trim, rig.status.failed) == (NONE, True)
    assert len(rig.run(200).commands) == sent
    rig.actuate = np.array
    rig.order("resume")
    assert rig.to_phase("commanding").to_end().spread <= STEP


def test_a_stuck_actuator_shows_in_the_encoders_at_the_first_probe():
    rig = Rig((0, 1.5, 0))
    rig.encoders, rig.actuate = True, lambda trim: np.multiply(trim, (1, 0, 1))
    rig.to_end()
    assert [command.purpose for command in rig.commands] == ["probe", "revert"]
    assert "stuck" in rig.status.reason


def test_a_rotor_that_does_not_answer_to_its_probe_is_left_alone():
    rig = Rig()
    rig.actuate = np.zeros_like
    rig.to_end()
    assert [command.purpose for command in rig.commands] == ["probe", "revert"]
    assert (rig.trim, rig.status.failed) == (NONE, True)


def test_a_probe_is_taken_back_when_the_turbine_stays_idle():
    rig = Rig(step_timeout_s=1800).to_command()
    assert rig.run(55, left_out="idle").trim != NONE
    assert rig.run(10, left_out="idle").trim == NONE
    assert "Timed out" in rig.status.reason


def test_a_halt_in_mid_probe_sends_its_revert_at_once():
    rig = Rig().to_command().run(2)
    [revert] = [output for output in rig.order("halt") if isinstance(output, Command)]
    assert (revert.purpose, revert.trim_deg) == ("revert", NONE)
    assert (rig.run(100).status.phase, len(rig.commands)) == ("halted", 2)


@pytest.mark.parametrize("fleet", [False, True])
def test_a_halt_takes_back_a_probe_even_if_it_helped(fleet):
    rig = Rig(LARGE).to_command(2)
    assert rig.commands[0].purpose == "probe"
    if fleet:
        rig.conditions = rig.conditions._replace(halted=True)
    else:
        rig.order("halt")
    assert rig.run(6).trim == NONE


def test_a_halt_keeps_a_correction_that_was_verified():
    rig = Rig(LARGE, max_step_deg=0.8).to_command(3)
    assert [command.purpose for command in rig.commands] == ["probe", "correct", "correct"]
    rig.order("halt")
    assert rig.run(2).trim == rig.commands[1].trim_deg


def test_a_halt_outranks_a_probe_that_is_still_on_its_way():
    rig = Rig()
    rig.obeys = False
    [probe] = rig.to_command().commands
    rig.obeys = True
    rig.order("halt")
    assert rig.guard.handle(probe, rig.now_s).status == "refused"
    assert (rig.run(2).trim, rig.status.phase) == (NONE, "halted")


def test_going_back_keeps_to_the_step_limit():
    rig = Rig(LARGE, max_step_deg=0.6).to_command(3)
    rig.causes = ("azimuth",)
    assert rig.to_end().trim == NONE
    assert abs(np.diff(offsets(rig), axis=0)).max() <= 0.6 + 1e-9


def test_a_fleet_halt_reverts_and_lifts_without_touching_the_turbines_own():
    rig = Rig().to_command()
    rig.conditions = Conditions(halted=True, slots=frozenset([ID]))
    assert (rig.run(50).trim, rig.status.phase) == (NONE, "halted")
    rig.order("halt", fleet=True)
    rig.conditions = rig.conditions._replace(halted=False)
    assert rig.to_phase("done").spread <= STEP


def test_a_turbine_waits_for_a_slot_and_frees_it_at_the_end():
    rig = Rig()
    rig.conditions = Conditions()
    assert (rig.run(100).commands, rig.status.phase, rig.status.needs_slot) == ([], "queued", True)
    rig.conditions = Conditions(slots=frozenset([ID]))
    assert (rig.to_end().status.phase, rig.status.needs_slot) == ("done", False)


def test_a_gateway_that_never_obeys_ends_the_session_and_frees_the_slot():
    rig = Rig()
    rig.obeys = False
    rig.to_end()
    assert (rig.status.failed, rig.status.needs_slot) == (True, False)
    assert len(rig.of(Command)) > len(rig.commands)
    assert all(a.expires_s < b.issued_s for a, b in pairwise(rig.commands))


def test_a_lost_revert_is_sent_until_it_arrives():
    rig = Rig().to_command().run(2)
    rig.obeys = False
    rig.order("halt")
    assert rig.run(100).status.phase == "reverting"
    rig.obeys = True
    assert rig.to_end().trim == NONE


def test_a_trim_set_at_the_turbine_is_not_fought():
    rig = Rig().to_command().run(3)
    rig.guard.state = replace(rig.guard.state, trim_deg=(0.2, 0.0, -0.2))
    assert (len(rig.run(100).commands), rig.status.failed) == (1, True)


def test_a_gateway_that_sets_other_offsets_than_it_was_sent_is_told_to_go_back():
    rig = Rig().to_command()
    rig.guard.state = replace(rig.guard.state, trim_deg=(0.5, 0.0, -0.5))
    assert (rig.to_end().trim, rig.status.failed) == (NONE, True)


def test_a_gateway_with_another_number_of_blades_is_refused():
    rig = Rig()
    stamp = replace(rig.guard.stamp(0.0), trim_deg=(0.0, 0.0))
    assert (rig.run(30, gateway=stamp).status.phase, rig.commands) == ("refused", [])


def test_going_back_to_offsets_with_a_collective_part_leaves_that_part_out():
    rig = Rig()
    rig.guard.state = replace(rig.guard.state, trim_deg=(0.9, 0.3, 0.3))
    rig.to_command().order("halt")
    assert rig.to_end().trim == (0.4, -0.2, -0.2)


def test_a_new_reference_in_mid_probe_ends_the_session():
    rig = Rig().to_command().run(2)
    rig.order("accept")
    assert rig.trim == NONE


@given(
    size=st.sampled_from([0.0, 1e-30, 1e-3, 1e12, 1e38]),
    speed=st.sampled_from([0.0, 0.01, 12.1, 900.0]),
    other=st.sampled_from([None, 0.0, -90.0, 1e9]),
    after=st.sampled_from([0, 1, 2]),
    share=st.sampled_from([0.1, 1.0]),
)
@pytest.mark.long
@settings(max_examples=12)
def test_wild_readings_neither_break_the_stage_nor_pass_a_limit(size, speed, other, after, share):
    rig, random = Rig(LARGE, max_measure_s=300).run(1), np.random.default_rng(0)
    wild = OperatingPoint(
        rotor_speed_rpm=speed, pitch_deg=other, wind_speed_m_s=other, air_density_kg_m3=other
    )
    rig.until(lambda: len(rig.commands) >= after)
    for _ in range(40):
        channels = dict.fromkeys(rig.channels(), harmonics(0, complex(size, -size)))
        changes = {"channels": channels, "operating": wild}
        rig.run(1, **(changes if random.random() < share else {}))
    assert abs(offsets(rig)).max() <= 3
    assert rig.audited("gateway_refused") == []
