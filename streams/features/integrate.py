"""The work on every sample, done for many turbines in one set of arrays."""

from collections import defaultdict
from collections.abc import Sequence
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
MARGIN: Final = 1 + REACH
"""The rows that a sample needs to each side."""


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
        size = (run.received - run.integrated + MARGIN) * layout.row_bytes
        return cls(state, run, layout, [run.tail.rjust(size, b"\xff")])

    @property
    def ready(self) -> int:
        """How many samples have all the neighbours that they need."""
        return self.run.received - self.run.integrated - MARGIN


class Segment(NamedTuple):
    """Samples of one piece that lie in one revolution and one tick."""

    first: int
    revolution: int
    tick: int
    sums: np.ndarray
    plateaus: dict[int, int] | None
    samples: np.ndarray
    spikes: Sequence[int]
    """The column of each that was mended."""


def integrate(pieces: Sequence[Piece], layout: Layout) -> list[list[Segment]]:
    """Each piece's segments, for pieces of one layout. It moves each run's tail and azimuth on."""
    data = bytearray().join([part for piece in pieces for part in piece.data])
    runs = [piece.run for piece in pieces]
    # Each piece's new samples lie between two margins. A sample needs both its neighbours, so
    # row r of the arrays below is row r + 1 of the data.
    facts = np.array([(r.received, r.integrated, r.rate_hz, r.start_s, r.turns) for r in runs])
    received, integrated, rates_hz, starts_s, turned = facts.T
    ready = (received - integrated).astype(int) - MARGIN
    counts = ready + 2 * MARGIN
    ends = counts.cumsum()
    starts, stops = ends - counts + MARGIN - 1, ends - MARGIN - 1
    used, judged = np.zeros(ends[-1] - 2, bool), np.zeros(ends[-1], bool)
    with memoryview(data) as view:
        for run, start, stop in zip(runs, starts.tolist(), stops.tolist(), strict=True):
            tail = (stop + 1 - MARGIN) * layout.row_bytes, (stop + 1 + MARGIN) * layout.row_bytes
            used[start:stop] = judged[start : stop + 2] = True
            run.tail = bytes(view[slice(*tail)])

    raw = np.frombuffer(data, "<f4").reshape(-1, len(layout.names))
    spiky_rows, spiky_columns = _mend(raw, judged, layout)
    samples = converted(raw, layout)
    counts[-1] -= 2
    rate = rates_hz.repeat(counts)
    before, after, jumped = _steps(samples, layout, rate)
    travelled = np.where(used, before, 0.0).cumsum()
    turns = travelled + (turned - travelled[starts] + before[starts]).repeat(counts)
    revolution = np.floor(turns)
    index = np.arange(len(turns), dtype=float) + (integrated - starts).repeat(counts)
    tick = np.floor((starts_s.repeat(counts) + index / rate) / TICK_S)
    for run, now in zip(runs, turns[stops - 1].tolist(), strict=True):
        run.turns, run.integrated = now, run.received - MARGIN

    ramp = (turns - revolution).astype(np.float32)
    step = ((before + after) * np.pi).astype(np.float32)
    if layout.azimuth is None:
        azimuth = ramp * np.float32(2 * np.pi)
    else:
        azimuth = samples[1:-1, layout.azimuth] * np.float32(np.pi / 180)
    rows = kernels(azimuth, step, ramp)
    table = np.empty((len(turns), len(layout.names) + columns.EXTRA_COLUMNS), np.float32)
    table[:, : columns.ONE] = samples[1:-1]
    extras = [1, before, jumped, _not_producing(samples[1:-1], layout)]
    for column, values in enumerate(extras, columns.ONE):
        table[:, column] = values

    cuts = (revolution[1:] != revolution[:-1]) | (tick[1:] != tick[:-1]) | (used[1:] != used[:-1])
    edges = cuts.nonzero()[0] + 1
    kept = used[edges].nonzero()[0]
    firsts, lasts = edges[kept], edges[kept + 1]
    plateaus = count_plateaus(samples, layout.is_sensor, firsts, used)
    spikes, own = defaultdict(list), used[spiky_rows - 1]
    numbers = firsts.searchsorted(spiky_rows[own] - 1, "right") - 1
    for number, column in zip(numbers.tolist(), spiky_columns[own].tolist(), strict=True):
        spikes[number].append(column)
    owners = starts.searchsorted(firsts, "right") - 1
    spans = np.array([owners, firsts, lasts, index[firsts], revolution[firsts], tick[firsts]], int)
    segments: list[list[Segment]] = [[] for _ in pieces]
    for number, (owner, a, b, first, turn, now) in enumerate(spans.T.tolist()):
        # Only the sums need double precision, and a segment's stays in the processor's cache.
        values = table[a:b].astype(float)
        sums, spiky = rows[:, a:b].astype(float).dot(values), spikes.get(number, ())
        segment = Segment(first, turn, now, sums, plateaus.get(number), table[a:b], spiky)
        segments[owner].append(segment)
    return segments


def _mend(samples: np.ndarray, judged: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Replace the spikes in place, and give their rows and columns. A dropout becomes NaN at its
    ends, which takes its channel out of the block."""
    found = find_spikes(samples, layout.smallest_spike, judged)
    samples[find_dropouts(samples, layout.smallest_spike, layout.is_sensor, judged)] = np.nan
    samples[found.rows, found.columns] = found.mended
    mended = ~np.isnan(found.mended)
    return found.rows[mended], found.columns[mended]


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
    azimuth = samples[:, layout.azimuth].astype(np.float64)
    steps = (azimuth[1:] - azimuth[:-1]) / 360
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
