"""Spikes: up to three samples in a row that leave a signal and come back. A step is none,
but a leap far beyond any load's, as of counts that wrap, leaves the signal unknown.

Each sample is judged by its neighbours alone, so a stream is judged alike however it is cut.
"""

from typing import Final, NamedTuple

import numpy as np

REACH: Final = 12  # our choice: rows to each side, enough for a quartile of the steps
_SPIKE_STEPS: Final = 6.0  # our choice: ten deviations of white noise
SUDDEN: Final = 3.0  # our choice: times the largest of the eight steps to one side
_LEAP_STEPS: Final = 50.0  # our choice
_SMALLEST: Final = {"azimuth_deg": np.inf, "_deg": 1.0, "_m_s": 3.0}  # our estimate of real blips


class Spikes(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    mended: np.ndarray
    """On the line between the nearest sound samples, or NaN at a leap."""


def smallest_spike(channel: str) -> float:
    """In the channel's unit. An azimuth jumps at every turn, and is not judged."""
    return next((size for end, size in _SMALLEST.items() if channel.endswith(end)), 0.0)


def judged_rows(count: int) -> np.ndarray:
    """Of one stretch of samples: all but the first and last ``REACH``."""
    judged = np.zeros(count, bool)
    judged[REACH:-REACH] = True
    return judged


def find_spikes(samples: np.ndarray, smallest: np.ndarray, judged: np.ndarray) -> Spikes:
    """In samples by row and channel. Each ``judged`` row has ``REACH`` neighbours to each side."""
    flat, width = samples.ravel(), samples.shape[1]
    every_step = np.abs(flat[width:] - flat[:-width])
    places = _near_sudden_steps(every_step, smallest, judged)
    near = flat.take(places[:, None] + width * np.arange(-3, 4))
    steps = every_step.take(places[:, None] + width * np.arange(-REACH, REACH))
    steps.sort(axis=1)
    (rows, columns), level = np.divmod(places, width), np.sort(near, axis=1)[:, 3]
    scale = steps[:, 3 * REACH // 2 - 1]
    # A channel that mostly rests, or is coarsely quantised, has no steps to be judged by.
    limit = np.where(scale > 0, _SPIKE_STEPS * scale + 0.002 * abs(level), abs(level) / 2 + 1)
    limit += smallest[columns]
    leap = abs(near[:, 3] - near[:, 2]) > _LEAP_STEPS * (steps[:, REACH - 2] + smallest[columns])
    leap &= steps[:, REACH // 2] > 0
    odd = np.flatnonzero(leap | ~(abs(near[:, 3] - level) <= limit))
    if not len(odd):
        return Spikes(odd, odd, level[:0])
    rows, columns, near, leap = rows[odd], columns[odd], near[odd], leap[odd]
    sound = abs(near - level[odd, None]) <= limit[odd, None]
    before, after = 1 + sound[:, 2::-1].argmax(axis=1), 1 + sound[:, 4:].argmax(axis=1)
    each = np.arange(len(rows))
    spike = ~sound[:, 3] & ~np.isnan(near[:, 3]) & sound[each, 3 - before] & sound[each, 3 + after]
    line = (near[each, 3 - before] * after + near[each, 3 + after] * before) / (before + after)
    returns = sound[:, 3] & sound[each, 3 - before]  # From a spike.
    found = spike | (leap & ~returns)
    return Spikes(rows[found], columns[found], np.where(spike, line, np.nan)[found])


def spikes_in(values: np.ndarray, channel: str) -> np.ndarray:
    """The places of those in one channel's values, which has no more before or after."""
    if len(values) < 2:
        return np.zeros(0, int)
    padded = np.pad(values, REACH, mode="reflect")[:, None]
    found = find_spikes(padded, np.array([smallest_spike(channel)]), judged_rows(len(padded)))
    return found.rows[~np.isnan(found.mended)] - REACH


def _near_sudden_steps(steps: np.ndarray, smallest: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """The few samples worth judging: three after a sudden jump, and three before a sudden calm.

    Steps and samples are counted along the rows, since NumPy is slow on short ones."""
    bar, width = steps, len(smallest)
    for rows in (1, 2, 4):
        bar = np.fmax(bar[rows * width :], bar[: -rows * width])
    bar *= SUDDEN
    found = []
    for own, others, first in (
        (steps[8 * width :], bar[:-width], 9),
        (steps[: -8 * width], bar[width:], -2),
    ):
        at = (own > others).nonzero()[0]
        at = at[own[at] > others[at] + smallest[at % width] / 2]
        found.append(at + width * np.arange(first, first + 3)[:, None])
    places = np.concatenate(found, axis=1).ravel()
    places = np.sort(places[judged.take(places // width, mode="clip")])
    return np.concatenate([places[:1], places[1:][places[1:] != places[:-1]]])
