"""The next step while no gain is known: whether a probe is called for, and which."""

from typing import Final

import numpy as np

from ..asymmetry import asymmetry, per_blade
from .offsets import reachable, spread
from .readings import CLEAR, Readings
from .step import Situation, Step
from .traits import TRAITS

MAX_PROBES: Final = 2
MIN_PROBE_DEG: Final = 0.5
FINE_BASELINE: Final = 30.0
FAIR_BASELINE: Final = 7.0
"""Standard deviations at which the baseline is good enough at once, and after ``PATIENCE_S``."""
PATIENCE_S: Final = 540.0
GUST_DEG: Final = 1.3
"""Turbulence looks like about this much pitch error in a mean over one second."""

HEAVY_BLADE: Final = (
    "The once-per-revolution vibration is side to side, as from a heavy blade, and pitch must not "
    "be used to cancel that. Have the rotor weighed and balanced."
)
SIDEWAYS_ONLY: Final = (
    "Side-to-side motion alone cannot tell a pitch error from a heavy blade. Add a fore-aft pair "
    "of accelerometers or a moment, or set trim.mass_balanced if the rotor has been weighed."
)


def without_gain(situation: Situation, readings: Readings) -> Step:
    if np.ptp(abs(readings.trims - readings.trims[0])) < 1e-6:
        return _from_baseline(situation, readings)
    if situation.measured_s < 2 * PATIENCE_S and not (situation.eager or situation.out_of_time):
        return _stay(situation, "Measuring the rotor's answer to the probe.")
    if situation.probes < MAX_PROBES:
        return probe(situation, readings)
    reason = (
        "The rotor does not answer to the probes. Check that the offsets reach the blades, and "
        "that the sensors work."
    )
    return Step("fail", situation.start, reason, situation.start)


def probe(situation: Situation, readings: Readings) -> Step:
    """A small move from the start, aimed where physics expects the balance to lie.

    Any direction teaches as much, but this one usually helps as well, and leaves the shortest way
    to extrapolate.
    """
    start, present, limits = situation.start, situation.present, situation.limits
    trim, own = situation.settings.trim, readings.witness
    if situation.steps + 2 > trim.max_steps:
        return Step("refuse", start, "trim.max_steps leaves no room to probe and correct.", start)
    reading = readings.values[0, own] / TRAITS[readings.names[own]].direction
    noise_s = readings.sds[0, own] * np.sqrt(situation.evidence.visits[0].seconds)
    size = max(MIN_PROBE_DEG, 5 * limits.resolution, 0.8 * GUST_DEG * abs(reading) / noise_s)
    aim = -np.exp(1j * np.angle(reading))
    if len(start) == 2:
        aim = np.copysign(1, aim.real)
    if tried := abs(asymmetry(present) - asymmetry(start)):
        size = 2 * max(size, float(tried))
        if tried > 0.8 * trim.max_probe_deg:
            aim = (asymmetry(start) - asymmetry(present)) / tried
    move = per_blade(complex(min(size, trim.max_probe_deg) * aim), len(start))
    offsets = reachable(present, start + move, limits)
    if spread(np.subtract(offsets, present)) < 1.5 * limits.resolution:
        reason = "The limits on offset, probe and minimum pitch leave no room for a probe."
        return Step("refuse", start, reason, start)
    reason = f"A probe, to learn how {readings.names[own]} answers to pitch."
    return Step("probe", offsets, reason, start)


def _from_baseline(situation: Situation, readings: Readings) -> Step:
    start, balanced = situation.start, situation.known.mass_balanced
    sideways = "accel_ss" in readings.names and readings.clarity("accel_ss") >= CLEAR
    if readings.names == ("accel_ss",) and sideways and not balanced:
        return Step("refuse", start, SIDEWAYS_ONLY, start)
    judge = readings.clarity if balanced or situation.pitch_named else readings.beyond_mass
    pitch_like = max(judge(name) for name in readings.names)
    clarity = readings.clarity(readings.names[readings.witness])
    long_enough = situation.measured_s >= PATIENCE_S
    final = situation.out_of_time or (situation.eager and long_enough)
    needed = FAIR_BASELINE if long_enough or situation.eager else FINE_BASELINE
    if pitch_like >= CLEAR and (final or clarity >= needed):
        return probe(situation, readings)
    if not final or (pitch_like > CLEAR - 1.5 and not situation.out_of_time):
        return _stay(situation, "Measuring the rotor as it is, before any probe.")
    if sideways:
        return Step("refuse", start, HEAVY_BLADE, start)
    reason = (
        f"No pitch imbalance stands out of the noise in {situation.measured_s / 60:.0f} min of "
        "data. Without a signature or a probe, what the noise may hide cannot be sized."
    )
    return Step("done", start, reason, start)


def _stay(situation: Situation, reason: str) -> Step:
    return Step("wait", situation.present, reason, situation.start)
