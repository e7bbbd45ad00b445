"""The shaft and its controller: torque follows the best tip-speed ratio, pitch holds rated speed.

This is the only part that is stepped in Python, five times a second at any sampling rate. The
tower sways inside the loop, because near its mode the pitch controller amplifies it.
"""

import math
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ..models.arrays import ComplexArray, FloatArray
from .aerodynamics import STRIPS, blade_loads
from .makes import GRAVITY, RPM, TIP_SPEED_RATIO, Make

STEP_S: Final = 0.2
RATIOS: Final = np.arange(0, 20.01, 0.25)
PITCHES: Final = np.radians(np.arange(-10, 100.01, 1.0))
FEATHERED: Final = math.radians(84)
CUT_OUT_M_S: Final = 27.0
CUT_BACK_IN_M_S: Final = 23.0
LOOP_FREQUENCY: Final = 0.47
"""Of the pitch loop, as a share of the rated speed."""
LOOP_DAMPING: Final = 0.7
SPEED_FILTER: Final = 1.24
"""Its corner, likewise."""
TOWER_DAMPING: Final = 0.01


class Demands(NamedTuple):
    """What drives the loop, at each step."""

    wind: FloatArray
    """The mean over the rotor."""
    density: FloatArray
    pitch_error: FloatArray
    """The mean over the blades."""
    mass: ComplexArray
    """The asymmetry of their mass moments."""
    power_share: FloatArray
    """Of the rated power. Zero stops the turbine."""


class Motion(NamedTuple):
    azimuth: FloatArray
    """Unwrapped."""
    speed: FloatArray
    pitch: FloatArray
    generator_torque: FloatArray
    tower_velocity: FloatArray


class _Rotor(NamedTuple):
    """A make's steady behaviour."""

    table: list[list[complex]]
    """``(torque + j·thrust) / (density · wind²)`` by tip-speed ratio and pitch."""
    best_torque: float
    """Over speed², at the design's tip-speed ratio."""
    rated_wind: float
    sensitivity: float
    """The torque shed for each radian of pitch, just above rated wind."""


@lru_cache(maxsize=16)
def _rotor(make: Make) -> _Rotor:
    one = np.ones(1)
    loads = blade_loads(make, one, STRIPS * RATIOS[:, None], PITCHES, one)
    table = make.blades * (loads.torque + 1j * loads.thrust)
    fine = table[:, np.argmin(np.abs(PITCHES))].real * 1.225
    best = np.interp(TIP_SPEED_RATIO, RATIOS, fine) * (make.radius_m / TIP_SPEED_RATIO) ** 2
    winds = np.arange(5, 16, 0.1)
    torques = np.interp(make.rated_speed * make.radius_m / winds, RATIOS, fine) * winds**2
    rated_wind = winds[np.argmax(torques >= make.rated_torque)]
    return _Rotor(table.tolist(), float(best), float(rated_wind), 6.0 * make.rated_torque)


class Controller:
    def __init__(self, make: Make, wind_m_s: float, azimuth: float) -> None:
        self._make = make
        self._rotor = _rotor(make)
        speed = min(TIP_SPEED_RATIO * wind_m_s / make.radius_m, make.rated_speed)
        pitch = 0.22 * math.sqrt(max((wind_m_s / self._rotor.rated_wind) ** 2 - 1, 0))
        self._last = (azimuth, speed, pitch, 0.0, 0.0)
        self._state = (speed, 0.0, pitch, 0.0, wind_m_s, wind_m_s, False)

    def run(self, demands: Demands) -> Motion:
        """The motion at the start, and after each step."""
        make, (table, best_torque, rated_wind, sensitivity) = self._make, self._rotor
        rated, inertia, radius = make.rated_speed, make.inertia, make.radius_m
        rated_torque, lowest, mass = make.rated_torque, make.min_speed_rpm * RPM, make.top_mass_kg
        loop, corner, tower = LOOP_FREQUENCY * rated, SPEED_FILTER * rated, math.tau * make.tower_hz
        proportional = 2 * LOOP_DAMPING * loop * inertia / sensitivity
        integral = loop**2 * inertia / sensitivity * STEP_S
        ratio_step, pitch_step, first_pitch = 0.25, math.radians(1), float(PITCHES[0])
        top_ratio = float(RATIOS[-2])

        rows = [self._last]
        azimuth, speed, pitch, torque, velocity = self._last
        sensed, sensed_rate, held, sway, gust, mean_wind, stormy = self._state
        for wind, density, error, heavy, share in zip(*(d.tolist() for d in demands), strict=True):
            felt = max(wind - velocity, 0.1)
            row, across = divmod(min(speed * radius / felt, top_ratio) / ratio_step, 1)
            column, along = divmod((pitch + error - first_pitch) / pitch_step, 1)
            low, high, k = table[int(row)], table[int(row) + 1], int(column)
            below, above = low[k], high[k]
            below += along * (low[k + 1] - below)
            above += along * (high[k + 1] - above)
            load = (below + across * (above - below)) * (density * felt * felt)

            gust += (felt - gust) * STEP_S / 1.5
            mean_wind += (wind - mean_wind) * STEP_S / 60
            stormy = mean_wind > (CUT_BACK_IN_M_S if stormy else CUT_OUT_M_S)
            sensed_rate += STEP_S * corner * (corner * (speed - sensed) - 1.4 * sensed_rate)
            sensed += STEP_S * sensed_rate
            if stormy or share == 0:
                torque *= 0.95
                held = pitch = min(pitch + 0.07 * STEP_S, FEATHERED)
            else:
                # Thrust is shaved by a floor under the pitch as the wind nears rated.
                floor = min(max(0.3 * (gust / rated_wind - 0.92), 0), 0.2)
                schedule = 1 / (1 + pitch / 0.11)
                excess = schedule * (sensed - rated)
                held = min(max(held + integral * excess, floor), FEATHERED)
                wanted = min(max(held + proportional * excess, floor), FEATHERED)
                pitch += min(max(wanted - pitch, -0.1 * STEP_S), 0.14 * STEP_S)
                # Near rated speed the torque climbs to rated; it stays there while blades pitch.
                climb = 1 + 12 * (sensed / rated - 1) + 15 * (pitch - floor)
                tracking = best_torque * sensed**2 * min(max(10 * (sensed / lowest - 0.95), 0), 1)
                climb = min(climb, 8 * sensed / rated - 6)
                torque = min(max(tracking, climb * rated_torque), share * rated_torque)

            weight = GRAVITY * (heavy.real * math.sin(azimuth) + heavy.imag * math.cos(azimuth))
            faster = max(speed + STEP_S * (load.real + weight - torque) / inertia, 0)
            azimuth += STEP_S * (speed + faster) / 2
            speed = faster
            pull = load.imag / mass - tower * (tower * sway + 2 * TOWER_DAMPING * velocity)
            velocity += STEP_S * pull
            sway += STEP_S * velocity
            rows.append((azimuth, speed, pitch, torque, velocity))
        self._last = rows[-1]
        self._state = (sensed, sensed_rate, held, sway, gust, mean_wind, stormy)
        return Motion(*np.array(rows).T)
