"""An azimuth must prove that it is the rotor's, and sensors that they keep its time.

Blocks are gathered into stretches of up to twelve minutes. A mark may turn within a stretch, or
stand elsewhere from one to the next. See ``models/sensors/marks.py``.
"""

from array import array
from collections.abc import Collection, Iterator
from math import pi
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...models.sensors.marks import RATES, moving_odds, place, turning_odds
from ...schemas import azimuth_notes as words
from ...schemas import channels as ch
from ...schemas.features import Features
from .state import Doubt, Marks

ACCELEROMETERS, GAUGES, MOMENTS = "accelerometers", "edgewise gauges", "tower's moments"
AZIMUTH: Final = "azimuth"
EDGES: Final = ch.root_channels("edge", ch.MAX_BLADES)
OWN_CLOCK: Final = {
    ACCELEROMETERS: ch.ACCELEROMETERS,
    MOMENTS: (ch.NOD, ch.YAW, ch.TOWER_FA, ch.TOWER_SS),
}
"""Sensors that may have a logger of their own, and that root gauges can do without."""
# A row has its time and speed, then the marks. A gust pushes the tower as it speeds the rotor
# up, so the fore-aft 3P keeps its phase to the speed's, though not to the azimuth.
_GUSTS, _SPEED, _SWAY, _NOD, _GRAVITY, _FORE_AFT_1P, _SWAY_1P = range(7)
_PASSING: Final = np.arange(7) < _GRAVITY
_STEADIEST: Final = np.array([0.9, 0.9, 0.9, 0.9, 0.999, 0.9, 0.9])  # our estimate
_WIDTH: Final = 1 + len(_PASSING)
_LEAST_BLOCKS, _MOST_BLOCKS, _STRETCHES = 6, 24, 16  # our choice
_OFF_MODE: Final = 1.15  # our estimate; nearer the tower's mode, a phase turns with the speed
_MODES_HZ: Final = (0.2, 0.4)  # our estimate; for a tower that has not been measured
_KEPT: Final = 0.5  # our choice; of the odds of a turning, from one stretch to the next
_PROOF: Final = {GAUGES: 8, ACCELEROMETERS: 4.5, AZIMUTH: 6.5, MOMENTS: 10}  # our choice
_PROOF_BETWEEN: Final = 3.0  # our choice; all are well over the most that clean records gave
_PROOF_IF_ZEROED: Final = 0.5  # our choice; runs that all begin at 0° have the burden of proof
_CALM: Final = 12  # our choice; stretches with no sign of it, after which a doubt is dropped


def add(state: Marks, block: Features, blades: int) -> None:
    if block.left_out or not block.phased or block.operating is None or blades > 3:
        return
    if block.start_s > state.end_s or len(state.blocks) >= _MOST_BLOCKS * 8 * _WIDTH:
        weigh(state, blades)
    if not state.blocks:
        state.start_s, state.zeroed, state.run_zeroed = block.start_s, state.run_zeroed, None
    state.end_s = block.end_s
    if block.tower_hz and block.tower_hz > _MODES_HZ[0]:  # A lower one may be the waves'.
        state.tower_hz = block.tower_hz
    rpm, channels, real = block.operating.rotor_speed_rpm, block.channels, 2 * blades - 1

    def mark(name: str, at: int = real) -> complex:
        return complex(*channels[name][at : at + 2]) if name in channels else 0j

    def fore_aft(at: int) -> complex:
        return mark(ch.ACCEL_FA, at) or mark(ch.ACCEL_FA_LEFT, at) + mark(ch.ACCEL_FA_RIGHT, at)

    speed, once = mark(ch.SPEED), (mark(EDGES[0], 1), fore_aft(1), mark(ch.ACCEL_SS, 1))
    gusts = fore_aft(real) * speed.conjugate()
    gusts /= abs(gusts) ** 0.5 or 1
    row = [block.end_s - state.start_s, rpm * pi / 30]
    for each in (gusts, speed, mark(ch.ACCEL_SS), mark(ch.NOD), *once):
        row += each.real, each.imag
    state.blocks += array("f", row).tobytes()


