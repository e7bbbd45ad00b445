import numpy as np
import pytest

from tests.streams.features.signals import blocks, framed, phasor, rotor, run


@pytest.mark.parametrize("swing", [0.0, 0.12])
def test_each_order_gives_its_amplitude_and_phase_at_any_speed(swing):
    _, psi, channels = rotor(swing=swing)
    truth = {1: 3 * np.exp(0.4j), 2: 0.5 * np.exp(-2j), 3: 8 * np.exp(1.1j)}
    signal = 100 + sum((z * np.exp(1j * order * psi)).real for order, z in truth.items())
    found = blocks(run(framed(channels | {"yaw_moment_knm": signal})))
    assert len(found) == 6
    for block in found:
        assert block.channels["yaw_moment_knm"][0] == pytest.approx(100, abs=2e-3)
        for order, z in truth.items():
            assert phasor(block, "yaw_moment_knm", order) == pytest.approx(z, abs=2e-3)


def test_a_drifting_load_does_not_leak_into_1p():
    """Untapered, a ramp of 50 a revolution would read as a 1P of 50/π."""
    _, psi, channels = rotor()
    for block in blocks(run(framed(channels | {"nod_moment_knm": 50 * psi / (2 * np.pi)}))):
        assert abs(phasor(block, "nod_moment_knm")) < 0.02


def test_gravity_in_an_accelerometer_does_not_leak_through_azimuth_jitter():
    _, psi, channels = rotor()
    channels["azimuth_deg"] += np.random.default_rng(1).normal(0, 2.5, len(psi))
    found = blocks(run(framed(channels | {"accel_ss_m_s2": 9.81 + 0.002 * np.cos(psi)})))
    assert len(found) >= 5
    for block in found:
        assert phasor(block, "accel_ss_m_s2") == pytest.approx(0.002, abs=5e-5)


A0, A1, GAMMA = 5000.0, 900.0, 0.6


def fingerprint(blades, faulty, offset=0.0, gain=0.0, phase=0.0):
    _, psi, channels = rotor(80, swing=0.05)
    for blade in range(blades):
        here = blade == faulty
        own = psi + 2 * np.pi * blade / blades + GAMMA + phase * here
        channels[f"flap{blade + 1}_knm"] = (A0 + A1 * np.cos(own)) * (
            1 + gain * here
        ) + offset * here
    return blocks(run(framed(channels), blades=blades))[0].coleman["flap"]


def close(pair, expected):
    return complex(*pair) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("blades", "faulty"), [(3, 0), (3, 1), (3, 2), (4, 1), (4, 3)])
class TestFingerprintsOfNiemann:
    def test_a_symmetric_rotor_has_none(self, blades, faulty):
        found = fingerprint(blades, faulty)
        assert found.q0_knm == pytest.approx(A0, abs=0.1)
        assert close(found.q_knm, A1 * np.exp(-1j * GAMMA))
        assert close(found.q0_1p_knm, 0) and close(found.q_1p_knm, 0) and close(found.q_2p_knm, 0)

    def test_an_offset_points_at_its_blade_in_1p(self, blades, faulty):
        found, alpha = fingerprint(blades, faulty, offset=300), 2 * np.pi * faulty / blades
        assert found.q0_knm == pytest.approx(A0 + 300 / blades, abs=0.1)
        assert close(found.q_1p_knm, 600 / blades * np.exp(1j * alpha))
        assert close(found.q_2p_knm, 0)

    def test_a_gain_adds_2p(self, blades, faulty):
        found, alpha = fingerprint(blades, faulty, gain=0.1), 2 * np.pi * faulty / blades
        assert close(found.q_1p_knm, 0.2 * A0 / blades * np.exp(1j * alpha))
        assert close(found.q0_1p_knm, 0.1 * A1 / blades * np.exp(1j * (alpha + GAMMA)))
        assert close(found.q_2p_knm, 0.1 * A1 / blades * np.exp(1j * (2 * alpha + GAMMA)))

    def test_a_phase_fault_stands_square_to_a_gain_fault(self, blades, faulty):
        found, alpha = fingerprint(blades, faulty, phase=0.2), 2 * np.pi * faulty / blades
        size = 2 * A1 / blades * np.sin(0.1) * 1j * np.exp(0.1j)
        assert close(found.q_1p_knm, 0)
        assert close(found.q0_1p_knm, size * np.exp(1j * (alpha + GAMMA)))
        assert close(found.q_2p_knm, size * np.exp(1j * (2 * alpha + GAMMA)))


def test_a_turbines_own_conventions_are_converted_on_the_way_in():
    _, psi, channels = rotor()
    theirs = {
        "azimuth_deg": (180 - np.degrees(psi)) % 360,
        "rotor_speed_rpm": 97 * channels["rotor_speed_rpm"],
        "accel_ss_m_s2": -0.01 * np.cos(psi + 1),
        **{f"flap{n}_knm": 1000.0 * n + np.cos(psi) for n in (1, 2, 3)},
    }
    conventions = {"azimuth_zero_deg": 180, "azimuth_direction": -1, "gearbox_ratio": 97}
    block = blocks(
        run(framed(theirs), blade_order="trailing", inverted=("accel_ss_m_s2",), **conventions)
    )[0]
    assert block.operating.rotor_speed_rpm == pytest.approx(12, abs=1e-3)
    assert phasor(block, "accel_ss_m_s2") == pytest.approx(0.01 * np.exp(1j), abs=1e-5)
    assert block.channels["flap2_knm"][0] == pytest.approx(3000, abs=0.01)


@pytest.mark.parametrize("absent", ["azimuth_deg", "rotor_speed_rpm"])
def test_either_of_azimuth_and_speed_is_enough_for_an_amplitude(absent):
    _, psi, channels = rotor(swing=0.1)
    del channels[absent]
    found = blocks(run(framed(channels | {"accel_ss_m_s2": 0.01 * np.cos(psi)})))
    assert [block.phased for block in found] == [absent != "azimuth_deg"] * 6
    for block in found:
        assert abs(phasor(block, "accel_ss_m_s2")) == pytest.approx(0.01, rel=0.005)
        assert block.operating.rotor_speed_rpm == pytest.approx(12, rel=0.1)
