"""Where each channel stands in a frame, and the turbine's conventions, converted on the way in."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np

from ...models.sensors.spikes import smallest_spike
from ...schemas import channels as ch
from ...schemas.settings.turbine import CONVENTIONS, TurbineSettings

# Columns that follow the channels' own, counted from the end.
ONE: Final = -4
STEP: Final = -3
AZIMUTH_JUMP: Final = -2
NOT_PRODUCING: Final = -1
EXTRA_COLUMNS: Final = 4

_EXAMINED: Final = {*ch.ROOT_CHANNELS, ch.NOD, ch.YAW, ch.SPEED, ch.POWER, "pitch1_deg"}
_MIRRORED: Final = (ch.ACCEL_SS, ch.YAW, ch.TOWER_SS, ch.SHAFT_Z)
_OTHER_SIDE: Final = {ch.ACCEL_FA_LEFT: ch.ACCEL_FA_RIGHT, ch.ACCEL_FA_RIGHT: ch.ACCEL_FA_LEFT}
_PER_BLADE = re.compile(r"(pitch|flap|edge)([1-4])(_deg|_knm)")


@dataclass(frozen=True, eq=False)
class Layout:
    """Frames of one layout are integrated together."""

    stated: TurbineSettings
    key: str
    """Changes with the stated conventions."""
    given: tuple[str, ...]
    """The frame's channels, with moments in the rotor's plane named as flap and edge."""
    names: tuple[str, ...]
    """The same, with blades numbered our way."""
    row_bytes: int
    azimuth: int | None
    speed: int | None
    power: int | None
    sideways: int | None
    pitch: tuple[int, ...]
    has_gauges: bool
    """Whether idling has gauges to calibrate."""
    hub: tuple[tuple[int, int, int], ...]
    """Each blade's out-of-plane moment, in-plane moment and pitch, if the two must be turned."""
    examined: tuple[int, ...]
    """What the checks of conventions look at. Empty without root gauges."""
    is_sensor: np.ndarray
    """Columns that never hold still while the rotor turns."""
    smallest_spike: np.ndarray
    scale: np.ndarray | None
    """With ``shift``, takes the samples to our conventions. None if they are in them already."""
    shift: np.ndarray


@lru_cache(maxsize=4096)
def layout_of(channels: tuple[str, ...], stated: TurbineSettings, reverse: bool = False) -> Layout:
    """``reverse`` if the azimuth has been seen to count against the settings."""
    given, hub = list(channels), []
    for blade in range(1, ch.MAX_BLADES + 1):
        wanted = (f"out_of_plane{blade}_knm", f"in_plane{blade}_knm", f"pitch{blade}_deg")
        made = (f"flap{blade}_knm", f"edge{blade}_knm")
        if set(wanted) <= set(channels) and set(made).isdisjoint(channels):
            out, within, pitch = map(channels.index, wanted)
            given[out], given[within] = made
            hub.append((out, within, pitch))
    names = tuple(our_name(name, stated) for name in given)
    column = {name: index for index, name in enumerate(names)}
    scale = np.array([stated.sign(name) for name in given], np.float32)
    shift, mirrored = np.zeros(len(names), np.float32), stated.rotation == "anticlockwise"
    scale[[mirrored and name in _MIRRORED for name in given]] *= -1
    if ch.SPEED in column:
        scale[column[ch.SPEED]] /= stated.gearbox_ratio
    if ch.AZIMUTH in column:
        scale[column[ch.AZIMUTH]] = stated.direction * (-1 if reverse else 1)
        shift[column[ch.AZIMUTH]] = -scale[column[ch.AZIMUTH]] * stated.azimuth_zero_deg
    gauged = not set(given).isdisjoint(ch.ROOT_CHANNELS)
    return Layout(
        stated=stated,
        key=repr([getattr(stated, name) for name in CONVENTIONS]) + " mirrored" * mirrored,
        given=tuple(given),
        names=names,
        row_bytes=4 * len(names),
        azimuth=column.get(ch.AZIMUTH, column.get(ch.GRAVITY_AZIMUTH)),
        speed=column.get(ch.SPEED),
        power=column.get(ch.POWER),
        sideways=column.get(ch.ACCEL_SS, column.get(ch.TOWER_SS)),
        pitch=tuple(column[name] for name in ch.pitch_channels(stated.blades) if name in column),
        has_gauges=ch.SHAFT_Y in names or sum(name in ch.ROOT_CHANNELS for name in names) >= 2,
        hub=tuple(hub),
        examined=tuple(index for index, name in enumerate(given) if gauged and name in _EXAMINED),
        is_sensor=np.array([name in ch.SENSOR_CHANNELS for name in names]),
        smallest_spike=np.array([smallest_spike(name) for name in names], np.float32),
        scale=scale if (scale != 1).any() or shift.any() or hub else None,
        shift=shift,
    )


def converted(samples: np.ndarray, layout: Layout) -> np.ndarray:
    """Rows of a frame in our conventions, and in the blades' own axes."""
    if layout.scale is None:
        return samples
    samples = samples * layout.scale + layout.shift
    for out, within, pitch in layout.hub:
        moment = (samples[:, out] + 1j * samples[:, within]) * np.exp(
            -1j * np.radians(samples[:, pitch])
        )
        samples[:, out], samples[:, within] = moment.real, moment.imag
    return samples


@lru_cache(maxsize=4096)
def our_name(channel: str, turbine: TurbineSettings) -> str:
    if turbine.rotation == "anticlockwise" and channel in _OTHER_SIDE:
        return _OTHER_SIDE[channel]
    match = _PER_BLADE.fullmatch(channel)
    if not match or int(match[2]) > turbine.blades:
        return channel
    return f"{match[1]}{turbine.blade_label(int(match[2]) - 1)}{match[3]}"
