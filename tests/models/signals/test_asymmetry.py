import numpy as np
import pytest

from rotortrim.models.detection.cusum import SIZES, Cusums, changed_blocks, update
from rotortrim.models.signals.asymmetry import asymmetry, per_blade


@pytest.mark.parametrize("blades", [2, 3, 4])
def test_an_offset_on_one_blade_points_at_it(blades):
    for blade, offset in enumerate(0.7 * np.eye(blades)):
        assert asymmetry(offset + 5) == pytest.approx(0.7 * np.exp(2j * np.pi * blade / blades))


@pytest.mark.parametrize("values", [(1.0, -1.0), (2.0, -0.5, -1.5), (1.0, 2.0, -1.0, -2.0)])
def test_zero_mean_values_come_back_from_their_asymmetry(values):
    assert per_blade(complex(asymmetry(values)), len(values)) == pytest.approx(values)


def test_a_cusum_keeps_pages_bound_on_false_alarms():
    """With log-likelihood ratios, false alarms are at least e^threshold samples apart."""
    noise, threshold = np.random.default_rng(0).normal(size=(2000, 200)), 5.0
    cusums, alarms = Cusums.at_rest(200), 0
    for score in noise:
        update([cusums], np.array([[score, np.ones(200)]]), np.array([threshold]), [1])
        crossed = cusums.levels >= threshold
        alarms += crossed.sum()
        cusums.levels[crossed] = 0
    assert 0 < alarms <= len(SIZES) * noise.size * np.exp(-threshold)


def test_the_onset_is_the_step_unless_the_fault_was_always_there():
    step = np.array([[[0.0] * 12 + [5.0] * 4], [[1.0] * 16]])
    always = np.array([[[5.0] * 16], [[1.0] * 16]])
    assert (changed_blocks(step), changed_blocks(always)) == (4, 16)
