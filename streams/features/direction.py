"""Which way the azimuth counts, from a turbine's first revolution at a producing speed."""

import numpy as np

from ...schemas import channels as ch
from ...schemas.frames import Frame
from .layout import Layout
from .state import ConventionsState


def await_direction(state: ConventionsState, layout: Layout, frame: Frame) -> list[Frame]:
    """The frames to go on with. While the azimuth falls they wait, for one revolution at most.

    ``layout`` is that of the settings. An idling rotor may really turn backwards, but not fast.
    """
    frames, state.waiting = [*state.waiting, frame], []
    if layout.azimuth is None or layout.given[layout.azimuth] != ch.AZIMUTH:
        return frames
    azimuth = np.frombuffer(frame.samples, "<f4")[layout.azimuth :: len(layout.names)]
    before = azimuth[0] if state.last_azimuth_deg is None else state.last_azimuth_deg
    steps = (azimuth - np.concatenate([[before], azimuth[:-1]])) * (layout.stated.direction / 360)
    steps -= np.rint(steps)
    travel = state.travel_turns + np.where(np.isnan(steps), 0, steps).cumsum()
    state.last_azimuth_deg, state.travel_turns = float(azimuth[-1]), float(travel[-1])
    longest = round(60 * frame.rate_hz / layout.stated.min_rotor_speed_rpm)
    earlier = np.concatenate([np.zeros(min(longest, len(travel))), travel])[: len(travel)]
    waited = sum(each.rows for each in frames[:-1])
    if travel.max() >= 1 or (travel - earlier).min() <= -1:
        state.reversed = bool(travel.max() < 1)
    elif travel[-1] < 0 and waited + frame.rows < longest and not frame.last:
        state.waiting = frames
        return []
    else:
        state.travel_turns = max(state.travel_turns, 0)
    return frames
