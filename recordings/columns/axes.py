"""Turning what is measured in the tower's axes into the nacelle's."""

from typing import Final

import numpy as np

from ...schemas.settings.recording import NACELLE, ROLL, TOWER_PAIRS
from ..log import IngestLog
from ..table import Floats
from .derived import Channels
from .samples import FIXED, HEADING, filled

_NEARLY_ALIGNED: Final = np.sin(np.radians(10))  # our choice


def into_nacelle_axes(time: Floats, channels: Channels, log: IngestLog) -> None:
    cos, sin = (filled(time, channels.pop(name, None), time) for name in HEADING)
    if cos is None or sin is None:
        cos, sin = np.ones(len(time)), np.zeros(len(time))
        if fixed := [name.removeprefix(FIXED) for name in channels if name.startswith(FIXED)]:
            log.warn(
                "yaw_assumed",
                f"The axes of {', '.join(fixed)} do not turn with the nacelle, whose direction was "
                f"not recorded and is taken to be theirs. Record NacYaw, or map {NACELLE}.",
            )
    for along, across in TOWER_PAIRS:
        x, y = (channels.pop(FIXED + name, None) for name in (along, across))
        if x is not None and y is not None:
            channels[along], channels[across] = x * cos - y * sin, x * sin + y * cos
        elif (alone := y if x is None else x) is not None:
            name, aligned = across if x is None else along, abs(sin) < _NEARLY_ALIGNED
            channels[name] = np.where(aligned, alone * np.sign(cos), np.nan)
            if name != ROLL and not aligned.all():
                log.warn(
                    "lone_tower_axis",
                    f"{name} does not turn with the nacelle, and is left out wherever the two are "
                    f"not in line. Record {along if x is None else across} in the same axes too.",
                )
    channels.pop(ROLL, None)
