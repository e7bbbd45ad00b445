"""Channels made from other columns, and channels that are dead."""

import numpy as np

from ...schemas import channels as ch
from ...schemas.settings.recording import COLLECTIVE_PITCH
from ..log import IngestLog
from ..table import Floats

Channels = dict[str, Floats]


def spread(values: Floats) -> float:
    """The range of the values that there are."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def drop(channels: Channels, name: str, why: str, log: IngestLog) -> None:
    del channels[name]
    log.warn(
        "dead_channel", f"{name} {why}, and is left out where it does. Check that sensor.", key=name
    )


def drop_empty(channels: Channels, log: IngestLog) -> None:
    for name in [name for name, values in channels.items() if np.isfinite(values).sum() < 4]:
        drop(channels, name, "holds no values", log)


def complete_pitch(channels: Channels, blades: int, log: IngestLog) -> None:
    """Give every blade a pitch. One that is absent or stuck would pass for a trim."""
    names = ch.pitch_channels(blades)
    collective = channels.pop(COLLECTIVE_PITCH, None)
    travel = {name: spread(channels[name]) for name in names if name in channels}
    for name in travel:
        if travel[name] == 0 and sum(moved > 1 for moved in travel.values()) == len(travel) - 1 > 0:
            drop(channels, name, "stands still while the other blades pitch", log)
    present = [channels[name] for name in names if name in channels]
    if present:
        collective = np.mean(present, axis=0)
    if collective is not None and len(present) < blades:
        channels |= {name: collective for name in names if name not in channels}
        log.warn(
            "pitch_incomplete",
            "Not every blade's pitch is recorded, so a trim that is in force may not show.",
        )


def name_lone_moments(channels: Channels, log: IngestLog) -> None:
    """The stages turn out-of-plane and in-plane moments by the pitch, but only with all three."""
    for blade in range(1, ch.MAX_BLADES + 1):
        plane = (f"out_of_plane{blade}_knm", f"in_plane{blade}_knm")
        own = (f"flap{blade}_knm", f"edge{blade}_knm")
        if channels.keys() >= {*plane, f"pitch{blade}_deg"} and channels.keys().isdisjoint(own):
            continue
        for given, name in zip(plane, own, strict=True):
            values = channels.pop(given, None)
            if values is not None and name not in channels:
                channels[name] = values
                log.warn(
                    "rotor_plane_moments",
                    "Moments out of and in the rotor's plane stand in for flap and edge, which "
                    "they equal only at zero pitch. With both, and the pitch, they can be turned.",
                )
