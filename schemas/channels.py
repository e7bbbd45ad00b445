"""Channel names. Each ends in its unit."""

import math
from functools import cache, lru_cache
from typing import Final

AZIMUTH: Final = "azimuth_deg"
GRAVITY_AZIMUTH: Final = "gravity_azimuth_deg"
"""An azimuth made from an edgewise moment, where none was measured. No setting applies to it."""
SPEED: Final = "rotor_speed_rpm"
POWER: Final = "power_kw"
WIND: Final = "wind_speed_m_s"
DENSITY: Final = "air_density_kg_m3"
ACCEL_FA: Final = "accel_fa_m_s2"
ACCEL_FA_LEFT: Final = "accel_fa_left_m_s2"
ACCEL_FA_RIGHT: Final = "accel_fa_right_m_s2"
ACCEL_SS: Final = "accel_ss_m_s2"
NOD: Final = "nod_moment_knm"
YAW: Final = "yaw_moment_knm"
TOWER_FA: Final = "tower_fa_knm"
TOWER_SS: Final = "tower_ss_knm"
SHAFT_Y: Final = "shaft_y_knm"
SHAFT_Z: Final = "shaft_z_knm"

MAX_BLADES: Final = 4
LARGEST_VALUE: Final = 1e9
"""No channel reads this much in its own unit: it is a logger's code for no value, like NaN."""
ACCELEROMETERS: Final = (ACCEL_FA, ACCEL_FA_LEFT, ACCEL_FA_RIGHT, ACCEL_SS)

_TO_SI: Final = {"_deg": math.pi / 180, "_rpm": math.pi / 30, "_kw": 1e3, "_knm": 1e3}


@cache
def pitch_channels(blades: int) -> tuple[str, ...]:
    return tuple(f"pitch{blade}_deg" for blade in range(1, blades + 1))


@cache
def root_channels(axis: str, blades: int) -> tuple[str, ...]:
    """The root moments of every blade about one axis, ``flap`` or ``edge``."""
    return tuple(f"{axis}{blade}_knm" for blade in range(1, blades + 1))


def to_si(channel: str) -> float:
    """The factor that takes a channel's values to SI units and radians."""
    return next((factor for unit, factor in _TO_SI.items() if channel.endswith(unit)), 1.0)


OPERATING_CHANNELS: Final = (AZIMUTH, SPEED, POWER, WIND, DENSITY, *pitch_channels(MAX_BLADES))
ROOT_CHANNELS: Final = (*root_channels("flap", MAX_BLADES), *root_channels("edge", MAX_BLADES))
TOWER_AND_SHAFT: Final = (TOWER_FA, TOWER_SS, SHAFT_Y, SHAFT_Z)
SENSOR_CHANNELS: Final = (*ROOT_CHANNELS, *ACCELEROMETERS, NOD, YAW, *TOWER_AND_SHAFT)
KNOWN_CHANNELS: Final = (*OPERATING_CHANNELS, *SENSOR_CHANNELS)

_TELLING: Final = (
    (ACCEL_FA, ACCEL_FA_LEFT, ACCEL_FA_RIGHT),
    (ACCEL_SS,),
    (YAW, NOD),
    (TOWER_FA,),
    (TOWER_SS,),
    ("flap1_knm",),
    ("edge1_knm",),
)


@lru_cache(maxsize=1024)
def telling_channels(channels: tuple[str, ...]) -> tuple[str, ...]:
    """The three that show an imbalance best, no two alike."""
    found = (next((name for name in group if name in channels), None) for group in _TELLING)
    others = (name for name in channels if name.endswith("_m_s2") and name not in ACCELEROMETERS)
    return (*filter(None, found), *others)[:3]
