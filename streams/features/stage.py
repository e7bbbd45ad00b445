"""Frames in, features out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...schemas.base import FORGOTTEN, Output, Tally
from ...schemas.features import Features
from ...schemas.fleet import Fleet
from ...schemas.frames import Frame
from ...schemas.operations import Control
from ...schemas.rejections import Rejection
from ...schemas.settings import TurbineSettings
from . import conventions
from .blocks import absorb, end_run
from .direction import await_direction
from .integrate import TICK_S, Piece, Segment, integrate
from .layout import Layout, layout_of
from .messages import left_out_message
from .state import ConventionsState, FeaturesState, Run
from .timeline import CLASHES, contest, place

MAX_DRIFT_S: Final = 1.0  # our choice
"""Times inside a run are counted in samples. Once the frames' clock is this far off, it ends."""
ZEROED_DEG: Final = 1.0  # our choice
ROWS_A_PASS: Final = 12_000  # our choice
"""Enough to spread NumPy's cost for each call, few enough to stay in the processor's cache."""


class FeaturesStage:
    name = "features"
    state_type = FeaturesState

    def __init__(self, fleet: Fleet) -> None:
        self._settings = fleet.settings

    def step(
        self, states: dict[str, FeaturesState], messages: Sequence[Frame | Control]
    ) -> list[Output]:
        """An order is one to forget a turbine, and comes before any frame."""
        by_turbine: dict[str, list[Frame]] = defaultdict(list)
        batch = _Batch()
        for message in messages:
            if isinstance(message, Control):
                states.pop(message.turbine, None)
                batch.notes.append(Tally(message.turbine, FORGOTTEN))
            else:
                by_turbine[message.turbine].append(message)
        # NaN and infinity pass through the sums and drop their channel from the block.
        with np.errstate(all="ignore"):
            for turbine, frames in by_turbine.items():
                self._admit(states, turbine, frames, batch)
            batch.flush()
        faults = [
            Tally(block.turbine, f"{fault}_channel")
            for block in batch.features
            for fault in block.bad_channels.values()
        ]
        return [*batch.notes, *batch.features, *faults]

    def _admit(
        self, states: dict[str, FeaturesState], turbine: str, frames: list[Frame], batch: "_Batch"
    ) -> None:
        """Queue one turbine's new samples."""
        settings = self._settings.for_turbine(turbine)
        state = states.get(turbine)
        channels, layout = frames[0].channels, layout_of(frames[0].channels, settings)
        for frame in frames:
            if frame.channels is not channels and frame.channels != channels:
                channels, layout = frame.channels, layout_of(frame.channels, settings)
            rows, rest = divmod(len(frame.samples), layout.row_bytes)
            if rest or not rows or (layout.azimuth is None and layout.speed is None):
                batch.notes.append(_rejection(frame, layout))
                continue
            if state is None:
                start_s = frame.start_s
                state = FeaturesState(origin_s=start_s, next_s=start_s, reported_s=start_s)
                states[turbine], state.simulated = state, frame.simulated
            if frame.simulated != state.simulated:
                batch.notes.append(_mixture(frame))
                if state.simulated:  # The real turbine would obey the simulated one's commands.
                    contest(state)
                continue
            if state.conventions.settings != layout.key:
                # Blocks that waited under other settings are of no use.
                state.conventions = ConventionsState(settings=layout.key)
                conventions.follow_channels(
                    state.conventions,
                    layout_of(state.run.channels, settings) if state.run else layout,
                )
            known = state.conventions
            if known.reversed is False:
                batch.queue(state, layout, frame, rows)
            else:
                for each in [frame] if known.reversed else await_direction(known, layout, frame):
                    own = layout_of(each.channels, settings, bool(known.reversed))
                    batch.queue(state, own, each, each.rows)
            if frame.last:
                batch.catch_up(state, settings, frame)
                batch.features += conventions.release(known, settings, final=True)
        batch.close_piece()


