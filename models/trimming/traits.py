"""What physics says of each observable on any turbine, before a probe or a signature says more.

A pitch offset changes a blade's lift in proportion to ρΩ², and a tower well under resonance turns
a load into an acceleration with a further Ω². What is left after that scaling is called the gain.
It rises by about a third as the blades pitch out, because a lightly loaded wake no longer takes
back part of each change in lift. Out-of-plane moments follow this closely. In-plane loads, and
motions that the controller feeds on, do not, and their gains are left to the data.

The forms are physics. The sizes are round figures from OpenFAST runs of the NREL 5 MW turbine, and
each is only the centre of a prior that the turbine's own measurements move.
"""

import cmath
import math
from typing import Final, NamedTuple


class Traits(NamedTuple):
    speed_power: int
    """The observable grows with rotor speed to this power."""
    phase_deg: float
    """The gain's usual phase. It only aims the first probe, so a wrong one costs no accuracy."""
    unloading: float
    """The expected rise in the gain's logarithm from fine pitch to far above rated wind."""
    size_sd: float
    """How far the gain's logarithm may stray from that over the operating range."""
    phase_sd: float
    """Likewise its phase, in radians."""
    mass_leak_deg: tuple[float, float]
    """The pitch error that one unit of mass looks like, under and over rated wind.

    A unit is 0.3 % of a blade's mass moment, or 1,000 kg·m on a 5 MW rotor.
    """
    trust: float
    """Its worth as a witness of whether a step helped."""

    @property
    def direction(self) -> complex:
        return cmath.rect(1, math.radians(self.phase_deg))


TRAITS: Final = {
    "yaw_moment": Traits(2, 90, 0.35, 0.02, 0.02, (0.018, 0.012), 1.0),
    "nod_moment": Traits(2, 180, 0.35, 0.03, 0.03, (0.018, 0.015), 0.9),
    "accel_twist": Traits(4, -90, 0.35, 0.04, 0.04, (0.025, 0.022), 1.0),
    "flap_mean": Traits(2, 180, 0.38, 0.03, 0.015, (0.003, 0.003), 0.2),
    "edge_mean": Traits(2, 180, 0.0, 0.25, 0.04, (0.005, 0.01), 0.03),
    "accel_fa": Traits(4, 0, 0.45, 0.30, 0.20, (0.04, 0.12), 0.25),
    "accel_ss": Traits(4, 150, 2.0, 0.70, 0.60, (1.3, 0.35), 0.01),
}

GAUGE_MEANS: Final = ("flap_mean", "edge_mean")
"""Differences of steady readings, which a gauge's offset shifts just as a pitch error does."""

SWAYING: Final = ("accel_fa", "accel_ss")
"""The tower's own motions, whose answer to a mass changes with the operating point."""

MASS_SHARE_OF_SWAY: Final = {"accel_twist": 0.05, "accel_fa": 1.2}
"""A mass pulls in the rotor's plane: it gives these no more than this share of ``accel_ss``."""
