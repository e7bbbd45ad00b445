"""What a probe teaches, and that it stays taught."""

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks import trim_safety
from benchmarks.fleets import fleet_with, simulated_signature
from benchmarks.trim_series import auto_fleet
from rotortrim.jobs.closed_loop import ClosedLoop
from rotortrim.simulator.faults import PitchError, SensorGain, SwappedBlades
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.simulator.sensors import ROOTS, fitted
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather
from rotortrim.streams.detect.stage import DetectStage
from rotortrim.streams.detect.state import DetectState
from rotortrim.streams.state_codec import StateCodec
from tests.streams.rebalance.rig import ENDED, ID, Rig

ERROR = (1.0, -0.5, -0.5)


def test_a_probe_sizes_the_error_that_was_not_sized_before():
    rig = Rig(ERROR).to_command()
    assert rig.found.pitch_error_deg is None
    assert rig.run(12).found.pitch_error_deg == pytest.approx(ERROR, abs=0.15)


def test_its_lesson_outlasts_a_halt_and_a_restart_and_sizes_a_later_alarm():
    rig = Rig(ERROR).to_command().run(5)
    rig.order("halt")
    codec = StateCodec(DetectState)
    rig.detected = {ID: codec.decode(codec.encode(rig.run(10).detected[ID]))}
    rig.detect = DetectStage(fleet_with(None))
    rig.error = (1.0, 1.0, -2.0)
    found = rig.run(30).found
    assert found.pitch_error_deg == pytest.approx(rig.error, abs=0.3)
    assert "°" in next(alarm.summary for alarm in found.alarms if alarm.cause == "pitch")


def test_a_late_approval_loses_nothing():
    rig = Rig(ERROR, mode="supervised").to_phase("awaiting_approval")
    rig.order("approve", proposal=rig.status.proposal)
    rig.run(2).to_phase("awaiting_approval").run(200)
    assert rig.found.pitch_error_deg == pytest.approx(ERROR, abs=0.15)


def test_gauge_offsets_cancel_in_a_probe():
    rig = Rig(ERROR, sensors=("flap_mean", "yaw_moment"))
    rig.offsets = {"flap_mean": 0.7 - 0.4j}
    assert rig.to_end().spread <= 0.1 + 1e-9


def test_the_first_command_ever_is_small_even_with_a_signature_and_swapped_drives():
    turbine = SimulatedTurbine(faults=[PitchError((0, 1.5, -1.5)), SwappedBlades(2, 3)], seed=4)
    fleet = auto_fleet(FIVE_MW.settings(), simulated_signature(FIVE_MW))
    loop, spreads = ClosedLoop(fleet, [SimulatedGateway("WT", turbine)]), []
    while loop.elapsed_s < 1800:
        loop.step(30)
        spreads.append(turbine.spread_deg)
    assert loop.commands["WT"][0].purpose == "probe"
    # A probe of 1.2° on one blade's scale is at most 1.4° between two blades, and a pitch step.
    assert 3 < max(spreads) <= 3 + 1.5
    assert spreads[-1] == pytest.approx(3)


def test_a_new_signature_keeps_the_evidence_of_both_trims():
    rig = Rig(ERROR, sensors=("yaw_moment",)).to_command().run(5)
    rig.order("halt")
    rig.run(10)
    signature = replace(simulated_signature(FIVE_MW), scale_sd=0.5)
    rig.detect = DetectStage(fleet_with(signature))
    rig.until(lambda: rig.found.trim_basis is not None)
    assert rig.found.trim_basis.trims_measured == 2
    assert np.array(rig.run(10).found.pitch_error_deg) == pytest.approx(ERROR, abs=0.2)


def test_calibrated_root_gauges_alone_balance_the_rotor_within_three_steps():
    turbine = SimulatedTurbine(
        weather=Weather(15),
        faults=[PitchError((2, 0.5, -1.5))],
        channels=fitted(ROOTS, 3),
        installed=False,
    )
    loop = ClosedLoop(auto_fleet(FIVE_MW.settings(), None), [SimulatedGateway("WT", turbine)])
    while loop.elapsed_s < 7200 and getattr(loop.status.get("WT"), "phase", "") not in ENDED:
        loop.step(60)
    assert (loop.status["WT"].phase, loop.commands["WT"][0].purpose) == ("done", "probe")
    assert turbine.spread_deg <= 0.1 + 1e-9 and loop.status["WT"].steps <= 3


@pytest.mark.long
def test_a_small_trim_stays_only_if_the_rotor_was_seen_to_answer():
    """The azimuth slips by 142° with nothing to show it, so the signature aims at a wrong blade."""
    result = trim_safety.run(7004)
    assert result.moved and result.after_deg <= result.before_deg


@pytest.mark.parametrize("stated", [False, True])
def test_a_turbine_whose_data_contradicts_its_settings_is_never_commanded(stated):
    turbine = SimulatedTurbine(faults=[PitchError((0, 1.5, 0)), SensorGain("flap2_knm", -1)])
    own = replace(FIVE_MW.settings(), inverted=("flap2_knm",) * stated)
    loop = ClosedLoop(auto_fleet(own, None), [SimulatedGateway("WT", turbine)])
    while loop.elapsed_s < 1200:
        loop.step(60)
    assert ("pitch", (2,)) in [(alarm.cause, alarm.blades) for alarm in loop.alarms["WT"].values()]
    assert bool(loop.commands["WT"]) == stated
    assert ("contradicts the settings" in loop.status["WT"].reason) != stated


def test_a_step_in_pitch_just_after_a_probe_is_held_against_the_probe():
    """It cannot be told from a wrong answer that shows late, so no larger move may rest on it."""
    rig = Rig(ERROR, sensors=("yaw_moment",)).to_command().run(4)
    rig.error = (3.0, -1.5, -1.5)
    assert rig.to_end().status.phase == "failed"
    assert [command.purpose for command in rig.commands] == ["probe", "revert"]
