import numpy as np
import pytest
from msgspec.structs import replace

from rotortrim.models.physics.geometry import top_mass
from rotortrim.models.physics.support import Support
from rotortrim.models.physics.tower import GRAVITY, TopMass, build_beam, torsional_stiffness, tuning
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.turbine_model import Tower

TUBE = Tower(height_m=80, diameter_m=(4, 4), wall_m=(0.03, 0.03))
RIGIDITY = 210e9 * np.pi / 64 * (4**4 - 3.94**4)
DENSITY = 8500 * np.pi / 4 * (4**2 - 3.94**2)


def test_uniform_cantilever_matches_its_closed_form():
    roots = np.array([1.875104, 4.694091, 7.854757])
    expected = roots**2 / (2 * np.pi) * np.sqrt(RIGIDITY / (DENSITY * 80**4))
    beam = build_beam(TUBE, "side", TopMass(), gravity=0)
    assert beam.frequencies_hz()[:3] == pytest.approx(expected, rel=1e-4)


def test_top_mass_equal_to_the_beams_gives_the_tabled_root():
    beam = build_beam(TUBE, "side", TopMass(DENSITY * 80), gravity=0)
    expected = 1.247917**2 / (2 * np.pi) * np.sqrt(RIGIDITY / (DENSITY * 80**4))
    assert beam.frequencies_hz()[0] == pytest.approx(expected, rel=1e-4)


def test_static_deflection_is_that_of_beam_theory():
    compliance = np.linalg.inv(build_beam(TUBE, "side", TopMass(), gravity=0).impedance(0))
    assert compliance * RIGIDITY == pytest.approx(np.array([[80**3 / 3, 3200], [3200, 80]]))


def test_damping_sets_the_height_and_phase_of_the_resonance():
    beam = build_beam(TUBE, "side", TopMass(), gravity=0)
    at_rest, resonant = (
        np.linalg.inv(beam.impedance(speed))[0, 0]
        for speed in (0, 2 * np.pi * beam.frequencies_hz()[0])
    )
    first_mode_share = 12 / 1.875104**4
    assert resonant / at_rest == pytest.approx(-1j * first_mode_share / (2 * 0.01), rel=0.002)


def test_tower_buckles_at_eulers_load():
    weightless = replace(TUBE, density_kg_m3=1.0)
    euler_kg = np.pi**2 * RIGIDITY / (4 * 80**2) / GRAVITY
    assert tuning(build_beam(weightless, "side", TopMass(0.99 * euler_kg)), None) == 1
    with pytest.raises(InputError, match="buckles"):
        tuning(build_beam(weightless, "side", TopMass(1.01 * euler_kg)), None)


def test_tube_twists_as_its_polar_moment_says():
    polar = np.pi / 32 * (4**4 - 3.94**4)
    assert torsional_stiffness(TUBE) == pytest.approx(80.8e9 * polar / 80, rel=0.001)


def test_five_megawatt_tower_has_its_published_frequencies(five_mw):
    """Jonkman and others (2009), table 9-1."""
    support = Support(five_mw)
    assert support.fore_aft.frequencies_hz()[0] == pytest.approx(0.324, rel=0.03)
    assert support.side.frequencies_hz()[0] == pytest.approx(0.312, rel=0.03)


def test_without_weight_it_matches_an_independent_code(five_mw):
    """pyBmodes 1.19 gives 0.3304 Hz."""
    top = top_mass(five_mw.model, five_mw.blade, "fore_aft")
    beam = build_beam(five_mw.model.tower, "fore_aft", top, gravity=0)
    assert beam.frequencies_hz()[0] == pytest.approx(0.3304, rel=0.03)


def test_a_measured_frequency_is_met_unless_it_is_absurd(generic):
    beam = Support(generic).fore_aft
    assert beam.frequencies_hz()[0] == pytest.approx(0.317)
    with pytest.raises(InputError, match=r"tower\.frequency_hz is 3\.17"):
        tuning(beam, 3.17)
