"""From samples that come late, in batches or only on change, to evenly spaced rows.

Times are the source's own. The wall clock only says how long a late channel is waited for.

A sample whose time does not fit waits as a stray. If the source goes on from there, its clock has
stepped, and the rows follow. If several have come beside the live data, they are a back-fill, and
become rows once it is over. Any others are counted as lost.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Final, NamedTuple

import numpy as np

from ...schemas.channels import AZIMUTH, LARGEST_VALUE, SPEED
from .track import ON_TIME_S, SEVERAL, Track, is_fast

__all__ = ["Rows", "Timeline", "is_fast"]

JUMP_S: Final = 60.0  # our choice
"""A time this far from all others is another clock's."""
AHEAD_S: Final = 6.0  # our choice
"""With the lateness, how far one sample alone may put the time forward."""
STEPPED_AFTER_S: Final = 5.0  # our choice; with strays alone
STRAYS_WAIT_S: Final = 10.0  # our choice
MOST_STRAYS: Final = 200_000  # our choice; of a channel
MOST_STEPS: Final = 20  # our choice; followed in one call, as each costs a pass over the strays
MOST_LATENESS_S: Final = 30.0
FROZEN_AFTER_S: Final = 15.0  # our choice; three turns of a rotor
PARKED_RPM: Final = 0.5  # our choice
PARKED_FROZEN_AFTER_S: Final = (
    600.0  # our choice; even a parked turbine's wind is a new mean by then
)

Samples = Sequence[tuple[float, float]]
"""Times and values. NaN is a value that is missing from then on."""


