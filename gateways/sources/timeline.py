"""From samples that come late, in batches or only on change, to evenly spaced rows.

Times are the source's own. The wall clock only says how long a late channel is waited for.
"""

import math
import statistics
import time
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from ...schemas.channels import AZIMUTH, LARGEST_VALUE, OPERATING_CHANNELS, SPEED

JUMP_S: Final = 60.0  # our choice
"""A time this far from all others is another clock's."""
GAP_STEPS: Final = 2.5  # our choice
"""No line is drawn between samples that are more of their usual steps apart."""
LONGEST_STEP_S: Final = 1.2  # our choice
SLOW_HOLD_S: Final = 60.0  # our choice
"""How long a reading such as the wind's stands, unless the source reports only changes."""
MOST_LATENESS_S: Final = 30.0
ON_TIME_S: Final = 2e-5

Samples = Sequence[tuple[float, float]]
"""Times and values. NaN is a value that is missing from then on."""


class Rows(NamedTuple):
    start_s: float
    values: np.ndarray


def is_fast(channel: str) -> bool:
    """Whether its phase matters, so that an old value is a wrong one."""
    return channel == AZIMUTH or channel not in OPERATING_CHANNELS


class _Track:
    def __init__(self, name: str, step_s: float, on_change: bool) -> None:
        self.name, self.fast = name, is_fast(name)
        self.times, self.values = [-math.inf], [math.nan]
        self.step_s = step_s
        """Between its samples while it changes."""
        self.steps: deque[float] = deque(maxlen=21)
        self.hold_s = math.inf if on_change else 0.0 if self.fast else SLOW_HOLD_S

    def add(self, time_s: float, value: float) -> None:
        at = len(self.times) if time_s > self.times[-1] else bisect_left(self.times, time_s)
        if at == len(self.times) or self.times[at] != time_s:
            self.times.insert(at, time_s)
            self.values.insert(at, value if abs(value) < LARGEST_VALUE else math.nan)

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


