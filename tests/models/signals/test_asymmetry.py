import numpy as np
import pytest

from rotortrim.models.signals.asymmetry import asymmetry, per_blade


@pytest.mark.parametrize("blades", [2, 3, 4])
def test_an_offset_on_one_blade_points_at_it(blades):
    for blade, offset in enumerate(0.7 * np.eye(blades)):
        assert asymmetry(offset + 5) == pytest.approx(0.7 * np.exp(2j * np.pi * blade / blades))


@pytest.mark.parametrize("values", [(1.0, -1.0), (2.0, -0.5, -1.5), (1.0, 2.0, -1.0, -2.0)])
def test_zero_mean_values_come_back_from_their_asymmetry(values):
    assert per_blade(complex(asymmetry(values)), len(values)) == pytest.approx(values)
