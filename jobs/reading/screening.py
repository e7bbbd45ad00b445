"""Counts that wrap, and dropouts in disguise: before any averaging or interpolation smears them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

import numpy as np

from ...models.arrays import FloatArray
from ...models.sensors.dropouts import find_dropouts
from ...models.sensors.spikes import REACH, judged_rows, smallest_spike
from ...recordings.columns.samples import HEADING, Samples
from ...recordings.log import IngestLog
from ...schemas import channels as ch
from ...schemas.settings.recording import PULSE

_GAP_S: Final = 60.0  # our choice
_MOST_CODES: Final = 64  # our choice
_LEAST_WRAPS, _LEAST_LEVELS = 4, 8  # our choice
_WRAP_STEPS: Final = 4.0  # our choice; the range that wraps is at least so many large steps


def screened(chunks: Iterable[Samples], log: IngestLog) -> Iterator[Samples]:
    codes: dict[str, Counter[float]] = defaultdict(Counter)
    wraps: dict[str, tuple[float, float]] = {}
    for chunk in chunks:
        gaps = _gaps(chunk.time)
        for name, values in chunk.channels.items():
            if name in (PULSE, *HEADING):
                continue
            runs = np.split(values, gaps)  # What a channel does across a gap is no jump.
            if (lost := np.concatenate([_dropouts(name, x, codes[name]) for x in runs])).any():
                log.repaired("dropouts", int(lost.sum()), name)
                values = chunk.channels[name] = np.where(lost, np.nan, values)
            if name != ch.AZIMUTH and name not in wraps and (wrap := _wrap(values)):
                wraps[name] = wrap
                log.warn(
                    "counts_wrapped",
                    f"{name} wraps round by {abs(wrap[1]):.5g}, as signed counts do that are read "
                    "as unsigned or overflow. That was undone; mend it in the logger.",
                )
            if name in wraps:
                middle, period = wraps[name]
                chunk.channels[name] = values - period * ((values > middle) == (period > 0))
        yield chunk


def _gaps(time: FloatArray) -> np.ndarray:
    steps = abs(np.diff(time))
    usual_s = float(np.median(steps)) if len(steps) else 0.0
    return np.flatnonzero(steps > max(_GAP_S, 10 * usual_s)) + 1


def _dropouts(name: str, values: FloatArray, codes: Counter[float]) -> np.ndarray:
    """Whole runs. ``codes`` counts the values that dropouts have had, so that they are known
    where a run's ends do not tell."""
    lively = name == ch.AZIMUTH or name.endswith(("_knm", "_m_s2"))
    padded = np.pad(values, REACH, constant_values=np.nan)[:, None]
    smallest, judged = np.array([smallest_spike(name)]), judged_rows(len(padded))
    rows = find_dropouts(padded, smallest, np.array([lively]), judged)[0] - REACH
    if not len(rows) and not codes:
        return np.zeros(len(values), bool)
    runs = np.concatenate([[0], np.cumsum(values[1:] != values[:-1])])
    ends, lengths = np.bincount(runs[rows], minlength=runs[-1] + 1), np.bincount(runs)
    levels = values[np.flatnonzero(np.diff(runs, prepend=-1))]
    # Power that falls to zero and stays there is a stop, so all but sensors must also jump back.
    lost = ends >= (1 if lively else 2)
    if len(codes) < _MOST_CODES:
        codes.update(levels[lost & (lively | (levels != 0))].tolist())
    known = [code for code, count in codes.items() if count > 1 or code == values[0]]
    return (lost | (np.isin(levels, known) & (lengths > 1)))[runs]


def _wrap(values: FloatArray) -> tuple[float, float] | None:
    """A level that no value is near, and what to take off those beyond it."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    span = float(np.ptp(values)) if len(steps) else 0.0
    leaps = abs(steps) > span / 2
    if not _LEAST_WRAPS <= leaps.sum() < 0.7 * len(steps):
        return None
    levels = np.unique(values)
    gaps = np.diff(levels)
    widest, period = int(gaps.argmax()), span + float(gaps.min())
    usual = float(np.percentile(abs(steps[~leaps]), 95))
    below, above = levels[: widest + 1], levels[widest + 1 :]
    if min(len(below), len(above)) < _LEAST_LEVELS or span < _WRAP_STEPS * usual:
        return None
    # A signal with two levels jumps between their middles, but this one between its very ends.
    tails = np.percentile(below, 5) - below[0], above[-1] - np.percentile(above, 95)
    dense = tails[0] < 0.12 * np.ptp(below) and tails[1] < 0.12 * np.ptp(above)
    if not dense or gaps[widest] < 0.1 * span or np.median(period - abs(steps[leaps])) > 2 * usual:
        return None
    middle = float(levels[widest] + gaps[widest] / 2)
    unsigned = abs(levels[0]) < usual or np.median(values) < middle
    return middle, period if unsigned else -period