class Timeline:
    """``on_change`` is for a source that says nothing while a value stays as it is."""

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        lateness_s: float,
        on_change: bool,
        note: Callable[[str, str], None],
        wall: Callable[[], float] = time.monotonic,
    ) -> None:
        self._tracks = {name: _Track(name, 1 / rate_hz, on_change) for name in channels}
        self._leader = next((name for name in (AZIMUTH, SPEED) if name in channels), channels[0])
        self._rate_hz, self._lateness_s, self._note, self._wall = rate_hz, lateness_s, note, wall
        self._origin_s: float | None = None
        self._rows = 0
        self._newest: deque[tuple[float, float]] = deque()
        """The wall clock, and the latest time that any channel had reached by then."""
        self._latest: tuple[float, float] | None = None
        self._sampled_s = -math.inf
        self._done: list[Rows] = []
        self._clock_s: float | None = None
        self.late_samples = 0
        self.heard: set[str] = set()
        """The channels that have had a value."""

    def clock(self) -> float | None:
        """The source's time now, which jitter does not set back. None until it has given one."""
        if self._latest:
            wall_s, time_s = self._latest
            now_s, before_s = time_s + self._wall() - wall_s, self._clock_s or -math.inf
            self._clock_s = before_s if 0 < before_s - now_s < JUMP_S else now_s
        return self._clock_s

    def stands_at(self, channel: str, value: float) -> None:
        """The value from before any sample, whenever it was set."""
        self._tracks[channel].values[0] = value if abs(value) < LARGEST_VALUE else math.nan
        self.heard |= set() if math.isnan(value) else {channel}

    def add(self, batch: Mapping[str, Samples]) -> None:
        late = ""
        for name in sorted(batch, key=lambda name: name != self._leader):
            track = self._tracks[name]
            if name not in self.heard and any(value == value for _, value in batch[name]):
                self.heard.add(name)
            for time_s, value in batch[name]:
                if self._origin_s is None or not self._is_near(time_s):
                    if not self._may_jump(name):
                        self._take_astray(track, value, time_s)
                        continue
                    self._restart(time_s)
                if track.times[-1] < time_s < self._next_s - 1 / self._rate_hz and track.fast:
                    self.late_samples += self._rows > 0
                    late = name if self._rows else late
                track.add(time_s, value)
                self._reach(time_s)
                self._sampled_s = self._newest[-1][0]
        if late:
            self._lateness_s = min(2 * self._lateness_s, MOST_LATENESS_S)
            self._note(late, "arrives later than lateness_s allows. It is now waited for longer.")

    def lost_before(self, channel: str, time_s: float) -> None:
        """Samples between its last and this time were dropped on the way."""
        track = self._tracks[channel]
        if time_s - track.times[-1] > 1.5 * track.step_s and track.times[-1] > -math.inf:
            track.add(track.times[-1] + track.step_s / 2, math.nan)
            self._note(
                channel, "loses samples in the server's queue. Lower rate_hz, or lengthen it."
            )

    def unchanged_until(self, time_s: float) -> None:
        """The link is alive, and no channel has changed up to this time."""
        if self._origin_s is None:
            self._restart(time_s)
        if self._is_near(time_s):
            self._reach(time_s)

    def take(self) -> list[Rows]:
        """The rows that no late sample can change any more."""
        if self._newest:
            waited_s = self._wall() - self._lateness_s
            while len(self._newest) > 1 and self._newest[1][0] <= waited_s:
                self._newest.popleft()
            given_up = self._newest[0][1] if self._newest[0][0] <= waited_s else -math.inf
            complete = min(track.times[-1] for track in self._tracks.values())
            slowest_s = max(track.step_s * track.fast for track in self._tracks.values())
            self._emit(max(complete, given_up - slowest_s) - 1 / self._rate_hz, ending=False)
        done, self._done = self._done, []
        return done

    def end(self) -> None:
        """The link is gone, and with it the word of any channel that it has not changed."""
        self._flush()
        for track in self._tracks.values():
            track.values[0] = math.nan

    @property
    def _next_s(self) -> float:
        return (self._origin_s or 0.0) + self._rows / self._rate_hz

    def _is_near(self, time_s: float) -> bool:
        return self._next_s - JUMP_S < time_s < self._newest[-1][1] + JUMP_S

    def _may_jump(self, name: str) -> bool:
        silent = self._wall() > self._sampled_s + self._lateness_s
        return self._origin_s is None or name == self._leader or silent

    def _take_astray(self, track: _Track, value: float, time_s: float) -> None:
        now_s = self._newest[-1][1]
        track.add(now_s, math.nan if track.fast else value)
        if track.fast:
            apart = f"{time_s - now_s:+.0f} s from {self._leader}"
            self._note(track.name, f"is timed {apart}, so it is left out. Set both clocks alike.")

    def _reach(self, time_s: float) -> None:
        if time_s > self._newest[-1][1]:
            self._latest = self._wall(), time_s
            self._newest.append(self._latest)

    def _restart(self, time_s: float) -> None:
        self._flush()
        self._origin_s, self._rows = time_s, 0
        self._latest = self._wall(), time_s
        self._newest.append(self._latest)

    def _flush(self) -> None:
        if self._newest:
            self._emit(self._newest[-1][1], ending=True)
            for track in self._tracks.values():
                track.times, track.values = [-math.inf], track.values[-1:]
        self._origin_s = None
        self._newest.clear()

    def _emit(self, until_s: float, ending: bool) -> None:
        if not until_s + ON_TIME_S >= (start_s := self._next_s):
            return
        count = math.floor((until_s + ON_TIME_S - start_s) * self._rate_hz) + 1
        grid, row_s = [start_s + n / self._rate_hz for n in range(count)], 1 / self._rate_hz
        columns = []
        for track in self._tracks.values():
            overdue = ending and track.fast and track.times[-1] > until_s - self._lateness_s
            columns.append(track.read(grid, row_s, holds=not overdue))
            steady = len(track.steps) == track.steps.maxlen and max(track.steps) < 2 * track.step_s
            if track.fast and steady and track.step_s > 1.5 * row_s:
                rate = f"{1 / track.step_s:.3g} Hz"
                self._note(
                    track.name, f"comes at only {rate}. Speed it up, or set rate_hz to that."
                )
        self._rows += count
        self._done.append(Rows(start_s, np.array(columns, "<f4").T))
