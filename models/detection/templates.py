"""The faults that the CUSUMs look for."""

from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from .design import Design
from .limits import Limits

LARGE_FAULT: Final = 4.0
"""In smallest faults. In much noise a CUSUM of this size finds a large fault far sooner."""


class Caution(NamedTuple):
    """How far a CUSUM believes its log-likelihood ratios, since real noise has heavy tails."""

    trust: float
    max_step: float
    """Of the threshold, for one block however wild."""


PITCH_CAUTION: Final = Caution(1.0, 0.6)
"""With a signature, a pitch fault stands far out of a known noise, and must be found at once."""
FINE_CAUTION: Final = Caution(0.55, 0.3)
"""Mass and gauge faults are seen through cancellations between observables, and in some winds what
is left has nearly twice the expected variance."""
LEARNT_CAUTION: Final = Caution(0.8, 0.22)
"""A learnt noise level lags behind a change of wind."""


@lru_cache(maxsize=256)
def cautions(design: Design, learns_noise: bool) -> FloatArray:
    """The fields of ``Caution``, each for every CUSUM."""
    is_pitch = [row[design.pitch].any() for row in directions(design)]
    signed = [PITCH_CAUTION if pitch else FINE_CAUTION for pitch in is_pitch]
    return np.array([LEARNT_CAUTION] * len(signed) if learns_noise else signed).T


def templates(design: Design, limits: Limits, accepted: FloatArray | None) -> FloatArray:
    """One row of parameters for each CUSUM. The last three look for the accepted faults' end."""
    rows = directions(design) * limits.smallest(design)
    if accepted is not None:
        for row, part in enumerate((design.pitch, design.mass, design.sensors), len(rows) - 3):
            rows[row, part] = accepted[part] / 2
    return rows


@lru_cache(maxsize=256)
def directions(design: Design) -> FloatArray:
    """In smallest faults: each blade's pitch, three lines of mass, each gauge's three faults."""
    eye = np.eye(design.size)
    angles = np.radians([0, 60, 120])
    masses = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ eye[design.mass]
    rotor = np.vstack([design.basis @ eye[design.pitch], masses])
    gauges = [eye[index] for gauge in design.gauges for index in design.of_gauge(gauge)[:3]]
    return np.vstack([rotor, LARGE_FAULT * rotor, *gauges, np.zeros((3, design.size))])
