"""The next step while no gain is known: whether a probe is called for, and which."""

import math
from typing import Final

import numpy as np

from ..asymmetry import per_blade
from .offsets import reachable, spread
from .readings import CLEAR, Readings
from .step import Situation, Step
from .traits import SWAYING, TRAITS

MAX_PROBES: Final = 2
MIN_PROBE_DEG: Final = 0.5
FINE_BASELINE: Final = 30.0
FAIR_BASELINE: Final = 7.0
"""Standard deviations at which the baseline is good enough at once, and after ``PATIENCE_S``."""
PATIENCE_S: Final = 450.0
GUST_DEG: Final = 1.0
SWAY_GUST_DEG: Final = 3.0
"""Turbulence looks like about this much pitch error in a mean over one second."""
LAST_LOOK: Final = 3.0
"""Fewer standard deviations will do at the last look, since noise gets only the one chance."""

HEAVY_BLADE: Final = (
    "The once-per-revolution vibration could all come from a heavy blade, and pitch must not be "
    "used to cancel that. Have the rotor weighed and balanced."
)
BETTER_SENSORS: Final = "A tower-top moment, or a fore-aft pair of accelerometers, would settle it."
SIDEWAYS_ONLY: Final = (
    "Side-to-side motion alone cannot tell a pitch error from a heavy blade. Add a fore-aft pair "
    "of accelerometers or a moment, or set trim.mass_balanced if the rotor has been weighed."
)


def without_gain(situation: Situation, readings: Readings) -> Step:
    if not readings.varied:
        return _from_baseline(situation, readings)
    if situation.measured_s < 2 * PATIENCE_S and not (situation.eager or situation.out_of_time):
        return _stay(situation, "Measuring the rotor's answer to the probe.")
    if situation.probes < MAX_PROBES:
        return probe(situation, readings)
    if not situation.out_of_time:
        return _stay(situation, "The rotor's answer to the probes is still lost in the noise.")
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
    gust_deg = SWAY_GUST_DEG if readings.names[own] in SWAYING else GUST_DEG
    size = max(MIN_PROBE_DEG, 5 * limits.resolution, gust_deg * abs(reading) / noise_s)
    aim = np.copysign(1, -reading.real) if len(start) == 2 else -np.exp(1j * np.angle(reading))
    move = min(size, trim.max_probe_deg) * aim
    if abs(tried := readings.trims[-1] - readings.trims[0]) > 1e-6:
        # The last one taught too little: go as far again, or to the other side if it did harm.
        longer = min(2 * abs(tried), trim.max_probe_deg) * tried / abs(tried)
        move = -longer if readings.growth(-1, since=0) > CLEAR / 2 else tried + longer
    offsets = reachable(present, start + per_blade(complex(move), len(start)), limits)
    if spread(np.subtract(offsets, present)) < 1.5 * limits.resolution:
        reason = "The limits on offset, probe and minimum pitch leave no room for a probe."
        return Step("refuse", start, reason, start)
    reason = f"A probe, to learn how {readings.names[own]} answers to pitch."
    return Step("probe", offsets, reason, start)


def _from_baseline(situation: Situation, readings: Readings) -> Step:
    start, balanced = situation.start, situation.known.mass_balanced
    if readings.names == ("accel_ss",) and readings.sideways and not balanced:
        return Step("refuse", start, SIDEWAYS_ONLY, start)
    judge = readings.clarity if balanced or situation.pitch_named else readings.beyond_mass
    pitch_like = math.hypot(*sorted(max(judge(name), 0) for name in readings.names)[-2:])
    clarity = readings.clarity(readings.names[readings.witness])
    long_enough = situation.measured_s >= PATIENCE_S
    final = situation.out_of_time or (situation.eager and long_enough)
    needed = FAIR_BASELINE if long_enough or situation.eager else FINE_BASELINE
    enough = LAST_LOOK if situation.out_of_time and clarity >= FAIR_BASELINE else CLEAR
    if pitch_like >= enough and (final or clarity >= needed):
        return probe(situation, readings)
    if not final:
        return _stay(situation, "Measuring the rotor as it is, before any probe.")
    if readings.sideways:
        settled = "" if set(readings.names) - set(SWAYING) else f" {BETTER_SENSORS}"
        return Step("refuse", start, HEAVY_BLADE + settled, start)
    faint = pitch_like > LAST_LOOK or readings.names[readings.witness].startswith("accel")
    if faint and not situation.out_of_time:
        return _stay(situation, "Nothing stands out yet, but a small error takes up to an hour.")
    reason = (
        f"No pitch imbalance stands out of the noise in {situation.measured_s / 60:.0f} min of "
        "data. Without a signature or a probe, what the noise may hide cannot be sized."
    )
    return Step("done", start, reason, start)


def _stay(situation: Situation, reason: str) -> Step:
    return Step("wait", situation.present, reason, situation.start)
