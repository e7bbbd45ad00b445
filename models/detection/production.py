"""A block of production for each of many monitors: its weight, its evidence and the CUSUMs.

Turbines of one kind are worked on together, as arrays that run over them first. No figure of one
reaches another.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray, seven_digits
from ..estimation import generic
from ..estimation.cholesky import diagonals
from ..estimation.design import Design
from ..estimation.evidence import IDLE, SECONDS, TIME, WEIGHT, Cells, facts_of
from ..estimation.gains import Knowledge
from ..estimation.observation import Observation
from ..estimation.weighing import Weighing, kind_of
from ..estimation.wiring import wirings_of
from . import cusum
from .limits import Limits, templates
from .monitor import Monitor
from .residuals import Comparison, compare

PERSISTENCE: Final = 8  # our choice, checked by installed.py
"""An error in the fit lasts about this many blocks, so to a CUSUM it is this many times noise."""
AT_ONCE: Final = 64  # numerical; the arrays of so many stay in the processor's cache


class Block(NamedTuple):
    monitor: Monitor
    known: Knowledge
    seen: Observation
    time_s: float
    limits: Limits
    alarmed: bool


class Shown(NamedTuple):
    values: list[list[float]]
    """The block's observables as pairs, less all but the rotor's faults."""
    off_curve: bool
    signed_noise: bool


def add_blocks(blocks: Sequence[Block]) -> list[Shown]:
    """No two may be of one monitor."""
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for number, (monitor, known, seen, *_) in enumerate(blocks):
        assert monitor.noise is not None
        fitted = monitor.expectation and monitor.expectation.guess.wiring
        is_placed = not math.isnan(seen.point.pitch + seen.point.power)
        kinds[known.kind, kind_of(monitor.noise), fitted, is_placed].append(number)
    shown: dict[int, Shown] = {}
    for numbers in kinds.values():
        for first in range(0, len(numbers), AT_ONCE):
            some = numbers[first : first + AT_ONCE]
            shown.update(zip(some, _add([blocks[number] for number in some]), strict=True))
    return [shown[number] for number in range(len(blocks))]


def _add(blocks: list[Block]) -> list[Shown]:
    known = Knowledge.stacked([block.known for block in blocks])
    design, bases = known.design, [block.monitor.basis() for block in blocks]
    values = np.array([block.seen.of(design.names) for block in blocks])
    facts = np.array([facts_of(b.seen, b.time_s, b.monitor.trim.tolist()) for b in blocks])
    gains, noises = known.gains(facts), [basis.noise for basis in bases]
    left = compare(bases, design, gains, values, facts[:, TIME])
    wiring, lone, signed = noises[0].wiring, noises[0].previous is None, gains.noise is not None
    if gains.noise is not None:
        weighing = Weighing(noises, design, gains.noise / facts[:, SECONDS, None, None], None)
    else:
        scale = generic.noise_scale(design, facts, known.like)
        expected = scale[:, wirings_of(design.names).sources[wiring]] ** 2
        weighing = Weighing(noises, design, expected, known.phases(facts))
    weighed = weighing.weigh(left.residuals, 0.1 * left.slack)
    if weighed is None:
        for block in blocks:
            block.monitor.level, block.monitor.lone = 0.0, False
    else:
        facts[:, WEIGHT, None] /= weighed[0]
        cells = Cells(facts, values, weighed[1] * design.real_noise)
        for row, (block, noise) in enumerate(zip(blocks, noises, strict=True)):
            monitor = block.monitor
            was_lone, monitor.lone, monitor.level = monitor.lone, lone, 0.0
            if signed and noise.refutes_start(design, wiring):
                monitor.evidence.recent = monitor.evidence.recent[: -noise.count]
                monitor.expectation = None
            else:
                monitor.keep(cells[row : row + 1], was_lone)
        if left.effects is not None:
            covariances = np.array([basis.fit.covariance for basis in bases if basis.fit], float)
            noise = weighing.covariance(cells.variances)
            _watch(blocks, design, _scores(blocks, design, left, covariances, noise))
    shown = left.residuals + left.faults
    pairs = seven_digits(shown[..., None].view(float), abs(shown)[..., None]).tolist()
    parts = zip(pairs, gains.off_curve.tolist(), strict=True)
    return [Shown(own, off_curve, signed) for own, off_curve in parts]


def _scores(
    blocks: list[Block], design: Design, left: Comparison, doubt: FloatArray, noise: ComplexArray
) -> FloatArray:
    """By turbine, score or information, and template. ``doubt`` is the covariance of the fit."""
    effects = left.effects
    assert effects is not None
    spread = effects.swapaxes(1, 2) @ (doubt @ effects.view(float)).view(complex).conj()
    diagonals(spread)[:] += left.slack
    patterns = templates([block.limits for block in blocks], design, effects)
    filters = patterns.conj() @ np.linalg.inv((noise + PERSISTENCE * spread) * design.noise_share)
    scores = (filters @ left.residuals[..., None])[..., 0], (filters * patterns).sum(axis=2)
    return np.array(scores).real.swapaxes(0, 1)


def _watch(blocks: list[Block], design: Design, scores: FloatArray) -> None:
    if not all(fitted := [block.monitor.expectation is not None for block in blocks]):
        blocks, scores = [b for b, fit in zip(blocks, fitted, strict=True) if fit], scores[fitted]
    banks, windows = [], []
    sharpness = scores[:, 1, : design.blades].min(axis=1).tolist()
    for (monitor, *_, limits, _), information in zip(blocks, sharpness, strict=True):
        monitor.information += information / limits.pitch_rad**2
        monitor.cusums = monitor.cusums or cusum.Cusums.at_rest(scores.shape[2])
        banks.append(monitor.cusums)
        windows.append(monitor.evidence.recent.facts[:, IDLE].tolist().count(0))
    thresholds = np.array([block.limits.threshold for block in blocks])
    levels = cusum.update(banks, scores, thresholds, windows) if blocks else []
    for block, level in zip(blocks, levels, strict=True):
        block.monitor.level = level
        if not level < 1:
            block.monitor.date_change(block.alarmed)
