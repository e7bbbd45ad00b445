"""The work on every sample, done for many turbines in one set of arrays."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from ...models.sensors.dropouts import find_dropouts
from ...models.sensors.spikes import REACH, find_spikes
from ...models.signals.phasors import kernels
from ...schemas.frames import Frame
from . import layout as columns
from .layout import Layout, converted
from .quality import count_plateaus
from .state import FeaturesState, Run

TICK_S: Final = 30.0  # our choice; how often a turbine that gives no blocks is reported as left out
MAX_AZIMUTH_JUMP_TURNS: Final = 20 / 360  # our choice
FEATHERED_DEG: Final = 45.0  # our choice


@dataclass(slots=True)
class Piece:
    """The new samples of one run."""

    state: FeaturesState
    run: Run
    layout: Layout
    data: list[bytes]
    frames: list[Frame] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    """For each frame, the run's count of samples once it was in."""

    @classmethod
    def after_tail(cls, state: FeaturesState, run: Run, layout: Layout) -> "Piece":
        """Rows from before the run began are missing values."""
        size = (run.received - run.integrated + 1 + REACH) * layout.row_bytes
        return cls(state, run, layout, [run.tail.rjust(size, b"\xff")])

    @property
    def ready(self) -> int:
        """How many samples have all the neighbours that they need."""
        return self.run.received - self.run.integrated - 1 - REACH


class Segment(NamedTuple):
    """Samples of one piece that lie in one revolution and one tick."""

    piece: Piece
    first: int
    revolution: int
    tick: int
    sums: np.ndarray
    plateaus: dict[int, int] | None
    samples: np.ndarray
    spikes: list[int]
    """The column of each that was mended."""


def integrate(pieces: Sequence[Piece], layout: Layout) -> Iterator[Segment]:
    """Integrate pieces of one layout, in order, and move each run's tail and azimuth on."""
    data = b"".join([part for piece in pieces for part in piece.data])
    runs = [piece.run for piece in pieces]
    # Without its margins, each piece is two old samples and then the new ones. All but its first
    # and last row are integrated, so row r of the arrays below is row r + 1 of the samples.
    counts = np.array([piece.ready + 2 for piece in pieces])
    ends = np.cumsum(counts)
    starts = ends - counts
    mended, spikes = _without_spikes(data, counts, layout)
    samples = converted(mended, layout)
    rate = np.repeat([run.rate_hz for run in runs], counts)[:-2]
    used = np.ones(len(samples), bool)
    used[ends - 2] = used[ends - 1] = False
    used = used[:-2]

    before, after, jumped = _steps(samples, layout, rate)
    travelled = np.cumsum(np.where(used, before, 0.0))
    offsets = np.array([run.turns for run in runs]) - travelled[starts] + before[starts]
    turns = travelled + np.repeat(offsets, counts)[:-2]
    revolution = np.floor(turns)
    index = np.arange(len(turns)) + np.repeat([r.integrated for r in runs] - starts, counts)[:-2]
    tick = np.floor((np.repeat([run.start_s for run in runs], counts)[:-2] + index / rate) / TICK_S)

    ramp = (turns - revolution).astype(np.float32)
    step = ((before + after) * np.pi).astype(np.float32)
    if layout.azimuth is None:
        azimuth = ramp * np.float32(2 * np.pi)
    else:
        azimuth = np.radians(samples[1:-1, layout.azimuth])
    rows = kernels(azimuth, step, ramp)
    table = np.empty((len(turns), len(layout.names) + columns.EXTRA_COLUMNS))
    table[:, : columns.ONE] = samples[1:-1]
    table[:, columns.ONE] = 1
    table[:, columns.STEP] = before
    table[:, columns.AZIMUTH_JUMP] = jumped
    table[:, columns.NOT_PRODUCING] = _not_producing(samples[1:-1], layout)

    cuts = (revolution[1:] != revolution[:-1]) | (tick[1:] != tick[:-1]) | (used[1:] != used[:-1])
    firsts = np.concatenate(([0], np.flatnonzero(cuts) + 1))
    plateaus = count_plateaus(samples, layout.is_sensor, firsts, used)
    tails = (ends + 2 * REACH * np.arange(1, len(runs) + 1)) * layout.row_bytes
    for run, end, turned in zip(runs, tails.tolist(), turns[ends - 3].tolist(), strict=True):
        run.tail = data[end - 2 * (1 + REACH) * layout.row_bytes : end]
        run.turns, run.integrated = turned, run.received - 1 - REACH

    kept = np.flatnonzero(used[firsts])
    lasts = np.append(firsts[1:], len(turns))[kept]
    firsts = firsts[kept]
    owners = np.searchsorted(starts, firsts, side="right") - 1
    facts = (kept, owners, firsts, lasts, index[firsts], revolution[firsts], tick[firsts])
    for number, owner, a, b, first, turn, now in np.stack(facts, 1).astype(int).tolist():
        own = table[a:b]
        sums = rows[:, a:b] @ own
        spiky = [column for _, column in spikes[bisect(spikes, [a + 1]) : bisect(spikes, [b + 1])]]
        yield Segment(pieces[owner], first, turn, now, sums, plateaus.get(number), own, spiky)


def _without_spikes(
    data: bytes, counts: np.ndarray, layout: Layout
) -> tuple[np.ndarray, list[list[int]]]:
    """Pieces of ``counts`` rows without their margins, and the row and column of each spike.

    A dropout becomes NaN at its ends, which takes its channel out of the block."""
    raw = np.frombuffer(data, "<f4").reshape(-1, len(layout.names))
    inner = np.arange(counts.sum()) + REACH * np.repeat(2 * np.arange(len(counts)) + 1, counts)
    samples, found = raw[inner], find_spikes(raw, layout.smallest_spike)
    lost, lost_columns = find_dropouts(raw, layout.smallest_spike, layout.is_sensor)
    rows = np.searchsorted(inner, lost)
    own = inner[rows] == lost
    samples[rows[own], lost_columns[own]] = np.nan
    rows = np.searchsorted(inner, found.rows)
    own = inner[rows] == found.rows
    samples[rows[own], found.columns[own]] = found.mended[own]
    own &= ~np.isnan(found.mended)
    return samples, np.column_stack([rows[own], found.columns[own]]).tolist()


def _steps(
    samples: np.ndarray, layout: Layout, rate_hz: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turns from the sample before and to the sample after, and whether either is implausible."""
    expected = None
    if layout.speed is not None:
        expected = samples[1:-1, layout.speed] / (60 * rate_hz)
    if layout.azimuth is None:
        assert expected is not None
        jumped = ~(np.abs(expected) < 0.5)
        expected[jumped] = 0
        return expected, expected, jumped
    steps = np.diff(samples[:, layout.azimuth].astype(np.float64)) / 360
    steps -= np.rint(steps)
    missing = np.isnan(steps)
    steps[missing] = 0
    before, after = steps[:-1], steps[1:]
    jump = np.abs(before - (after if expected is None else expected)) > MAX_AZIMUTH_JUMP_TURNS
    return before, after, jump | missing[:-1] | missing[1:]


def _not_producing(samples: np.ndarray, layout: Layout) -> np.ndarray:
    stopped = np.zeros(len(samples), bool)
    if layout.power is not None:
        stopped |= samples[:, layout.power] <= layout.stated.min_power_kw
    if layout.pitch:
        stopped |= samples[:, layout.pitch[0]] > FEATHERED_DEG
    return stopped
