"""From the false-alarm budget and the rotor's size to every threshold, and to detection limits."""

import math
from typing import Final, NamedTuple

import numpy as np

from ...schemas.settings.detection import DetectionSettings
from ..estimation.design import GaugeFault
from ..estimation.estimate import Estimate
from ..estimation.generic import Similarity
from ..estimation.hypotheses import FAULT_COST
from ..estimation.spans import YEAR

STANDING: Final = 8.3  # our choice, checked by false_alarms.py
"""The part of a threshold that only a change pays. It may come at any block, but noise mimics a
standing fault anew only every hour or so, and a fault has paid for the freedom of its size."""
MARGIN: Final = 6.0  # our choice, checked by installed.py
"""The log-likelihood by which a cause must beat every explanation without it."""
MIN_MASS_SHARE: Final = 0.0015  # our choice
GAIN_SHARE: Final = 0.04  # our choice, checked by false_alarms.py
MIN_GAIN_ERROR: Final = 0.01  # our choice
MIN_DELAY_RAD: Final = {"flap": 0.1, "edge": 0.02}  # our choice, checked by installed.py
"""Gravity gives the edge gauges a large 1P, which a delay makes look like a mass."""
NINETEEN_IN_TWENTY: Final = 1.645  # the normal law's 95 % point
LARGEST_LIMIT: Final = {"pitch": 3.0, "mass": 8.0}  # our choice
"""In the priors' standard deviations. Data that could miss such a fault rules nothing out."""


class Limits(NamedTuple):
    """The smallest faults worth an alarm, and the evidence that one takes."""

    threshold: float
    """For a log-likelihood ratio, whose false alarms are e^threshold blocks apart."""
    pitch_rad: float
    mass_kg_m: float
    like: Similarity

    @classmethod
    def of(cls, settings: DetectionSettings, like: Similarity) -> "Limits":
        return cls(
            math.log(YEAR / settings.false_alarms_per_year),
            math.radians(settings.min_spread_deg),
            settings.min_mass_kg_m or MIN_MASS_SHARE * like.blade_moment,
            like,
        )

    @property
    def evidence(self) -> float:
        """The log-likelihood that proves a fault. One that came with a change has paid the rest."""
        return self.threshold - STANDING

    def beyond_gains(self) -> "Limits":
        """With a smallest mass that is more than the gauges' gains may differ by."""
        return self._replace(mass_kg_m=max(self.mass_kg_m, GAIN_SHARE * self.like.blade_moment))

    def smallest(self, cause: str) -> float:
        return self.pitch_rad if cause == "pitch" else self.mass_kg_m

    def gauge(self, fault: GaugeFault) -> float:
        """An offset's is the one that looks like the smallest pitch fault."""
        if fault.kind == "sensor_offset":
            return self.pitch_rad * self.like.flap_per_rad * (0.4 if fault.axis == "edge" else 0.8)
        if fault.kind == "sensor_gain":
            return MIN_GAIN_ERROR
        return MIN_DELAY_RAD[fault.axis] / self.like.rated_speed


def provable(found: Estimate, cause: str, span: slice, limits: Limits) -> float:
    """The smallest standing fault that would have been proven 19 times in 20, on any blade.

    It must stand out of the noise, and also beat each state of the sensors that could explain it
    away, which has as much to make up as the evidence now speaks against it.
    """
    (top, *_), prior, reach = (states := found.resolution[cause]), found.prior_sd[cause], 0.0
    # A spread between blades is at most √2 times the length of the pitch parameters.
    unit = math.sqrt(2) if cause == "pitch" else 1.0
    spreads = np.linalg.eigvalsh([state.faults.covariance[span, span] for state in states])
    for state, variances in zip(states, np.maximum(spreads, 1e-300).tolist(), strict=True):
        volume = sum(2 * math.log(prior) - math.log(variance) for variance in variances)
        needed = max(limits.evidence * (state.installation == top.installation), MARGIN)
        needed += FAULT_COST + volume / 2 - (top.score - state.score)
        if needed > 0:
            sd = unit * max(1 / variances[-1] - 1 / prior**2, 1e-300) ** -0.5
            deviations = math.sqrt(2 * max(needed, 1))
            doubt = math.hypot(found.gain_sd[cause], 1 / deviations)
            reach = max(reach, deviations * sd * math.exp(min(NINETEEN_IN_TWENTY * doubt, 9)))
    return reach
