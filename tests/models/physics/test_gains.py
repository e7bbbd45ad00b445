import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.physics_records import steady_gains
from rotortrim.models.physics.control import RPM, Turbine
from rotortrim.models.physics.gains import MASS_GAIN, PITCH_GAIN, gains_at
from rotortrim.models.physics.harmonic_balance import sensor_projection
from rotortrim.models.physics.signature import derive_signature
from rotortrim.models.physics.support import Support
from rotortrim.schemas.signature import load_signature, save_signature

NAMES = sensor_projection(3).names


def changed(turbine, **sections):
    model = turbine.model
    parts = {name: replace(getattr(model, name), **own) for name, own in sections.items()}
    return Turbine(replace(model, **parts))


def gains(turbine, wind):
    return gains_at(turbine, Support(turbine), turbine.steady_states([wind])[0])


@pytest.mark.parametrize("wind", [8, 15])
@pytest.mark.parametrize(
    ("fault", "close"),
    [
        ("pitch2", ("flap_mean", "edge_mean", "nod_moment", "yaw_moment", "accel_twist")),
        ("mass", ("edge_q_2p", "accel_ss", "nod_moment", "yaw_moment", "rotor_speed")),
    ],
)
def test_gains_match_the_steady_recordings_in_size_and_phase(shared, five_mw, wind, fault, close):
    compared = steady_gains(shared, five_mw, wind, fault)
    for name, (recorded, modelled, sd) in compared.items():
        assert abs(modelled - recorded) < 3 * sd, name
        assert name not in close or abs(modelled / recorded - 1) < 0.2, name


def test_steady_states_are_the_published_ones(five_mw):
    """Jonkman and others (2009), table 7-1."""
    states = five_mw.steady_states([15, 20, 25])
    assert [np.degrees(s.pitch) for s in states] == pytest.approx([10.45, 17.47, 23.47], abs=0.7)
    assert [s.speed / RPM for s in states] == pytest.approx([12.1] * 3, abs=0.01)


def test_a_rotor_that_would_stall_in_a_gale_still_pitches_to_rated_power(generic):
    lift = replace(generic.model.airfoils["generic"], drag=(0.06, *[0.01] * 5, 0.6, 1.2, 1.5))
    airfoils = generic.model.airfoils | {"generic": lift}
    state = Turbine(replace(generic.model, airfoils=airfoils)).steady_states([20])[0]
    assert state.power == 1.5e6
    assert np.degrees(state.pitch) > 15


def test_a_heavy_blade_pulls_and_weighs_as_a_point_mass_does(generic):
    stiff = changed(
        generic,
        rotor={"tilt_deg": 0.0, "cone_deg": 0.0},
        blade_structure={"flap_stiffness_nm2": None, "edge_stiffness_nm2": None},
        tower={"youngs_modulus_pa": 1e16, "frequency_hz": None},
    )
    found = gains(stiff, 7)
    mass = dict(zip(NAMES, found.value[MASS_GAIN], strict=True))
    # At ψ = 90° blade 1 points right, and pulls the upwind hub that way: a positive yaw.
    assert mass["yaw_moment"] == pytest.approx(-1j * found.state.speed**2 * 3.7, rel=0.05)
    assert abs(mass["edge_q_2p"]) == pytest.approx(9.81 / 3, rel=0.06)


def test_a_plain_accelerometer_reads_the_tilt_on_top_of_the_motion(generic):
    """The top of a uniform cantilever tilts by 1.5 x/L under a force, a tapered one by more."""
    side = NAMES.index("accel_ss")
    plain, motion = gains(generic, 5), gains(changed(generic, sensors={"feel_gravity": False}), 5)
    extra = (plain.value[MASS_GAIN, side] / motion.value[MASS_GAIN, side]).real - 1
    assert 1.5 < extra * plain.state.speed**2 * 98.3 / 9.81 < 2.2


def test_uncertainty_grows_near_resonance_and_on_an_unknown_foundation(generic):
    def share(turbine):
        found, side = gains(turbine, 12), NAMES.index("accel_ss")
        return found.sd[MASS_GAIN, side] / abs(found.value[MASS_GAIN, side])

    assert share(changed(generic, tower={"frequency_hz": 0.45})) < 0.2
    assert share(changed(generic, tower={"frequency_hz": 0.295})) > 0.5
    assert share(changed(generic, tower={"foundation": "flexible"})) > 1


@pytest.mark.parametrize("blades", [2, 4])
def test_other_numbers_of_blades_give_a_signature_that_can_be_read_back(generic, blades, tmp_path):
    turbine = changed(generic, rotor={"blades": blades}, control={"cut_out_m_s": 5.0})
    save_signature(derive_signature(turbine, "test"), tmp_path / "signature.json")
    signature = load_signature(tmp_path / "signature.json")
    gain = dict(zip(signature.observables, signature.nodes[-1].pitch_gain.value, strict=True))
    assert signature.blades == blades
    # Feathering unloads the blade, and the hub moment is that loss, with the hub's radius added.
    assert gain["flap_mean"][0] < 0
    assert gain["nod_moment"][0] == pytest.approx(gain["flap_mean"][0], rel=0.2)


def test_gains_scale_as_similar_rotors_do(generic):
    """Twice the size at the same tip speed has eight times the moment."""
    model = generic.model
    small = changed(generic, blade_structure={"flap_stiffness_nm2": None})
    large = changed(
        small,
        rotor={"radius_m": 82.9, "hub_radius_m": 2.4},
        blade_shape={"chord_m": tuple(2 * chord for chord in model.blade_shape.chord_m)},
        tower={"height_m": 198.3, "youngs_modulus_pa": 1e15, "frequency_hz": None},
        control={"rated_power_kw": 6000.0, "rated_speed_rpm": 8.7, "min_speed_rpm": 4.85},
    )
    ratio = gains(large, 7).value[PITCH_GAIN, 0] / gains(small, 7).value[PITCH_GAIN, 0]
    assert ratio == pytest.approx(8, rel=0.05)
