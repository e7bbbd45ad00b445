"""From the false-alarm budget and the rotor's size to every threshold, and to detection limits."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ...schemas.settings.detection import DetectionSettings
from ..arrays import ComplexArray
from ..estimation import priors
from ..estimation.design import Design
from ..estimation.estimate import Estimate
from ..estimation.evidence import GaugeFault
from ..estimation.generic import Similarity

BLOCKS_A_YEAR: Final = 365.25 * 86400 / 28
STANDING_BLOCKS: Final = 150  # our choice, checked by false_alarms.py
"""A change may come at any block, but noise mimics a standing fault anew only about this often."""
BURST_BLOCKS: Final = 10  # our choice, checked by false_alarms.py
"""Gusts come in bursts, so a step no older than this takes twice the evidence or more."""
PAID: Final = 3.3  # our choice, checked by false_alarms.py
"""Of a threshold, what a fault has already paid in its score for the freedom of its size."""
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
            math.log(BLOCKS_A_YEAR / settings.false_alarms_per_year),
            math.radians(settings.alarm_spread_deg),
            settings.min_mass_kg_m or MIN_MASS_SHARE * like.blade_moment,
            like,
        )

    def evidence(self, blocks_since_change: float = 0) -> float:
        """The log-likelihood that proves a step so many blocks old, or with 0 a standing fault."""
        if not blocks_since_change:
            return self.threshold - PAID - math.log(STANDING_BLOCKS)
        return (self.threshold - PAID) * (1 + BURST_BLOCKS / blocks_since_change)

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


def templates(limits: Sequence[Limits], design: Design, effects: ComplexArray) -> ComplexArray:
    """By turbine, from the effects of ``Expectation.errors`` to those of the smallest faults: each
    blade's pitch, three lines of mass, and each gauge's faults."""
    directions, kinds, which = _directions(design)
    sizes = np.array([[own.pitch_rad, own.mass_kg_m, *map(own.gauge, kinds)] for own in limits])
    return (sizes[:, which, None] * (directions @ effects.view(float))).view(complex)


@lru_cache(maxsize=256)
def _directions(design: Design) -> tuple[np.ndarray, list[GaugeFault], np.ndarray]:
    """Unit templates, one gauge's faults for each axis, and which size each template takes."""
    eye = np.eye(design.faults + len(design.kinds))
    lines = np.array([[1, 0], [0.5, 0.75**0.5], [-0.5, 0.75**0.5]])
    gauges = [eye[design.faults + design.errors_of(fault)[0]] for fault in design.gauge_faults]
    kinds = list(dict.fromkeys(fault._replace(blade=0) for fault in design.gauge_faults))
    which = [2 + kinds.index(fault._replace(blade=0)) for fault in design.gauge_faults]
    rows = np.vstack([design.basis @ eye[design.pitch], lines @ eye[design.mass], *gauges])
    return rows, kinds, np.array([0] * design.blades + [1] * 3 + which)


def detection_limit(found: Estimate, cause: str, span: slice, limits: Limits) -> float | None:
    """The smallest fault that would have been alarmed on 19 times in 20, in its worst direction.

    It must stand out of the noise, and also beat each rougher installation that could explain it
    away, which has as much to make up as the evidence now speaks against it.
    """
    accounts, prior = found.resolution[cause], float(found.prior_sd[span][0])
    top, reach = max(account.score for account in accounts), 0.0
    # A spread between blades is at most √2 times the length of the pitch parameters.
    unit = math.sqrt(2) if cause == "pitch" else 1.0
    spreads = np.linalg.eigvalsh([account.faults.covariance[span, span] for account in accounts])
    for account, variances in zip(accounts, np.maximum(spreads, 1e-300).tolist(), strict=True):
        volume = sum(2 * math.log(prior) - math.log(variance) for variance in variances)
        needed = max(limits.evidence() * (account.score == top), MARGIN)
        needed += priors.FAULT_COST + volume / 2 - (top - account.score)
        if needed > 0:
            sd = unit * max(1 / variances[-1] - 1 / prior**2, 1e-300) ** -0.5
            reach = max(reach, (math.sqrt(2 * needed) + NINETEEN_IN_TWENTY) * sd)
            if account.score == top:
                reach = max(reach, limits.smallest(cause) + (1 + NINETEEN_IN_TWENTY) * sd)
    reach *= math.exp(min(NINETEEN_IN_TWENTY * found.gain_sd[cause], 9))
    return float(reach) if 0 < reach < LARGEST_LIMIT[cause] * prior else None
