"""Dropouts in disguise: a lively signal that jumps to one value and holds it, or holds zero.

Only the ends of such a run are judged, each by its nine neighbours, so that a stream is judged
alike however it is cut. Runs of up to three samples are spikes.
"""

from typing import Final

import numpy as np

from .spikes import SUDDEN

_NEIGHBOURS: Final = 9
_LIVELY_STEPS: Final = 6  # our choice; of the eight between those
_LEAST_CODE: Final = 999.0  # our estimate


def find_dropouts(
    samples: np.ndarray, smallest: np.ndarray, is_sensor: np.ndarray, judged: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns where one begins or ends, among rows ``judged`` as for spikes."""
    width = samples.shape[1]
    flat = samples[1:] == samples[:-1]
    level = flat[:-2] & flat[1:-1] & flat[2:]
    # A run of four or more begins or ends where this changes.
    edges = np.flatnonzero(level[1:] != level[:-1])
    ending = level.ravel()[edges]
    begins, ends = edges[~ending] + width, edges[ending] + 3 * width
    rows, columns = np.divmod(np.concatenate([begins, ends]), width)
    inside = judged[rows]
    if not inside.any():
        return rows[:0], columns[:0]
    outwards = np.repeat([-1, 1], [len(begins), len(ends)])[inside, None]
    rows, columns = rows[inside], columns[inside]
    near = samples[rows[:, None] + outwards * np.arange(1, _NEIGHBOURS + 1), columns[:, None]]
    value, last, steps = samples[rows, columns], abs(near[:, 0]), abs(np.diff(near, axis=1))
    moving, sensor = (steps > 0).sum(axis=1), is_sensor[columns]
    least = np.where(np.isinf(smallest[columns]), 0, smallest[columns])
    sudden = abs(value - near[:, 0]) > SUDDEN * steps.max(axis=1) + least
    # A coarse converter does hold zero, and its steps come in few sizes.
    sizes = 1 + (np.diff(np.sort(steps, axis=1)) > 1e-3 * steps.max(axis=1)[:, None]).sum(axis=1)
    zero = sensor & (value == 0) & (sizes >= _LIVELY_STEPS)
    # Pitch and power may rest, and then only zero or a large code is plainly no reading.
    plain = np.where(
        value == 0, (last > 2) & (last < _LEAST_CODE), abs(value) > 10 * last + _LEAST_CODE
    )
    found = zero | (sudden & ((moving >= _LIVELY_STEPS) | (~sensor & plain)))
    return rows[found], columns[found]