def weigh(state: Marks, blades: int) -> None:
    """End the stretch."""
    rows, state.blocks = np.frombuffer(state.blocks, np.complex64).reshape(-1, _WIDTH), b""
    if len(rows) < _LEAST_BLOCKS:
        return
    time, speed, marks = np.real(rows[:, 0]), np.imag(rows[:, 0]), rows[:, 1:].astype(complex)
    angle, mean_speed = (np.diff(time, prepend=time[0]) * speed).cumsum(), float(speed.mean())
    hz = speed / (2 * pi)
    lowest, highest = (state.tower_hz,) * 2 if state.tower_hz else _MODES_HZ
    marks[blades * hz < _OFF_MODE * highest, :_GRAVITY] = 0
    marks[hz > lowest / _OFF_MODE, _FORE_AFT_1P:] = 0
    # With fewer samples the passing folds, and a folded line turns as a drifting one does.
    marks[state.rate_hz < 2 * (blades + 1) * hz] = 0
    gauged = bool(marks[:, _GRAVITY].any())
    # A new fault moves the 1P. An encoder's slip moves all but the gusts, and gravity names it.
    may_step = ~_PASSING | gauged
    may_step[_GUSTS] = False
    odds = turning_odds(angle, marks, np.where(_PASSING, blades, 1), _STEADIEST, may_step)
    if state.turning:
        odds += _KEPT * np.frombuffer(state.turning, "<f2").reshape(odds.shape).clip(-8)
    state.turning = odds.astype("<f2").tobytes()
    middle_s, zeroed = state.start_s + float(time.mean()), state.zeroed
    places = place(marks[:, :_GRAVITY]).astype(np.complex64).tobytes()
    state.stretches.append((middle_s, mean_speed, zeroed, places))
    # Those between the oldest and the newest are thinned out, so that a slow creep shows too.
    if len(state.stretches) > _STRETCHES:
        times = np.array([each[0] for each in state.stretches])
        del state.stretches[1 + ((times[2:] - times[:-2]) / (middle_s - times[1:-1])).argmin()]
    state.calm += 1
    if doubt := next(_doubts(state, odds, gauged, blades), None):
        state.doubt, state.calm = doubt, 0
    elif state.calm >= _CALM:
        state.doubt = None


def _doubts(state: Marks, odds: np.ndarray, gauged: bool, blades: int) -> Iterator[Doubt]:
    """The surest explanation first. With gravity, the detection stage watches the zero."""
    owners = {
        GAUGES: [_GRAVITY],
        ACCELEROMETERS: [_GUSTS, _SWAY, _FORE_AFT_1P, _SWAY_1P],
        AZIMUTH: [] if gauged else [_SPEED, _SWAY, _FORE_AFT_1P, _SWAY_1P],
        MOMENTS: [_NOD],
    }
    for sensors, columns in owners.items():
        own = odds[:, columns].sum(axis=1)
        in_time = sensors == ACCELEROMETERS and odds[own.argmax(), _GUSTS] < -1
        if own.max() > _PROOF[sensors] and not in_time:
            yield _doubt(sensors, float(RATES[own.argmax()]))
    if len(state.stretches) < 2:
        return
    times, speeds, zeroed, stored = zip(*state.stretches, strict=True)
    places, speed = np.frombuffer(b"".join(stored), np.complex64), np.array(speeds)
    places = places.reshape(-1, _GRAVITY)
    angle = (np.diff(times, prepend=times[0]) * speed).cumsum()
    for sensors in (ACCELEROMETERS,) if gauged else (ACCELEROMETERS, AZIMUTH):
        columns = [_SPEED, _SWAY] if sensors == AZIMUTH else [_GUSTS]
        apart, turning, rate = moving_odds(angle, speed, places[:, columns], blades)
        restarts = sensors == AZIMUTH and zeroed.count(True) > 1 and False not in zeroed
        if restarts and apart > _PROOF_IF_ZEROED:
            yield _doubt(sensors, 0)
        if max(apart, turning) > _PROOF_BETWEEN:
            yield _doubt(sensors, rate if turning > apart else 0)


def _doubt(sensors: str, rate: float) -> Doubt:
    if sensors != AZIMUTH:
        return Doubt(sensors, words.clock_drifts(sensors, rate))
    return Doubt(sensors, words.azimuth_creeps(rate) if rate else words.ZERO_MOVES)


def spared(doubt: Doubt, channels: Collection[str]) -> tuple[str, ...]:
    """The doubted sensors, if root gauges can go on without them."""
    gauged = sum(name.startswith("flap") for name in channels) > 2
    return tuple(OWN_CLOCK.get(doubt.sensors, ())) * gauged


def distrusted(block: Features, doubt: Doubt) -> Features:
    """Without the phases that are in doubt. Gravity's own show in an azimuth alarm."""
    if names := spared(doubt, block.channels):
        return replace(block, channels={n: z for n, z in block.channels.items() if n not in names})
    return block if doubt.sensors == GAUGES else replace(block, phased=False)
