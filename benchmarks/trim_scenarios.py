"""Random turbines, sensors and mishaps for the safety runs. Each mishap is drawn on its own."""

import math
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from rotortrim.schemas import channels as ch
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.simulator import faults as f
from rotortrim.simulator.makes import FIVE_MW, SOFT_TOWER, THREE_MW, Make
from rotortrim.simulator.sensors import EVERYTHING, NACELLE, ROOTS, fitted

T = TypeVar("T")
SENSOR_SETS: Final = (
    NACELLE,
    NACELLE,
    NACELLE,
    EVERYTHING,
    EVERYTHING,
    ROOTS,
    (*ch.OPERATING_CHANNELS, ch.NOD, ch.YAW),
    (*ch.OPERATING_CHANNELS, ch.ACCEL_FA, ch.ACCEL_SS),
    (*ch.OPERATING_CHANNELS, ch.ACCEL_FA),
    (ch.AZIMUTH, ch.SPEED, ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT, ch.ACCEL_SS),
)
EVENTFUL_S: Final = 2400.0
"""Mishaps begin within this time, which is when a session is most likely to be running."""


class Scenario(NamedTuple):
    make: Make
    channels: tuple[str, ...]
    settings: TurbineSettings
    signature: bool
    faults: tuple[f.Fault, ...]
    link: tuple[float, float, float]
    """The shares lost and repeated, and the longest delay, for commands and answers alike."""
    halt_s: float


def draw(seed: int) -> Scenario:
    dice = _Dice(seed)
    make = dice.pick((FIVE_MW, FIVE_MW, THREE_MW, SOFT_TOWER))
    channels = fitted(dice.pick(SENSOR_SETS), make.blades)
    settings = make.settings() if dice.chance(0.7) else TurbineSettings()
    if dice.chance(0.1):
        settings = replace(settings, min_pitch_deg=-round(dice.between(0.3, 1.5), 1))
    faults = (*_rotor(dice, make), *_sensors(dice, make, channels), *_operation(dice))
    bad_link = (dice.between(0, 0.5), dice.between(0, 0.5), dice.pick((20.0, 120.0, 500.0)))
    link = bad_link if dice.chance(0.5) else (0.0, 0.0, 0.0)
    halt_s = dice.between(0, EVENTFUL_S) if dice.chance(0.05) else math.inf
    return Scenario(make, channels, settings, dice.chance(0.4), faults, link, halt_s)


class _Dice:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def chance(self, share: float) -> bool:
        return bool(self._random.random() < share)

    def between(self, low: float, high: float) -> float:
        return round(float(self._random.uniform(low, high)), 3)

    def signed(self, low: float, high: float) -> float:
        return self.pick((-1, 1)) * self.between(low, high)

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self._random.integers(len(options)))]

    def on_one_blade(self, value: float) -> tuple[float, ...]:
        blade = self.pick((0, 1, 2))
        return tuple(value if each == blade else 0.0 for each in range(3))

    def onset_s(self) -> float:
        return self.between(0, EVENTFUL_S) if self.chance(0.6) else -math.inf


def _rotor(dice: _Dice, make: Make) -> Iterator[f.Fault]:
    if dice.chance(0.6):
        scattered = tuple(dice.between(-2, 2) for _ in range(3))
        yield f.PitchError(
            scattered if dice.chance(0.4) else dice.on_one_blade(dice.signed(0.2, 3))
        )
    if dice.chance(0.4):
        mass = dice.on_one_blade(dice.between(0.002, 0.025) * make.blade_moment_kg_m)
        melts_s = dice.between(EVENTFUL_S, 2 * EVENTFUL_S) if dice.chance(0.3) else math.inf
        yield f.Mass(mass, onset_s=dice.onset_s(), end_s=melts_s)
    if dice.chance(0.2):
        yield f.PitchPlay(dice.between(0.02, 0.2))
    if dice.chance(0.1):
        yield f.StuckActuator(dice.pick((1, 2, 3)), dice.chance(0.5), onset_s=dice.onset_s())
    if dice.chance(0.1):
        yield f.SwappedBlades(*dice.pick(((1, 2), (2, 3), (1, 3))))


def _sensors(dice: _Dice, make: Make, channels: tuple[str, ...]) -> Iterator[f.Fault]:
    sensor = dice.pick([name for name in channels if name in ch.SENSOR_CHANNELS])
    size = 400 * make.moment_scale if sensor.endswith("_knm") else 0.2
    if dice.chance(0.35):
        onset_s = dice.onset_s()
        yield dice.pick(
            (
                f.SensorOffset(sensor, size * dice.signed(0.1, 1.5), onset_s=onset_s),
                f.SensorGain(sensor, 1 + dice.signed(0.02, 0.2), onset_s=onset_s),
                f.SensorGain(sensor, dice.pick((0, -1)), onset_s=onset_s),
                f.SensorDelay(sensor, dice.between(0.05, 0.4), onset_s=onset_s),
                f.SensorDrift(sensor, size * dice.signed(0.1, 0.5), onset_s=max(onset_s, 0)),
                f.SensorOffset(ch.AZIMUTH, dice.signed(10, 180), onset_s=onset_s),
            )
        )
    if ch.WIND in channels and dice.chance(0.3):
        yield f.SensorGain(ch.WIND, dice.pick((0.8, 1.2)))
    if dice.chance(0.15):
        yield f.WhiteNoise(dice.between(5, 25))
    if dice.chance(0.3):
        yield f.TowerTilt()


def _operation(dice: _Dice) -> Iterator[f.Fault]:
    for mishap in (f.Storm, f.Shutdown):
        if dice.chance(0.15):
            onset_s = dice.between(0, EVENTFUL_S)
            yield mishap(onset_s=onset_s, end_s=onset_s + dice.pick((300, 1200, 1200, 4 * 3600)))
    if dice.chance(0.1):
        yield f.Curtailment(dice.between(0.3, 0.8), onset_s=dice.onset_s())
    if dice.chance(0.1):
        yield f.IndividualPitch()
