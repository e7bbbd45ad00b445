"""The conditions that a turbine stands in."""

from dataclasses import astuple, dataclass, replace
from typing import Final, NamedTuple

import numpy as np

from ..models.arrays import FloatArray

CHANGE_S: Final = 30.0


@dataclass(frozen=True)
class Weather:
    wind_m_s: float = 9.0
    """The mean at hub height."""
    turbulence_pct: float = 12.0
    shear_exponent: float = 0.2
    yaw_error_deg: float = 0.0
    upflow_deg: float = 2.0
    air_density_kg_m3: float = 1.225
    wake_pct: float = 0.0
    """The deficit of a meandering wake over the rotor's right half, or its left if negative."""

    def __post_init__(self) -> None:
        if not (self.wind_m_s > 0 and self.air_density_kg_m3 > 0 and self.turbulence_pct >= 0):
            raise ValueError(f"wind and density must be positive, turbulence not negative: {self}")


class WeatherSeries(NamedTuple):
    """The fields of ``Weather`` at each instant."""

    wind_m_s: FloatArray
    turbulence_pct: FloatArray
    shear_exponent: FloatArray
    yaw_error_deg: FloatArray
    upflow_deg: FloatArray
    air_density_kg_m3: FloatArray
    wake_pct: FloatArray


class ChangingWeather:
    """Weather that takes ``CHANGE_S`` to become what it is set to."""

    def __init__(self, weather: Weather) -> None:
        self.target = weather
        self._from = self._to = np.array(astuple(weather), float)
        self._since_s = 0.0

    def change(self, weather: Weather, now_s: float) -> None:
        self._from = np.ravel(self.at(np.array([now_s])))
        self._to = np.array(astuple(weather), float)
        self.target, self._since_s = weather, now_s

    def at(self, time_s: FloatArray) -> WeatherSeries:
        done = np.clip((time_s - self._since_s) / CHANGE_S, 0, 1)
        return WeatherSeries(*(self._from[:, None] + np.outer(self._to - self._from, done)))


def random_weather(random: np.random.Generator, wind_m_s: float | None = None) -> Weather:
    """An ordinary ten minutes of production on land."""
    return Weather(
        wind_m_s=round(random.uniform(6, 18), 1) if wind_m_s is None else wind_m_s,
        turbulence_pct=round(random.uniform(8, 16)),
        shear_exponent=round(random.uniform(0.08, 0.35), 2),
        yaw_error_deg=round(random.uniform(-8, 8)),
        upflow_deg=round(random.uniform(0, 4)),
        air_density_kg_m3=round(random.uniform(1.13, 1.28), 3),
    )


def drifted(weather: Weather, random: np.random.Generator) -> Weather:
    """The same site some ten minutes later."""
    wind_m_s = float(np.clip(weather.wind_m_s + random.normal(0, 1), 5, 20))
    return replace(
        random_weather(random, wind_m_s),
        air_density_kg_m3=weather.air_density_kg_m3,
        wake_pct=weather.wake_pct,
    )
