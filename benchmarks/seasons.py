"""Months of one turbine's blocks, drawn from a few dozen recordings of ten minutes.

A sound rotor's recording is as true with its blades renumbered, so random draws have the
recordings' own noise and no standing bias. Faults are added to the fixed-frame channels, with gains
fitted to the recordings that have them. Then come the sensors' errors, and their own 1P.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.signal import lfilter

from rotortrim.jobs.reading.blocks import recording_blocks
from rotortrim.models.arrays import ComplexArray, FloatArray
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.recordings.manifest import read_manifest
from rotortrim.schemas import channels as ch
from rotortrim.schemas.features import Features
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.installation import Installation

from .fleets import Case

START_S: Final = 1_767_225_600.0
DAY_S, RECORD_S = 86400.0, 600.0
ROOTS: Final = (*ch.root_channels("flap", 3), *ch.root_channels("edge", 3))
PAIR: Final = (ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT)
FIXED: Final = (*PAIR, ch.ACCEL_FA, ch.ACCEL_SS, ch.SPEED)
CHANNELS: Final = (*FIXED, *ROOTS)
TWO: Final = (ch.ACCEL_FA, ch.ACCEL_SS, ch.SPEED)
SENSOR_SETS: Final = {
    "two": TWO,
    "three": (*PAIR, ch.ACCEL_SS, ch.SPEED),
    "roots": (*ROOTS, ch.SPEED),
    "both": (*TWO, *ROOTS),
}
_AT: Final = {name: column for column, name in enumerate(CHANNELS)}
_KNOTS: Final = (7, 8.5, 10, 12, 14, 18, 23)
"""Along the operating curve: the speed in rpm, plus half the pitch in degrees."""
BLOCK_CORRELATION, LEVEL_SD = 0.2, 0.3
"""Of redrawn noise: between neighbours, and of its logarithm. Both exceed the recordings'."""

ByDay = Callable[[float], Sequence[float]]


def none(day: float) -> Sequence[float]:
    return 0, 0, 0


class Record(NamedTuple):
    blocks: list[Features]
    means: FloatArray
    one_p: ComplexArray
    """By block and ``CHANNELS``."""
    hats: FloatArray
    """By block, the share of each of ``_KNOTS``."""

    @classmethod
    def of(cls, blocks: Iterable[Features]) -> "Record":
        blocks = [block for block in blocks if block.channels]

        def terms(block: Features, name: str) -> FloatArray:
            return np.mean(
                [block.channels[n] for n in (PAIR if name == ch.ACCEL_FA else [name])], 0
            )

        table = np.array([[terms(block, name) for name in CHANNELS] for block in blocks])
        pitch = np.array([block.channels["pitch1_deg"][0] for block in blocks])
        along = np.minimum(table[:, _AT[ch.SPEED], 0], 12) + pitch / 2
        hats = np.array([np.interp(along, _KNOTS, row) for row in np.eye(len(_KNOTS))]).T
        return cls(blocks, table[..., 0], table[..., 1] + 1j * table[..., 2], hats)


class Library:
    """The ideal recordings of one turbine type, each as a case of its own."""

    def __init__(self, cases: Iterable[Case]) -> None:
        self.sound: list[Record] = []
        rows, values = [], []
        for case in cases:
            record = Record.of(case.blocks)
            faults = np.array([asymmetry(case.pitch_error_deg), asymmetry(case.mass_kg_m) / 1e3])
            if abs(faults).max() < 1e-9:
                self.sound.append(record)
                continue
            noise = np.diff(record.one_p[:, : len(FIXED)], axis=0).std(axis=0)
            rows.append(np.kron(faults, record.hats) / noise[:, None, None])
            values.append((record.one_p[:, : len(FIXED)] / noise).T)
        pairs = zip(np.concatenate(rows, axis=1), np.hstack(values), strict=True)
        gains = [np.linalg.lstsq(terms, seen, rcond=1e-4)[0] for terms, seen in pairs]
        self.gains = np.transpose(gains).reshape(2, len(_KNOTS), len(FIXED))
        self.winds = np.array([[b.channels[ch.WIND][0] for b in r.blocks][:12] for r in self.sound])

    @classmethod
    def recorded(cls, *manifests: Path) -> "Library":
        entries = (entry for manifest in manifests for entry in read_manifest(manifest, 3))
        return cls(
            Case(recording_blocks([e.path], Settings()), e.pitch_error_deg or (), e.mass_kg_m or ())
            for e in entries
        )


class Drawn(NamedTuple):
    """Ten minutes of a life."""

    record: Record
    start_s: float
    means: FloatArray
    one_p: ComplexArray


