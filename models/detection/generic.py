"""What statics and gravity say of any rotor, with no signature.

Pitching a blade towards feather unloads it. That lowers its mean flap moment, turns part of that
moment onto its edge gauge, and reaches the tower top as a moment of the same size that turns with
the blade. A heavy blade weighs more on its own edge gauge, while the rotor's inertia takes back
most of the change in the blades' sum. How the tower then moves depends on its modes, so nothing
is assumed of accelerometers.
"""

import math
from functools import lru_cache
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .observation import GRAVITY, TORQUE_PER_DEGREE, Observation, RootLoad

# In units of the flap moment per radian of pitch: the value, and the spread among turbines and
# operating points. `turned_axes` comes on top. Of the other 1P terms only the size is known.
_PITCH: Final = {
    "flap_mean": (-1, 0.03),
    "flap_pairs": (-1, 0.03),
    "edge_mean": (-0.05, 0.06),
    "edge_pairs": (-0.05, 0.06),
    "flap_q0_1p": (0, 0.12),
    "flap_q_2p": (0, 0.04),
    "edge_q0_1p": (0, 0.02),
    "edge_q_2p": (0, 0.012),
    "nod_moment": (-1.04, 0.12),
    "yaw_moment": (1.04j, 0.12),
}
# In units of g for each kg·m; the 1P terms are also divided by the number of blades. Cone, tilt
# and overhang give the means and the tower-top moments.
_MASS: Final = {
    "flap_mean": (0, 0.15),
    "edge_mean": (0, 0.1),
    "flap_q0_1p": (0, 2.0),
    "flap_q_2p": (0, 0.3),
    "edge_q0_1p": (-0.1j, 0.2),
    "edge_q_2p": (1j, 0.08),
    "nod_moment": (0.7, 0.6),
    "yaw_moment": (-0.7j, 0.6),
}
SCALE_ERROR: Final = 0.3
"""Of ``flap_per_rad``, and so of any gain that does not follow it."""
KNOWN: Final = frozenset(_PITCH)
AERODYNAMIC: Final = frozenset({"flap_mean", "nod_moment", "yaw_moment"})
"""Observables that a pitch fault moves far more than a mass does."""


def blade_moment(observation: Observation) -> float:
    """One blade's first mass moment in kg·m: from its weight, or else from the rotor's torque."""
    if "edge" in observation.loads:
        return max(abs(observation.loads["edge"].one_p) / GRAVITY, 1e-6)
    # A blade's weight moment is about the rated torque, and a turbine often runs at half of that.
    return 2 * math.radians(observation.flap_per_rad) / TORQUE_PER_DEGREE / GRAVITY


def generic_gains(names: tuple[str, ...], blades: int, flap_per_rad: float) -> ComplexArray:
    """Rows as in ``Response.gains``; zero for the observables that are not ``KNOWN``."""
    pitch, mass = _tables(names, blades)
    return flap_per_rad * pitch + mass


def turned_axes(names: tuple[str, ...], blades: int, axis: str, load: RootLoad) -> ComplexArray:
    """The pitch gain that comes of the gauges turning with the blade, given one axis's load.

    Towards feather, the flap gauge gains a share of the edgewise moment, and the edge gauge loses
    a share of the flapwise.
    """
    return _turning(names, blades, axis) @ np.array([load.mean, load.one_p, load.one_p.conjugate()])


@lru_cache(maxsize=256)
def _turning(names: tuple[str, ...], blades: int, axis: str) -> ComplexArray:
    # What the edge's mean adds to the flap's is part of `flap_per_rad`.
    other, mean, wave = ("flap", 0, 1 / blades) if axis == "edge" else ("edge", -1, -1 / blades)
    rows = {
        "mean": (mean, 0, 0),
        "pairs": (mean, 0, 0),
        "q0_1p": (0, wave, 0),
        "q_2p": (0, 0, wave),
    }
    rows = {f"{other}_{part}": row for part, row in rows.items()}
    return np.array([rows.get(name, (0, 0, 0)) for name in names], complex).reshape(-1, 3)


def noise_scale(names: tuple[str, ...], seen: Observation) -> FloatArray:
    """How each observable's noise roughly grows with the operating point.

    Once the controller pitches against gusts, the load that all blades share moves far more.
    """
    pitching = min(math.degrees(seen.point.pitch) / 1.5, 1) if seen.point.pitch > 0 else 0.0
    load, motion = seen.flap_per_rad, seen.point.speed**3
    return np.array([load, load * (1 + 3 * pitching), motion, 1.0])[_kinds(names)]


@lru_cache(maxsize=256)
def _tables(names: tuple[str, ...], blades: int) -> tuple[ComplexArray, ComplexArray]:
    pitch, mass = np.zeros((2, 5, len(names)), complex)
    for column, name in enumerate(names):
        pitch[[0, 3], column] = _PITCH.get(name, (0, 0))
        share = 1 / blades if name.endswith("p") else 1
        mass[[2, 4], column] = np.multiply(_MASS.get(name, (0, 0)), GRAVITY * share)
    return pitch, mass


@lru_cache(maxsize=256)
def _kinds(names: tuple[str, ...]) -> np.ndarray:
    """0 for a load, 1 for the blades' shared load, 2 for an acceleration, 3 for the speed."""
    kinds = [
        n.endswith("q0_1p") + 2 * n.startswith("accel") + 3 * (n == "rotor_speed") for n in names
    ]
    return np.array(kinds, int)
