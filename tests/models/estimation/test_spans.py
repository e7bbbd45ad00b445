import numpy as np
import pytest

from rotortrim.models.estimation.spans import BLOCKS, DAY, END, START, TIME, TRIM, YEAR, Averages


def blocks(start_s, count, random, each=1):
    """Of three observables whose mean is the time in days, in winds from cut-in to a gale."""
    times = start_s + 30 * each * (np.arange(count)[:, None] + [0, 0.5, 1])
    wind, facts = random.random(count), np.zeros((count, TRIM.start + 3))
    speed = np.minimum(0.7 + wind, 1.27)
    facts[:, :2], facts[:, 3:6] = (
        (each, 30 * each),
        np.c_[speed, (wind - 0.6).clip(0), 2e6 * speed**3],
    )
    return Averages.of(times, facts, times[:, [TIME] * 3] / 86400, np.ones((count, 3)) / each)


def lived(count, steps, each=1, marks=()):
    spans, random = Averages.none(3, 3), np.random.default_rng(0)
    for step in range(steps):
        spans = (spans + blocks(30.0 * count * each * step, count, random, each)).coarsened(marks)
    return spans


def test_coarsening_keeps_every_block_their_mean_and_its_variance():
    spans = lived(60, 50)
    weights = 1 / spans.variances[:, 0].astype(float)
    assert spans.facts[:, BLOCKS].sum() == 3000 == pytest.approx(weights.sum(), rel=1e-5)
    assert weights @ spans.values[:, 0] / 3000 == pytest.approx(1500 / DAY, rel=1e-5)


def test_within_a_day_no_span_is_longer_than_a_third_of_its_age():
    spans = lived(60, 48)
    starts, numbers = np.unique(spans.times[:, START], return_inverse=True)
    lengths = np.bincount(numbers, spans.facts[:, BLOCKS])
    assert (lengths <= np.maximum((spans.blocks_since(starts) - lengths) / 3, 1)).all()


def test_no_span_reaches_across_a_mark_or_a_recent_gap():
    spans = lived(60, 50, marks=[3000.0])
    assert not ((spans.times[:, START] < 3000) & (spans.times[:, END] > 3000)).any()
    later = blocks(7 * 86400.0, 2000, np.random.default_rng(1))
    assert 7 * 86400 in (spans + later).coarsened([]).times[:, START]


def test_twenty_years_take_no_more_room_than_five():
    five, twenty = (lived(100, years * YEAR // 100_000, each=1000) for years in (5, 20))
    assert len(twenty) <= 1.15 * len(five) < 400
