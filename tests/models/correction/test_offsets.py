import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotortrim.models.correction.hub import mend
from rotortrim.models.correction.offsets import Limits, reachable

errors = st.lists(st.floats(-6, 6), min_size=2, max_size=4)
limits = st.builds(
    Limits,
    resolution=st.sampled_from([0.01, 0.1, 0.25]),
    lowest=st.floats(-3, 0),
    highest=st.floats(0.25, 3),
    step=st.floats(0.25, 3),
)


@given(errors, limits)
def test_every_move_keeps_every_limit_and_does_no_harm(error, limit):
    present = (0.0,) * len(error)
    for _ in range(3):
        offsets = np.array(reachable(present, np.negative(error), limit))
        assert limit.lowest - 1e-5 <= offsets.min() <= offsets.max() <= limit.highest + 1e-5
        assert abs(offsets - present).max() <= limit.step + 1e-5
        assert abs(offsets.mean()) <= limit.resolution
        assert np.ptp(error + offsets) <= np.ptp(error) + 2 * limit.resolution
        present = tuple(offsets)


@given(st.lists(st.floats(-2, 2), min_size=3, max_size=3))
def test_rounding_leaves_at_most_two_thirds_of_a_pitch_step(error):
    # Three points on a circle one step round always fit in an arc of two thirds of it.
    offsets = reachable((0, 0, 0), np.negative(error), Limits(0.1, -5, 5, 5))
    assert np.ptp(np.add(error, offsets)) <= 0.2 / 3 + 1e-4


@pytest.mark.parametrize(
    ("trim", "words"),
    [
        ((0.5, 0.5, -1.0), "blade 3 by 1.5° towards stall"),
        ((0.8, -0.4, -0.4), "1.2° towards feather"),
    ],
)
def test_a_single_blade_moves_by_its_trim_less_the_others(trim, words):
    advice = str(mend(tuple(np.negative(trim)), 0.01, 0.1))
    assert words in advice
    assert advice.count("blade") == 1


def test_three_different_blades_need_two_moves_and_the_best_single_one_is_given():
    advice = str(mend((2.0, 0.6, -1.6), 0.01, 0.1))
    assert "blade 1 by 1.4° towards stall and blade 3 by 2.2° towards feather" in advice
    assert "blade 3 by 2.9° towards feather, which leaves 1.4°" in advice
