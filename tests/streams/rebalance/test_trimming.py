import numpy as np
import pytest

from rotortrim.schemas.features import OperatingPoint
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.streams.detect.state import DetectState
from rotortrim.streams.rebalance.state import RebalanceState
from rotortrim.streams.state_codec import StateCodec
from tests.streams.rebalance.rig import NACELLE, Rig

STEP = 0.1 + 1e-9
ROOTS = ("flap_mean", "edge_mean")


@pytest.mark.parametrize("sensors", [NACELLE, ("accel_twist",), ("yaw_moment",)])
def test_any_fixed_frame_signal_balances_the_rotor_within_three_steps(sensors):
    rig = Rig((2, 0.5, -1.5), sensors=sensors).to_end()
    assert (rig.status.phase, rig.spread <= STEP, rig.status.steps <= 3) == ("done", True, True)
    assert rig.commands[0].purpose == "probe"


def test_gauge_means_that_could_be_offsets_are_neither_trimmed_nor_called_sound():
    rig = Rig((2, 0.5, -1.5), sensors=ROOTS).to_end()
    assert (rig.status.phase, rig.commands) == ("refused", [])


def test_one_fore_aft_sensor_will_do_and_its_blind_spot_is_named():
    rig = Rig((2, 0.5, -1.5), sensors=("accel_fa",), causes=("unknown",)).to_end()
    assert rig.spread <= 0.3
    assert "heavy blade" in rig.status.findings.warnings[0]


@pytest.mark.parametrize("blade", range(3))
@pytest.mark.parametrize("order", ["leading", "trailing"])
def test_the_advice_names_the_blade_in_the_operators_numbering(blade, order):
    error = tuple(np.roll([1.5, 0, 0], blade))
    rig = Rig(error, turbine=TurbineSettings(blade_order=order)).to_end()
    assert rig.spread <= STEP
    assert rig.status.advice.startswith(f"Set the trim to zero, then turn blade {blade + 1} by 1.")
    assert "towards stall" in rig.status.advice


def test_the_probe_is_small_and_aimed_to_help():
    rig = Rig((0, -2.5, 0)).to_command()
    assert np.ptp(rig.trim) <= 1.2 + STEP
    assert rig.spread < 1.6


def test_a_noisy_rotor_is_measured_for_longer():
    quiet, noisy = Rig(sensors=("yaw_moment",)), Rig(sensors=("accel_fa",), mass_balanced=True)
    assert noisy.to_end().blocks > 1.5 * quiet.to_end().blocks


def test_a_heavy_blade_alone_is_never_probed():
    rig = Rig((0, 0, 0), mass=5000, causes=("unknown",)).to_end()
    assert (rig.status.phase, rig.commands) == ("refused", [])
    assert "heavy blade" in rig.status.reason


def test_a_mass_alarm_starts_no_session():
    rig = Rig(causes=("mass",)).run(100)
    assert (rig.status.phase, rig.commands) == ("idle", [])


@pytest.mark.parametrize("mass", [4000, 4000j, -4000])
def test_only_the_pitch_part_is_trimmed_beside_a_heavy_blade(mass):
    # Cancelling the side-to-side motion would leave 1.2° between the blades.
    assert Rig((0, 2, 0), mass=mass).to_end().spread <= 2 * STEP


def test_a_mass_that_one_fore_aft_sensor_takes_for_pitch_ends_with_no_trim():
    rig = Rig((0, 0, 0), mass=6000, sensors=("accel_fa",), causes=("unknown",)).to_end()
    assert (rig.status.phase, rig.trim, rig.status.advice) == ("refused", (0, 0, 0), "")
    assert "could all come from a heavy blade" in rig.status.reason


def test_side_to_side_alone_is_refused_unless_the_rotor_has_been_weighed():
    unweighed = Rig((2, 0, 0), sensors=("accel_ss",), causes=("unknown",)).to_end()
    assert (unweighed.status.phase, unweighed.commands) == ("refused", [])
    assert Rig((2, 0, 0), sensors=("accel_ss",), mass_balanced=True).to_end().spread <= 2 * STEP


@pytest.mark.parametrize("sensors", [ROOTS, ("flap_mean",), ("flap_mean", "yaw_moment")])
def test_a_gauge_offset_that_detection_took_for_pitch_ends_with_no_trim(sensors):
    rig = Rig((0, 0, 0), sensors=sensors)
    rig.offsets = {"flap_mean": 1.0}
    assert rig.to_end().trim == (0, 0, 0)


def test_a_gauge_offset_does_not_pull_the_trim():
    rig = Rig((0, 2, 0), sensors=(*ROOTS, "yaw_moment"))
    rig.offsets = {"flap_mean": 1.0}
    assert rig.to_end().spread <= STEP


def test_drift_after_a_trim_starts_a_session_that_needs_no_probe():
    rig = Rig().to_end()
    earlier = len(rig.commands)
    rig.error = (1.5, 0.8, 0)
    rig.to_phase("commanding").to_end()
    assert rig.spread <= STEP
    assert {command.purpose for command in rig.commands[earlier:]} == {"correct"}


def test_an_alarm_that_outlasts_the_trim_moves_nothing_more():
    rig = Rig(causes=("unknown",)).to_end()
    earlier = len(rig.outputs)
    assert rig.run(400).outputs[earlier:] == []


def test_the_trim_is_removed_once_the_blade_is_mended_at_the_hub():
    rig = Rig().to_end()
    rig.error = (0, 0, 0)
    assert rig.to_phase("commanding").to_end().trim == (0, 0, 0)


def test_two_blades_are_balanced():
    assert Rig((1.4, -0.6)).to_end().spread <= STEP


def test_four_blades_lose_their_once_per_revolution_part_and_are_told_of_the_rest():
    rig = Rig((2, 0, 0, 0)).to_end()
    assert np.add(rig.error, rig.trim) == pytest.approx([1, 0, 1, 0], abs=STEP)
    assert "four blades" in rig.status.findings.warnings[0]


def test_a_sensor_that_drops_out_is_done_without():
    rig = Rig(sensors=("yaw_moment", *NACELLE)).to_command()
    rig.sensors = NACELLE
    assert rig.to_end().spread <= STEP
    assert rig.status.findings.observables == NACELLE


def test_channels_that_cannot_show_pitch_are_said_to_be_so():
    rig = Rig(sensors=()).run(20)
    assert "No channel shows a pitch error" in rig.status.reason


@pytest.mark.long
def test_state_stays_small_in_every_wind_and_for_any_time():
    rig = Rig((2, 0.5, -1.5), sensors=(*NACELLE, *ROOTS, "yaw_moment"), max_step_deg=0.3)
    codecs, sizes = (StateCodec(RebalanceState), StateCodec(DetectState)), []
    for block in range(300):
        pitch = block * 7 % 20
        rig.operating = OperatingPoint(rotor_speed_rpm=12.1, pitch_deg=pitch, wind_speed_m_s=15)
        states = rig.run(1).states["WT01"], rig.detected["WT01"]
        sizes.append(
            [len(codec.encode(state)) for codec, state in zip(codecs, states, strict=True)]
        )
    assert rig.status.steps >= 5
    assert (np.max(sizes, axis=0) < (10_000, 40_000)).all()