class _Batch:
    """Pieces that wait to be integrated together, and what has come of the others."""

    def __init__(self) -> None:
        self.features: list[Features] = []
        self.notes: list[Output] = []
        self._waiting: dict[Layout, list[Piece]] = defaultdict(list)
        self._integrated: dict[Layout, list[tuple[Piece, list[Segment]]]] = defaultdict(list)
        self._open: Piece | None = None
        self._rows = 0

    def queue(self, state: FeaturesState, layout: Layout, frame: Frame, rows: int) -> None:
        """Add a frame to its turbine's piece, and end the run wherever the stream breaks."""
        event, skip, continues = place(state, frame, rows)
        if event:
            self.notes.append(Tally(frame.turbine, event))
        if skip is None:
            return
        if state.clashes >= CLASHES:
            self._leave_out_contested(state, layout.stated, frame)
            return
        run, stamp = state.run, frame.gateway
        start_s = frame.start_s + skip / frame.rate_hz
        if run is not None and (run.channels != frame.channels or run.rate_hz != frame.rate_hz):
            self.notes.append(Tally(frame.turbine, "layout_change"))
            continues = False
        if (
            run is None
            or not continues
            or run.trim != (stamp and (stamp.sequence, stamp.trim_deg))
            or run.reversed != (state.conventions.reversed or False)
            or not -MAX_DRIFT_S <= run.start_s + run.received / run.rate_hz - start_s <= MAX_DRIFT_S
        ):
            run = self._begin_run(state, layout, frame, start_s, continues)
        run.channels = frame.channels  # Equal, and from now on quick to compare.
        samples, piece = frame.samples[skip * layout.row_bytes :], self._open
        if piece is None:
            if run.received + rows - skip < run.due:
                run.tail, run.received = run.tail + samples, run.received + rows - skip
                return
            piece = self._open = Piece.after_tail(state, run, layout)
        run.received += rows - skip
        piece.data.append(samples)
        piece.frames.append(frame)
        piece.ends.append(run.received)
        if run.received - run.integrated >= ROWS_A_PASS:
            self.flush()

    def _leave_out_contested(
        self, state: FeaturesState, stated: TurbineSettings, frame: Frame
    ) -> None:
        """Nothing says which of two senders is the turbine, so neither is believed."""
        state.contested_s += frame.end_s - frame.start_s
        if state.run is None and state.contested_s < TICK_S:
            return
        self.catch_up(state, stated, frame)
        state.reported_s, state.trouble = frame.end_s - state.contested_s, "two_senders"
        state.run, state.contested_s = None, 0.0
        message = left_out_message(state, frame.end_s, replace(frame, gateway=None))
        self.features += conventions.release(state.conventions, stated, message, final=True)

    def _begin_run(
        self, state: FeaturesState, layout: Layout, frame: Frame, start_s: float, continues: bool
    ) -> Run:
        first = state.run is None
        if (run := state.run) is not None:
            self.catch_up(state, layout.stated, frame)
            if last := end_run(state, run, layout_of(run.channels, layout.stated), frame):
                self.features += conventions.release(state.conventions, layout.stated, last)
            state.trouble = state.trouble if continues else "missing_data"
        stamp = frame.gateway
        trim = stamp and (stamp.sequence, stamp.trim_deg)
        run = state.run = Run(
            frame.channels, frame.rate_hz, start_s, trim, stamp and stamp.applied_s
        )
        run.reversed = bool(state.conventions.reversed)
        self.features += conventions.follow_channels(state.conventions, layout)
        marks = state.conventions.marks
        marks.rate_hz = frame.rate_hz
        if layout.azimuth is not None and (first or not continues):
            reading = np.frombuffer(frame.samples, "<f4")[layout.azimuth]
            marks.run_zeroed = bool(abs((reading + 180) % 360 - 180) < ZEROED_DEG)
        return run

    def close_piece(self) -> None:
        piece, self._open = self._open, None
        if piece is None:
            return
        if (ready := piece.ready) <= 0:
            piece.run.tail = b"".join(piece.data)
            return
        self._waiting[piece.layout].append(piece)
        self._rows += ready + 1
        if self._rows >= ROWS_A_PASS:
            self._integrate()

    def catch_up(self, state: FeaturesState, stated: TurbineSettings, frame: Frame) -> None:
        """Integrate all that a run holds, since ``frame`` is its last or has broken it off."""
        if self._open is None and (run := state.run):
            layout = layout_of(run.channels, stated, run.reversed)
            self._open = Piece.after_tail(state, run, layout)
            self._open.frames.append(frame)
        self.flush()

    def flush(self) -> None:
        self.close_piece()
        self._integrate()
        for layout, work in self._integrated.items():
            absorb(work, layout, self.features)
        self._integrated.clear()

    def _integrate(self) -> None:
        for layout, pieces in self._waiting.items():
            self._integrated[layout] += zip(pieces, integrate(pieces, layout), strict=True)
        self._waiting.clear()
        self._rows = 0


def _mixture(frame: Frame) -> Rejection:
    detail = (
        "a real turbine has this id. Give `simulate` another --name"
        if frame.simulated
        else "a simulated turbine has this id. Stop `simulate`, and run `rotortrim forget` on it"
    )
    return Rejection(turbine=frame.turbine, reason="simulated", detail=detail)


def _rejection(frame: Frame, layout: Layout) -> Rejection:
    if layout.azimuth is None and layout.speed is None:
        detail = "the frame has neither azimuth_deg nor rotor_speed_rpm"
        return Rejection(turbine=frame.turbine, reason="no_rotation", detail=detail)
    detail = (
        f"{len(frame.samples)} bytes are not whole rows of {len(frame.channels)} float32 values"
    )
    return Rejection(turbine=frame.turbine, reason="bad_samples", detail=detail)
