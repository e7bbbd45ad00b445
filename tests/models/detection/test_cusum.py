import numpy as np
import pytest

from rotortrim.models.detection import cusum


def noise(count):
    return np.random.default_rng(0).normal(0, 0.5**0.5, (count, 2, 2)).view(complex)[..., 0]


def test_the_levels_are_those_of_pages_recursion():
    white, level, plain = noise(300) + 0.3, 0.2, []
    for value in 2**0.5 * white[:, 0].real:
        level = max(level + min((value - cusum.ALLOWANCE) / cusum.THRESHOLD, cusum.MAX_RISE), 0)
        plain.append(level)
    assert cusum.levels(0.2, white)[:, 0] == pytest.approx(plain)


def test_a_step_crosses_within_blocks_and_a_wild_block_or_louder_noise_does_not():
    def crossing(white):
        return np.flatnonzero(cusum.levels(0, white / cusum.loudness(white)).max(axis=1) >= 1)[:1]

    later = (np.arange(200) >= 100)[:, None]
    assert 100 < crossing(noise(200) + 5 * later)[0] <= 104
    assert not crossing(noise(200) + 1e3 * (np.arange(200) == 100)[:, None]).size
    assert not crossing(noise(200) * np.linspace(1, 5, 200)[:, None]).size
