"""Balancing weights, and the imbalance that trial weights reveal."""

import math
from copy import copy
from typing import Final

import numpy as np
from msgspec.structs import replace

from ..arrays import FloatArray
from ..detection.monitor import Monitor
from ..estimation.design import CAUSES
from ..estimation.estimate import Estimate
from ..estimation.gains import Knowledge
from ..signals.asymmetry import blade_directions, per_blade

ZEROS: Final = 8  # numerical; zeros of the azimuth to try, evenly round the circle
WRONG_ZERO_COST: Final = 3.0  # our estimate; of log-likelihood, for each of them but the settings'


def counterweights(imbalance_kg_m: complex, blades: int) -> FloatArray:
    """The least mass moments to add to the blades, in our order and in kg·m, that cancel it.

    Two blades can cancel only the part that lies along them.
    """
    if blades == 4:
        return (-imbalance_kg_m * blade_directions(4).conj()).real.clip(0)
    weights = per_blade(-imbalance_kg_m, blades)
    return weights - weights.min()


def fit_trials(
    monitor: Monitor, known: Knowledge, zero_is_known: bool
) -> tuple[Estimate, float] | None:
    """The fit of a rotor that only known inputs have changed, and the error of the azimuth's zero.

    A trial weight shows where its own blade is, so that zero need not be right.
    """
    monitor.fold(known)
    changes = tuple(change for change in monitor.changes if change.term not in CAUSES)
    phased = np.array([not name.endswith(("mean", "pairs")) for name in monitor.seen])
    way = phased * np.array([-1 if name.endswith("q_2p") else 1 for name in monitor.seen])
    fits = []
    for step in range(ZEROS if monitor.has_weights and not zero_is_known else 1):
        angle, tried = math.tau * step / ZEROS, copy(known)
        tried.azimuth_sd = math.pi / ZEROS if step else known.azimuth_sd
        spans = replace(monitor.spans, values=monitor.spans.values * np.exp(1j * way * angle))
        if found := replace(monitor, spans=spans, changes=changes, solution={}).fit(tried, None):
            score = found.explanations[0].score * found.misfit - WRONG_ZERO_COST * bool(step)
            fits.append((score, found, angle))
    return max(fits, key=lambda each: each[0])[1:] if fits else None