class Rows(NamedTuple):
    start_s: float
    values: np.ndarray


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
        self._tracks = {name: Track(name, 1 / rate_hz, on_change) for name in channels}
        self._leader = self._tracks[next(n for n in (AZIMUTH, SPEED, *channels) if n in channels)]
        self._rate_hz, self._lateness_s, self._note, self._wall = rate_hz, lateness_s, note, wall
        self._ahead_s = lateness_s + AHEAD_S
        self._origin_s: float | None = None
        self._rows = self._advances = 0
        self._newest: deque[tuple[float, float]] = deque()
        """The wall clock, and the latest time that any channel had reached by then."""
        self._latest: tuple[float, float] | None = None
        self._sampled_s = self._led_s = self._strayed_s = -math.inf
        """The wall clock at the last sample that fitted, the leader's last, and the strays'."""
        self._known, self._still_s = np.full(len(channels), np.nan, "<f4"), 0.0
        self._done: list[Rows] = []
        self._clock_s: float | None = None
        self.late_samples = 0
        """All that were lost for their time: too late, astray, or a second value for an instant."""
        self.frozen = False
        """No value has changed for too long. No rows are given meanwhile."""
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
        for name in sorted(batch, key=lambda name: name != self._leader.name):
            if name not in self.heard and any(value == value for _, value in batch[name]):
                self.heard.add(name)
            self._place(self._tracks[name], batch[name], self._ahead_s)
        self._follow_strays()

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
        silent = not self._latest or self._wall() > self._latest[0] + MOST_LATENESS_S
        if self._origin_s is None or (silent and not self._is_near(time_s)):
            self._restart(time_s)
            self._advances = SEVERAL
        if self._is_near(time_s):
            self._reach(time_s)

    def take(self) -> list[Rows]:
        """The rows that no late sample can change any more."""
        self._follow_strays()
        if self._newest and self._advances >= SEVERAL:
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
        self._follow_strays(ending=True)
        self._flush()
        for track in self._tracks.values():
            track.values[0] = math.nan

    @property
    def _next_s(self) -> float:
        return (self._origin_s or 0.0) + self._rows / self._rate_hz

    def _is_near(self, time_s: float) -> bool:
        return self._next_s - JUMP_S < time_s < self._newest[-1][1] + JUMP_S

    def _place(self, track: Track, samples: Samples, ahead_s: float) -> None:
        wall_s, late = self._wall(), False
        for sample in samples:
            time_s, value = sample
            # A slow channel's value may be the same on a clock that has stepped back.
            if (track.fast or track is self._leader) and track.repeats(sample):
                continue
            if self._origin_s is None:
                self._restart(time_s)
            passed = time_s < self._next_s - 1 / self._rate_hz
            reached_at_s, newest_s = self._newest[-1]
            leaps = time_s > newest_s + max(wall_s - reached_at_s, 0) + ahead_s
            # No wait could mend the second: the rows have followed another channel's clock.
            behind = time_s <= track.times[-1] or time_s < newest_s - MOST_LATENESS_S
            if (passed and behind) or leaps or not self._is_near(time_s):
                self._keep_stray(track, time_s, value)
                continue
            too_late = passed and track.fast and self._rows > 0
            late |= too_late
            taken = track.add(time_s, value) or track.repeats(sample)
            self.late_samples += too_late or not taken
            track.past.append(sample)
            track.strays_running, self._sampled_s = 0, wall_s
            self._led_s = wall_s if track is self._leader else self._led_s
            self._reach(time_s)
        if late:
            self._lateness_s = min(2 * self._lateness_s, MOST_LATENESS_S)
            text = "arrives later than lateness_s allows. It is now waited for longer."
            self._note(track.name, text)

    def _keep_stray(self, track: Track, time_s: float, value: float) -> None:
        leader, now_s = self._leader, self._newest[-1][1]
        goes_on = track is leader and track.strays and 0 < time_s - track.strays[-1][0] < 2
        if goes_on or not any(each.strays for each in self._tracks.values()):
            self._strayed_s = self._wall()
        track.strays_running += 1
        track.strays.append((time_s, value))
        led = not leader.strays and self._wall() < self._sampled_s + MOST_LATENESS_S
        if track is leader or not led or 0 < time_s - now_s < MOST_LATENESS_S:
            return
        if not track.fast and abs(time_s - now_s) > MOST_LATENESS_S:  # Its phase does not matter.
            track.add(now_s, track.strays.pop()[1])
        elif track.fast and track.strays_running >= SEVERAL:
            self._give_up(track)
            track.add(now_s, math.nan)
            apart = f"{time_s - now_s:+.0f} s from {leader.name}"
            self._note(track.name, f"is timed {apart}, so it is left out. Set both clocks alike.")

    def _give_up(self, track: Track) -> None:
        self.late_samples += sum(not track.repeats(sample) for sample in track.strays)
        track.strays = []

    def _follow_strays(self, ending: bool = False) -> None:
        tracks = self._tracks.values()
        if not (most := max(len(track.strays) for track in tracks)):
            return
        over = ending or most > MOST_STRAYS or self._wall() > self._strayed_s + STRAYS_WAIT_S
        for _ in range(MOST_STEPS):
            if not any(self._follow(track, over) for track in tracks if track.strays):
                break
        for track in tracks if over else ():
            self._give_up(track)

    def _follow(self, track: Track, over: bool) -> bool:
        """Go on from a channel's strays, if they have proved to be the source's time."""
        running = min(track.strays_running, len(track.strays))
        first_s, last_s = track.strays[-running][0], track.strays[-1][0]
        several, wall_s = running >= SEVERAL, self._wall()
        begun = self._advances >= SEVERAL
        if not (several and begun and 0 < first_s - self._newest[-1][1] < self._gap_s(track)):
            if track is self._leader:
                alone = wall_s > self._led_s + STEPPED_AFTER_S or last_s - first_s > JUMP_S
                proved = over or (several and (alone or not begun))
            else:
                proved = several and wall_s > self._sampled_s + MOST_LATENESS_S
            if not proved or (start_s := track.stretch()) is None:
                return False
            self._restart(start_s)
            self._clock_s = None
        waiting = {each: each.strays for each in (track, *self._tracks.values())}
        for each in waiting:
            each.strays, each.strays_running = [], 0
        for each, strays in waiting.items():
            self._place(each, strays, self._gap_s(each))
        return True

    def _gap_s(self, track: Track) -> float:
        """How far several samples may leap and make a mere gap. None may outrun the leader."""
        return JUMP_S if track is self._leader else MOST_LATENESS_S

    def _reach(self, time_s: float) -> None:
        if time_s > self._newest[-1][1]:
            self._latest = self._wall(), time_s
            self._newest.append(self._latest)
            self._advances += 1

    def _restart(self, time_s: float) -> None:
        self._flush()
        self._origin_s, self._rows, self._advances = time_s, 0, 1
        self._latest = self._wall(), time_s
        self._newest.append(self._latest)

    def _flush(self) -> None:
        if self._newest:
            if self._advances >= SEVERAL:
                self._emit(self._newest[-1][1], ending=True)
            for track in self._tracks.values():
                self.late_samples += (len(track.times) - 1) * (self._advances < SEVERAL)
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
        values = np.array(columns, "<f4").T
        self._look_for_change(values)
        if not self.frozen:
            self._done.append(Rows(start_s, values))

    def _look_for_change(self, values: np.ndarray) -> None:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        given = ~np.isnan(high)
        changed = (given & ((low != self._known) | (high != self._known))).any()
        self._known = np.where(given, high, self._known)
        self._still_s = 0.0 if changed else self._still_s + len(values) / self._rate_hz
        rpm = dict(zip(self._tracks, self._known, strict=True)).get(SPEED, math.nan)
        self.frozen = self._still_s > (
            PARKED_FROZEN_AFTER_S if abs(rpm) < PARKED_RPM else FROZEN_AFTER_S
        )
