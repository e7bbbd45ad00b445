"""The faults that the CUSUMs look for."""

from functools import lru_cache
from typing import Final

import numpy as np

from ..arrays import FloatArray
from .design import Design
from .limits import Limits

LARGE_FAULT: Final = 4.0
"""In smallest faults. In much noise a CUSUM of this size finds a large fault far sooner."""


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
