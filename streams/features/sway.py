"""Keeping a minute of the tower's sideways sway now and then, to read its frequency from."""

from typing import Final

import numpy as np

from ...models.signals.tower_mode import tower_frequency
from .layout import STEP, Layout
from .state import FeaturesState, Run, Sway

RATE_HZ: Final = 5.0  # our choice; samples are summed down to about this
SPELL_S: Final = 55.0  # our choice; the sway is kept until the first block that takes it past this
FIRST_READINGS: Final = 8  # our choice
FIRST_BLOCKS: Final = 40  # our choice
EVERY_BLOCKS: Final = 20  # our choice
"""A tower hardly changes. Past either of the first two, a spell begins only so often."""
_RAW_BYTES: Final = 8192  # our choice


def begin(state: FeaturesState, run: Run, layout: Layout, first: int) -> None:
    """Where a revolution begins, so may a spell."""
    new = state.tower_readings < FIRST_READINGS and state.blocks < FIRST_BLOCKS
    due = new or state.blocks % EVERY_BLOCKS == 0
    if due and run.sway is None and layout.sideways is not None:
        run.sway = Sway(first)


def keep(sway: Sway, rate_hz: float, layout: Layout, samples: np.ndarray) -> None:
    column, width = layout.sideways or 0, samples.shape[1]
    sway.raw += samples[:, column : STEP + 1 : width + STEP - column].astype(float).tobytes()
    if len(sway.raw) > _RAW_BYTES:
        _sum_down(sway, _group(rate_hz))


def tower_hz(run: Run, blades: int, end: int) -> float | None:
    """From the sway up to sample ``end``, where a block ends."""
    if (sway := run.sway) is None:
        return None
    seconds, group = (end - sway.first) / run.rate_hz, _group(run.rate_hz)
    if seconds >= SPELL_S:
        run.sway = None
    if seconds < SPELL_S / 3:
        return None
    _sum_down(sway, group)
    sideways, turns = np.frombuffer(sway.sums, "<f4").reshape(-1, 2).T.astype(float)
    found = tower_frequency(sideways, 2 * np.pi * turns.cumsum(), run.rate_hz / group, blades)
    return found and round(found, 4)


def _sum_down(sway: Sway, group: int) -> None:
    whole = len(sway.raw) - len(sway.raw) % (16 * group)
    sums = np.frombuffer(sway.raw[:whole], complex).reshape(-1, group).sum(axis=1)
    sway.sums, sway.raw = sway.sums + sums.astype("<c8").tobytes(), sway.raw[whole:]


def _group(rate_hz: float) -> int:
    return max(round(rate_hz / RATE_HZ), 1)
