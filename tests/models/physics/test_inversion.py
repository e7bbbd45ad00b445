import numpy as np
import pytest

from benchmarks import physics_cases as cases
from rotortrim.models.physics import readings, tikhonov
from rotortrim.models.physics.inversion import ForwardModel, invert
from rotortrim.models.physics.support import Support


@pytest.fixture(scope="module")
def sensors(generic):
    return readings.from_table(generic, cases.layout(cases.FEW_POINTS), 0.1)


@pytest.fixture(scope="module")
def clean(sensors):
    return cases.simulate(sensors)


def measure(sensors, values):
    return [s._replace(value=v, sd=0.1 * abs(v)) for s, v in zip(sensors, values, strict=True)]


def solve(turbine, measured):
    return invert(ForwardModel(turbine, Support(turbine), measured), measured)


@pytest.mark.long
def test_the_three_published_cases_are_recovered_through_noise():
    pitch, from_middle, mass = cases.median_errors(cases.MANY_POINTS, seeds=100).T
    assert max(*pitch, *from_middle) < 10
    assert max(mass) < 5


def test_reported_uncertainty_covers_the_error(generic, sensors, clean):
    model, rng = ForwardModel(generic, Support(generic), sensors), np.random.default_rng(1)
    for _ in range(30):
        noise = rng.normal(size=(len(sensors), 2)) @ [1, 1j] / np.sqrt(2)
        found = invert(model, measure(sensors, clean[0] * (1 + 0.1 * noise)))
        mass = found.mass_imbalance
        miss = mass.kg_m * np.exp(1j * np.radians(mass.angle_deg - 240)) - 500
        assert abs(miss) < 3 * mass.sd_kg_m < 500
        spread = 3 * found.pitch_error_sd_deg
        assert found.pitch_error_deg == pytest.approx((-2 / 3, -2 / 3, 4 / 3), abs=spread)


def test_one_side_to_side_phasor_cannot_tell_pitch_from_mass(generic, sensors, clean):
    found = solve(generic, measure(sensors, clean[1])[-1:])
    assert found.pitch_error_deg is None or found.mass_imbalance is None
    assert len(found.undetermined) > 1


def test_fore_aft_at_one_wind_sizes_pitch_and_leaves_mass_open(generic, sensors, clean):
    found = solve(generic, measure(sensors, clean[1])[3:4])
    assert found.pitch_error_deg == pytest.approx((-1, 2, -1), abs=0.3)
    assert found.mass_imbalance is None
    assert any("mass" in part for part in found.undetermined)


def test_data_that_no_fault_explains_raise_a_warning(generic, sensors, clean):
    wrong_sign = clean[1] * np.tile([1, -1, 1], len(cases.FEW_POINTS))
    assert "explain" in solve(generic, measure(sensors, wrong_sign)).warnings[0]


def test_alpha_makes_the_discrepancy_as_large_as_the_noise():
    operator, data = np.diag([20.0, 3.0]), np.array([9.0, -4.0])
    alpha = tikhonov.solve(operator, data, np.ones(2), np.zeros((2, 2))).alpha
    first_pass = np.linalg.solve(operator.T @ operator + alpha * np.eye(2), operator.T @ data)
    assert np.sum((data - operator @ first_pass) ** 2) == pytest.approx(2)


def test_data_within_the_noise_give_no_fault():
    found = tikhonov.solve(10 * np.eye(2), np.array([0.9, -0.7]), np.ones(2), np.zeros((2, 2)))
    assert found.alpha is None
    assert not found.value.any()