@dataclass(frozen=True)
class Life:
    """Pitch errors and masses are each blade's, by day. Root gauges do not show them."""

    seed: int
    days: float
    pitch_deg: ByDay = none
    mass_kg_m: ByDay = none
    every_s: float = RECORD_S + 10
    runout: float = 0.0
    wobble_rad: float = 0.0
    swell_m_s2: float = 0.0
    knm_per_kelvin: float = 0.0
    redrawn: bool = False
    """New noise with the covariance of each block's neighbours, and heavier tails."""

    def blocks(self, library: Library, channels: Sequence[str] = TWO) -> Iterator[Features]:
        return as_blocks(self.drawn(library), channels)

    def drawn(self, library: Library) -> Iterator[Drawn]:
        """Under a wind of 8 m/s on average that changes over half a day. Calms give nothing."""
        random, sensors = np.random.default_rng(self.seed), Installation.draw(self.seed)
        phases = np.exp(2j * np.pi * random.random(2))
        slopes, lags = random.normal(0, self.knm_per_kelvin, 6), random.uniform(0, 0.1, 6)
        days = np.arange(0, self.days + 4)
        fronts, periods_s = random.normal(0, 6, len(days)), random.uniform(6, 11, len(days))
        waves = random.lognormal(-0.2, 0.5, len(days)) * np.exp(6j * random.random(len(days)))
        memory, gust = np.exp(-self.every_s / 43200), complex(*random.normal(size=2))
        winds = library.winds.mean(axis=1)
        for elapsed_s in np.arange(0, self.days * DAY_S, self.every_s).tolist():
            gust = memory * gust + (1 - memory**2) ** 0.5 * complex(*random.normal(size=2))
            if (wind := 8 * abs(gust) / (np.pi / 2) ** 0.5) < 4:  # Rayleigh's law.
                continue
            record = library.sound[abs(winds - wind + random.normal(0, 1.2, len(winds))).argmin()]
            day, (means, one_p) = elapsed_s / DAY_S, self._sound(record, random)
            faults = asymmetry(self.pitch_deg(day)), asymmetry(self.mass_kg_m(day)) / 1e3
            one_p[:, : len(FIXED)] += record.hats @ np.tensordot(faults, library.gains, 1)
            rpm, directions = means[:, _AT[ch.SPEED]], np.array([1, 1, 1, -1j])
            one_p[:, :4] += 9.81 * self.wobble_rad * phases[0] * directions
            one_p[:, _AT[ch.SPEED]] += self.runout * phases[1] * rpm
            # A block of half a minute hears the waves' whole peak when its 1P is within 0.03 Hz.
            heard = np.exp(-0.25 * ((rpm / 60 - 1 / periods_s[int(day)]) / 0.02) ** 2)
            swell, wave = self.swell_m_s2 * heard * _white(random, len(rpm)), waves[int(day)]
            one_p[:, :4] += np.outer(swell, [wave.real] * 3 + [wave.imag])
            kelvin = np.interp(day / 3, days, fronts) + 5 * np.sin(2 * np.pi * (day - lags))
            means[:, len(FIXED) :] += slopes * kelvin
            yield Drawn(record, START_S + elapsed_s, *_installed(means, one_p, sensors))

    def _sound(
        self, record: Record, random: np.random.Generator
    ) -> tuple[FloatArray, ComplexArray]:
        means, one_p, turn = record.means.copy(), record.one_p.copy(), int(random.integers(3))
        if self.redrawn:
            count, kept = len(means), (1 - BLOCK_CORRELATION**2) ** 0.5
            near = np.exp(-abs(np.subtract.outer(range(count), range(count))) / 4)
            mixing = lfilter([kept], [1, -BLOCK_CORRELATION], _white(random, count, count), axis=0)
            mixing *= np.exp(LEVEL_SD * random.normal(size=(count, 1)) - LEVEL_SD**2)
            mixing *= (near / near.sum(axis=1, keepdims=True)) ** 0.5
            one_p[:, : len(FIXED)] = mixing @ one_p[:, : len(FIXED)]
        order = np.r_[: len(FIXED), len(FIXED) + np.roll([[0, 1, 2], [3, 4, 5]], -turn, 1).ravel()]
        return means[:, order], one_p[:, order] * np.exp(-2j * np.pi * turn / 3)


def as_blocks(life: Iterable[Drawn], channels: Sequence[str]) -> Iterator[Features]:
    columns, sequence = [_AT[name] for name in channels], 0
    for record, start_s, means, one_p in life:
        table = np.stack([means, one_p.real, one_p.imag, *[0 * means] * 4], axis=2)
        for block, rows in zip(record.blocks, table[:, columns].tolist(), strict=True):
            shift_s = start_s - record.blocks[0].start_s
            yield replace(
                block,
                turbine="WT",
                origin_s=START_S,
                sequence=(sequence := sequence + 1),
                start_s=block.start_s + shift_s,
                end_s=block.end_s + shift_s,
                channels=dict(zip(channels, map(tuple, rows), strict=True)),
                coleman={},
            )


def _white(random: np.random.Generator, *shape: int) -> ComplexArray:
    return random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _installed(
    means: FloatArray, one_p: ComplexArray, sensors: Installation
) -> tuple[FloatArray, ComplexArray]:
    mixing = np.eye(len(CHANNELS))
    for name in FIXED[:4]:
        across, sign = (ch.ACCEL_FA, -1) if name == ch.ACCEL_SS else (ch.ACCEL_SS, 1)
        mixing[_AT[across], _AT[name]] = sign * np.radians(sensors.direction_deg[name])
    for flap, angle in enumerate(np.radians(sensors.gauge_axes_deg[:3]), len(FIXED)):
        mixing[flap + 3, flap], mixing[flap, flap + 3] = angle, -angle
    mixing *= [sensors.gain[name] for name in CHANNELS]
    speed = means[:, _AT[ch.SPEED], None] * np.pi / 30
    one_p = one_p @ mixing * np.exp(-1j * np.radians(sensors.offset[ch.AZIMUTH]))
    one_p[:, :4] *= np.exp(-1j * speed * sensors.delay_s) / (
        1 - 2j * np.pi * sensors.high_pass_hz / speed
    )
    return means @ mixing + [sensors.offset.get(name, 0) for name in CHANNELS], one_p
