"""The noise of each cell's mean, learnt from the blocks themselves."""

from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .evidence import Evidence, speed_scale
from .traits import SWAYING

NEIGHBOUR_FACTOR: Final = 1.3
"""Gusts outlast a block, so a mean's variance is this much over that of independent blocks."""
BORROWED_BLOCKS: Final = 4
REACH: Final = 0.5
"""The distance between operating points over which noise stays alike."""
LEAST_NOISE: Final = 0.01
"""As a share of the signal, over one second. No measurement is believed to be exact."""
LEAST_DOUBT: Final = 0.05
IGNORED: Final = 100.0


def variances(evidence: Evidence) -> FloatArray:
    """By cell and observable. A brief cell borrows from those at like operating points."""
    cells = evidence.cells
    squares, means = np.array([c.squares for c in cells]), np.array([c.mean for c in cells])
    freedom, seconds = np.array([[c.freedom, c.seconds] for c in cells]).T[..., None]
    apart = np.array([[a.point.distance(b.point) for b in cells] for a in cells])
    likeness = 1 / (1 + (apart / REACH) ** 4)
    # A sensor's own noise does not shrink with speed, so a slow cell must fear more of it.
    scales = abs(np.array([speed_scale(evidence.names, cell.point) for cell in cells]))
    feared = squares * np.maximum(scales / scales[:, None], 1) ** 2
    lent = np.einsum("ab,abo->ao", likeness, feared) / (likeness @ freedom + 1e-300)
    own = (squares + BORROWED_BLOCKS * lent) / (freedom + BORROWED_BLOCKS)
    few = 1 + 2 / np.maximum(likeness @ freedom, 0.5)
    noise = (NEIGHBOUR_FACTOR * few * own + abs(LEAST_NOISE * means) ** 2 + 1e-40) / seconds
    swaying = [name in SWAYING for name in evidence.names]
    hidden = _beyond_resonance(evidence, means[:, swaying], noise[:, swaying])
    return np.where(np.outer(hidden, swaying), IGNORED * (noise + abs(means) ** 2), noise)


def _beyond_resonance(evidence: Evidence, means: ComplexArray, noise: FloatArray) -> np.ndarray:
    """The cells across an undeclared resonance from where the rotor now mostly runs.

    One shows where the tower's sway turns over between two speeds at the same trim.
    """
    speeds = np.array([cell.point.speed_rpm for cell in evidence.cells])
    visits = np.repeat(range(len(evidence.visits)), [len(v.cells) for v in evidence.visits])
    clear = np.where(abs(means) ** 2 > 9 * noise, means, 0)
    opposed = (np.real(clear * clear[:, None].conj()) < -0.5 * abs(clear * clear[:, None])).any(
        axis=2
    )
    slow, fast = np.nonzero(
        opposed & (visits == visits[:, None]) & (speeds > 1.1 * speeds[:, None])
    )
    if not len(slow):
        return np.zeros(len(speeds), bool)
    resonance = np.median(speeds[slow] + speeds[fast]) / 2
    usual = max(evidence.visits[-1].cells, key=lambda cell: cell.seconds).point.speed_rpm
    return (speeds > resonance) != (usual > resonance)


def correlation(evidence: Evidence) -> ComplexArray:
    """Between the observables, as far as so many blocks can bear it out."""
    count = len(evidence.names)
    sds = np.sqrt(abs(evidence.products.diagonal())) + 1e-100
    trust = (1 - LEAST_DOUBT) * evidence.paired / (evidence.paired + count)
    shrunk = trust * evidence.products / np.outer(sds, sds)
    np.fill_diagonal(shrunk, 1)
    return shrunk.astype(complex)
