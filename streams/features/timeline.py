"""Putting frames in order: repeats, late frames, gaps and clocks that jump."""

from typing import Final, NamedTuple

from ...schemas.frames import Frame
from .state import FeaturesState

JITTER_S: Final = 0.05  # our choice
"""A frame may start this far, or half a sample, from where the last one ended."""
CLOCK_JUMP_S: Final = 7200.0  # our choice
SET_BACK_AFTER_S: Final = 60.0  # our choice
"""Late frames that follow on from each other for this long mean that the clock was set back."""
BACKLOG_AGE_S: Final = 30.0  # our choice


class Placement(NamedTuple):
    event: str | None
    """What to count, if anything."""
    skip_rows: int | None
    """Leading rows that were seen before. None drops the frame."""
    continues: bool


_IN_ORDER = Placement(None, 0, True)


def place(state: FeaturesState, frame: Frame, rows: int) -> Placement:
    """Decide what of ``frame`` is new, and move the turbine's clock past it."""
    start_s, rate = frame.start_s, frame.rate_hz
    end_s = start_s + rows / rate
    ahead = start_s - state.next_s
    tolerance = JITTER_S if rate * JITTER_S > 0.5 else 0.5 / rate
    if -tolerance <= ahead <= tolerance and start_s > state.last_start_s:
        placement = _IN_ORDER
    elif ahead > tolerance:
        placement = Placement("clock_jump" if ahead > CLOCK_JUMP_S else "gap", 0, False)
    elif (seen := round(-ahead * rate)) < rows and start_s >= state.last_start_s - CLOCK_JUMP_S:
        placement = Placement("overlapping_frame", seen, True)
    elif _clock_was_set_back(state, frame, end_s, tolerance):
        placement = Placement("clock_set_back", 0, False)
        state.reported_s = start_s
    else:
        event = "repeated_frame" if start_s == state.last_start_s else "late_frame"
        return Placement(event, None, True)
    state.last_start_s, state.next_s, state.late_since_s = start_s, end_s, None
    state.received_s = frame.received_s
    return placement


def _clock_was_set_back(state: FeaturesState, frame: Frame, end_s: float, tolerance: float) -> bool:
    if frame.received_s is not None and frame.received_s < (state.received_s or 0):
        return False  # It is an old record, read or sent again.
    if state.late_since_s is None or abs(frame.start_s - state.late_until_s) > tolerance:
        state.late_since_s = frame.start_s
    state.late_until_s = end_s
    if frame.start_s - state.late_since_s < SET_BACK_AFTER_S:
        return False
    if frame.gateway is not None:
        return frame.gateway.clock_s - end_s < BACKLOG_AGE_S
    # With no gateway's word for it, a recording that is merely sent twice must not count twice.
    return state.next_s - end_s > CLOCK_JUMP_S
