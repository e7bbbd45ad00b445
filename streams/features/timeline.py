"""Putting frames in order: repeats, late frames, gaps, clocks that jump, and a second sender."""

from typing import Final, NamedTuple

from ...schemas.frames import Frame
from .state import FeaturesState, LateStream

JITTER_S: Final = 0.05  # our choice
"""A frame may start this far, or half a sample, from where the last one ended."""
CLOCK_JUMP_S: Final = 7200.0  # our choice
SET_BACK_AFTER_S: Final = 60.0  # our choice
"""Late frames that follow on from each other for this long are a stream of their own."""
BACKLOG_AGE_S: Final = 30.0  # our choice
SENDERS_KEPT: Final = 4  # our choice
CLASH_S: Final = 0.5  # our choice
"""A shorter overlap may come from a sampling clock that runs fast."""
CLASHES: Final = 3  # our choice; a clock that steps back makes one
CALM_S: Final = 300.0  # our choice
"""After this much data with no clash, a turbine has one sender again."""


class Placement(NamedTuple):
    event: str | None
    """What to count, if anything."""
    skip_rows: int | None
    """Leading rows that were seen before. None drops the frame."""
    continues: bool


_IN_ORDER = Placement(None, 0, True)


def place(state: FeaturesState, frame: Frame, rows: int) -> Placement:
    """Decide what of ``frame`` is new, and move the turbine's clock past it."""
    start_s, rate, numbered_anew = frame.start_s, frame.rate_hz, False
    if frame.sender:
        if frame.serial < (serial := state.serials.get(frame.sender, -1)):
            return Placement("repeated_frame", None, True)
        numbered_anew = frame.serial > serial
    end_s = start_s + rows / rate
    ahead = start_s - state.next_s
    tolerance = JITTER_S if rate * JITTER_S > 0.5 else 0.5 / rate
    # The same data sent again holds the last row that was taken.
    overlaps = ahead <= -CLASH_S and end_s > state.next_s - tolerance and not numbered_anew
    if clashes := overlaps and state.last_row not in frame.samples:
        state.clashes, state.calm_s = state.clashes + 1, 0.0
    if -tolerance <= ahead <= tolerance and start_s > state.last_start_s:
        placement = _IN_ORDER
    elif ahead > tolerance:
        placement = Placement("clock_jump" if ahead > CLOCK_JUMP_S else "gap", 0, False)
    elif (
        not numbered_anew
        and (seen := round(-ahead * rate)) < rows
        and start_s >= state.last_start_s - CLOCK_JUMP_S
    ):
        placement = Placement("overlapping_frame", seen, not clashes)
    elif numbered_anew or (not frame.sender and _clock_was_set_back(state, frame, tolerance)):
        placement = Placement("clock_set_back", 0, False)
        state.reported_s = start_s
    else:
        event = "repeated_frame" if start_s == state.last_start_s else "late_frame"
        return Placement(event, None, True)
    if frame.sender != state.sender:
        _change_sender(state, frame.sender)
        placement = placement._replace(continues=False)
    if frame.sender:
        state.serials[frame.sender] = frame.serial
    if state.clashes:
        state.calm_s += rows / rate
        state.clashes *= state.calm_s < CALM_S
    state.last_start_s, state.next_s, state.late_since_s = start_s, end_s, None
    state.received_s = frame.received_s
    state.last_row = b"" if frame.last else frame.samples[-(len(frame.samples) // rows) :]
    return placement


def contest(state: FeaturesState) -> None:
    """Two senders use this turbine's id."""
    state.clashes, state.calm_s = CLASHES, 0.0


def _change_sender(state: FeaturesState, sender: str) -> None:
    """A restart brings a new sender. One that comes back has been running all along."""
    if sender in state.serials:
        contest(state)
    state.sender, state.serials = sender, dict([*state.serials.items()][-SENDERS_KEPT:])


def _clock_was_set_back(state: FeaturesState, frame: Frame, tolerance: float) -> bool:
    """Judge a late frame that names no sender, by the late ones that it follows on from."""
    if frame.received_s is not None and frame.received_s < (state.received_s or 0):
        return False  # It is an old record, read or sent again.
    late, start_s, end_s = state.late, frame.start_s, frame.end_s
    if late is None or abs(start_s - state.late_until_s) > tolerance:
        late = state.late = LateStream(start_s, state.next_s, frame.received_s)
        state.late_since_s = None
    if state.late_since_s is None:
        state.late_since_s = start_s
    state.late_until_s, lasted_s = end_s, start_s - late.since_s
    if lasted_s < SET_BACK_AFTER_S:
        return False
    if start_s - state.late_since_s < SET_BACK_AFTER_S:
        if _keeps_pace(state.next_s - late.beside_s, lasted_s):  # A back-fill would gain on it.
            contest(state)
        return False
    if frame.gateway is not None:
        return frame.gateway.clock_s - end_s < BACKLOG_AGE_S
    # With no gateway's word for it, a recording that is merely sent twice must not count twice.
    live = state.last_row and _keeps_pace(
        (frame.received_s or 0) - (late.received_s or 0), lasted_s
    )
    return live or state.next_s - end_s > CLOCK_JUMP_S


def _keeps_pace(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) < other_s / 4
