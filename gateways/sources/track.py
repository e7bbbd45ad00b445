"""One channel's samples, and its value at any instant between them."""

import math
import statistics
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Final

from ...schemas.channels import AZIMUTH, LARGEST_VALUE, OPERATING_CHANNELS

GAP_STEPS: Final = 2.5  # our choice
"""No line is drawn between samples that are more of their usual steps apart."""
LONGEST_STEP_S: Final = 1.2  # our choice
SLOW_HOLD_S: Final = 60.0  # our choice
"""How long a reading such as the wind's stands, unless the source reports only changes."""
ON_TIME_S: Final = 2e-5
SEVERAL: Final = 5  # our choice
"""So many samples on another clock are no stray stamp."""
REMEMBERED: Final = 600  # our choice; a minute at 10 Hz


def is_fast(channel: str) -> bool:
    """Whether its phase matters, so that an old value is a wrong one."""
    return channel == AZIMUTH or channel not in OPERATING_CHANNELS


class Track:
    def __init__(self, name: str, step_s: float, on_change: bool) -> None:
        self.name, self.fast = name, is_fast(name)
        self.times, self.values = [-math.inf], [math.nan]
        self.step_s = step_s
        """Between its samples while it changes."""
        self.steps: deque[float] = deque(maxlen=21)
        self.hold_s = math.inf if on_change else 0.0 if self.fast else SLOW_HOLD_S
        self.past: deque[tuple[float, float]] = deque(maxlen=REMEMBERED)
        self.strays: list[tuple[float, float]] = []
        self.strays_running = 0
        """Samples whose times do not fit, and how many of those came since one that did."""

    def repeats(self, sample: tuple[float, float]) -> bool:
        """Whether it has come before, as after a broker's second delivery."""
        past = self.past
        return bool(past) and past[0][0] <= sample[0] <= past[-1][0] and sample in past

    def stretch(self) -> float | None:
        """Where the strays first follow on from each other, as a running clock's samples do."""
        count = 1
        for at, ((before_s, _), (time_s, _)) in enumerate(pairwise(self.strays), 1):
            count = count + 1 if 0 < time_s - before_s <= GAP_STEPS * LONGEST_STEP_S else 1
            if count == SEVERAL:
                return self.strays[at + 1 - SEVERAL][0]
        return None

    def add(self, time_s: float, value: float) -> bool:
        """False if it has a value for that time."""
        at = len(self.times) if time_s > self.times[-1] else bisect_left(self.times, time_s)
        if new := at == len(self.times) or self.times[at] != time_s:
            self.times.insert(at, time_s)
            self.values.insert(at, value if abs(value) < LARGEST_VALUE else math.nan)
        return new

    def read(self, grid: Sequence[float], row_s: float, holds: bool) -> list[float]:
        times = self.times
        first = bisect_right(times, grid[0] - row_s)
        self.steps.extend(
            b - a for a, b in pairwise(times[first - 1 : first + 20]) if a > -math.inf
        )
        if self.steps:
            self.step_s = min(statistics.median(self.steps), LONGEST_STEP_S)
        dense = self.step_s < row_s / 1.5 and self.name != AZIMUTH
        rows = [self._mean(t, row_s, holds) if dense else self._at(t, holds) for t in grid]
        used = bisect_right(times, grid[-1]) - 1
        del times[:used], self.values[:used]
        return rows

    def _at(self, time_s: float, holds: bool) -> float:
        times, values = self.times, self.values
        at = bisect_right(times, time_s + ON_TIME_S) - 1
        since_s, last = time_s - times[at], at + 1 == len(times)
        if since_s <= ON_TIME_S:
            return values[at]
        if not last:
            gap_s, rise = times[at + 1] - times[at], values[at + 1] - values[at]
            if self.name == AZIMUTH:
                rise = (rise + 180) % 360 - 180
            elif self.hold_s == math.inf and abs(gap_s / self.step_s - 2) < 0.02:
                since_s, gap_s = max(since_s - gap_s / 2, 0), gap_s / 2  # One sample was a repeat.
            if gap_s <= GAP_STEPS * self.step_s:
                value = values[at] + rise * since_s / gap_s
                return value % 360 if self.name == AZIMUTH else value
            if self.name == AZIMUTH and abs(rise) > 5:  # It did not stand still until then.
                return math.nan
        return values[at] if since_s <= self.hold_s and (holds or not last) else math.nan

    def _mean(self, time_s: float, row_s: float, holds: bool) -> float:
        """Under a triangle, which delays nothing and keeps faster shaking from folding onto 1P."""
        count = min(math.ceil(row_s / self.step_s), 50)
        weighed = (
            (count - abs(n)) * self._at(time_s + n * row_s / count, holds)
            for n in range(1 - count, count)
        )
        return sum(weighed) / count**2
