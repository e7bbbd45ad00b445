"""A speed channel for a recording that has only vibration."""

from typing import Final

import numpy as np

from ...models.arrays import FloatArray
from ...models.signals.speed_from_spectrum import MIN_CONTRAST, SEGMENT_S, track_speed
from ...recordings.columns.derived import Channels, spread
from ...recordings.columns.samples import filled
from ...recordings.log import IngestLog
from ...schemas import channels as ch
from ...schemas.settings import TurbineSettings

RPM: Final = np.pi / 30
SLOWEST_TRACKED_RPM: Final = 4.0  # our choice
FASTEST_TRACKED_RPM: Final = 40.0  # our choice
_MIN_HEARD_SHARE: Final = 0.3  # our choice
_HIGHEST_TOWER_MODE_HZ: Final = 0.45  # our choice


def track(
    time: FloatArray, channels: Channels, turbine: TurbineSettings, log: IngestLog
) -> FloatArray | None:
    """The speed in rpm, if a rotor can be heard in the evenly sampled channels."""
    moving = [name for name, values in channels.items() if spread(values) > 0]
    on_blades = [name for name in moving if name.startswith(("flap", "out_of_plane"))]
    fixed = [name for name in moving if name.endswith("_m_s2") or name in (ch.NOD, ch.YAW)]
    if not (on_blades or fixed) or time[-1] - time[0] < 2 * SEGMENT_S:
        return None
    slowest = max(turbine.min_rotor_speed_rpm, SLOWEST_TRACKED_RPM)
    speed, contrast = track_speed(
        np.array([filled(time, channels[name], time) for name in on_blades or fixed]).T,
        (len(time) - 1) / float(time[-1] - time[0]),
        1 if on_blades else turbine.blades,
        slowest * RPM,
        max(FASTEST_TRACKED_RPM, 4 * slowest) * RPM,
    )
    heard = contrast > MIN_CONTRAST
    if heard.mean() < _MIN_HEARD_SHARE:
        return None
    log.warn(
        "speed_tracked",
        "No speed was recorded. It was tracked from the rotor's lines in the spectrum.",
    )
    if not on_blades and turbine.blades * np.median(speed) < 2 * np.pi * _HIGHEST_TOWER_MODE_HZ:
        log.warn(
            "speed_ambiguous",
            "At so low a speed the tower's mode can pass for the blades' line, and the true speed "
            "be twice as high. If the wind was strong, raise min_rotor_speed_rpm to rule that out.",
        )
    return np.where(heard, speed / RPM, np.nan)
