"""Revolutions into blocks, leaving out all that is not normal production."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Final

from ...models.sensors.spikes import REACH
from ...models.signals.phasors import TERMS
from ...schemas.features import Features, LeftOut
from ...schemas.frames import Frame
from . import conventions, sway
from . import layout as columns
from .idling import LONGEST_TURN_S, idle_block
from .integrate import TICK_S, Piece, Segment
from .layout import Layout
from .messages import block_message, idle_message, left_out_message, measure
from .quality import merge
from .state import FeaturesState, OpenBlock, Revolution, Run

BLOCK_S: Final = 28.0  # our choice; A block ends with the first revolution that takes it past this
MIN_REVOLUTIONS: Final = 2  # our choice
MIN_SAMPLES_A_TURN: Final = 3  # our choice
LOCKED_SHARE: Final = 0.005  # our choice; of the speed, at which a fold turns by 50° a block
MAX_SPEED_CHANGE: Final = 0.15  # our estimate
"""From one revolution to the next. Gusts stay under it; starts and stops do not."""
SHORTEST_TURN: Final = 0.74  # under what this and ``idling.py`` allow, as a share of the last
MAX_SPEED_MISMATCH: Final = 0.1  # our choice
WAITING_BYTES: Final = 16_000  # our choice
WAITING_S: Final = 8.0  # our choice; less than any idling rotor takes for a turn
"""Samples that can complete no message wait for so many more, which share a piece's cost."""


def absorb(
    work: Sequence[tuple[Piece, list[Segment]]], layout: Layout, out: list[Features]
) -> None:
    """Add the segments of some turbines' pieces, and put out whatever they complete.

    Each turbine goes on until it completes a block, and those blocks are measured together.
    """
    going = [(piece, _absorb(piece, segments, out)) for piece, segments in work]
    while ended := [(piece, rest, whole) for piece, rest in going if (whole := next(rest, None))]:
        measured = measure([whole for *_, whole in ended], layout)
        for (piece, *_), own in zip(ended, measured, strict=True):
            message = block_message(piece.state, piece.run, layout, own, _frame(piece, own.end))
            out += _released(piece, message)
        going = [(piece, rest) for piece, rest, _ in ended]


def _absorb(
    piece: Piece, segments: list[Segment], out: list[Features]
) -> Iterator[tuple[OpenBlock, int]]:
    """Stops at each whole block, with the sample at which it ends."""
    run = piece.run
    for segment in segments:
        if (turning := run.revolution) is not None and segment.revolution > turning.index:
            if block := _end_revolution(piece, turning, segment.first, out):
                yield block, segment.first
            run.revolution = None
        _add(piece, segment, out)
    run.due = _next_due(piece)


def _add(piece: Piece, segment: Segment, out: list[Features]) -> None:
    first, index, tick, sums, plateaus, samples, spikes = segment
    state, run, turning = piece.state, piece.run, piece.run.revolution
    if tick != state.tick:
        state.tick = tick
        _report_trouble(piece, turning, first, out)
    if turning is None:
        turning = run.revolution = Revolution(index, first, sums)
        sway.begin(state, run, piece.layout, first)
    elif index == turning.index:
        turning.sums += sums
    elif index == turning.index - 1:
        # Jitter stepped back over the revolution's start, where the ramp is just under zero.
        sums[TERMS:-1] -= sums[:TERMS]
        turning.sums += sums
    else:
        _leave_out(piece, "azimuth")
        turning = run.revolution = Revolution(index, first, sums, spoilt=True)
    if plateaus:
        merge(turning.plateaus, plateaus)
    for column in spikes:
        name = piece.layout.given[column]
        run.spikes[name] = run.spikes.get(name, 0) + 1
    if run.sway is not None:
        sway.keep(run.sway, run.rate_hz, piece.layout, samples)


def _next_due(piece: Piece) -> int:
    """The count of samples at which the run may complete a message, or has waited enough."""
    run, turn, rate_hz = piece.run, piece.run.revolution, piece.run.rate_hz
    if turn is None:
        return 0
    if run.idling:
        length = SHORTEST_TURN * 2 * run.idling.samples
    else:
        lacking = BLOCK_S * rate_hz - (run.block.samples if run.block else 0)
        usual = 60 * rate_hz / run.last_rpm if run.block and run.last_rpm else 0
        length = max(lacking, SHORTEST_TURN * usual - 1)
    tick = ((piece.state.tick + 1) * TICK_S - run.start_s) * rate_hz - 1
    enough = run.integrated - 1 + min(WAITING_BYTES / piece.layout.row_bytes, WAITING_S * rate_hz)
    return int(min(turn.first + length, tick, enough)) + 2 + REACH


def end_run(state: FeaturesState, run: Run, layout: Layout, frame: Frame) -> Features | None:
    """What a run that broke off still holds, if that is half a block or more."""
    block = run.block
    if block is None or block.last_ramp is None:
        return None
    block.samples -= block.last_samples / 2
    if block.samples < BLOCK_S / 2 * run.rate_hz or block.revolutions <= MIN_REVOLUTIONS:
        return None
    assert run.revolution is not None
    block.sums -= block.last_ramp
    block.revolutions -= 1
    (measured,) = measure([(block, run.revolution.first)], layout)
    return block_message(state, run, layout, measured, frame)


def _end_revolution(
    piece: Piece, turn: Revolution, end: int, out: list[Features]
) -> OpenBlock | None:
    """Gives the block of production that it completes, if any."""
    run = piece.run
    reason = _judge(run, piece.layout, turn)
    if reason != "idle":
        run.idling = None
    elif idled := idle_block(run, piece.layout, turn, end):
        out += _released(
            piece, idle_message(piece.state, run, piece.layout, idled, end, _frame(piece, end))
        )
    if reason:
        return _leave_out(piece, reason)
    ramp, samples, block = turn.sums[TERMS:-1].copy(), end - turn.first, run.block
    if block is not None:
        conventions.add_revolution(piece.state.conventions, piece.layout, block, turn.sums)
        block.sums += turn.sums[:TERMS]
        merge(block.plateaus, turn.plateaus)
        long_enough = block.samples + samples / 2 >= BLOCK_S * run.rate_hz
        if not long_enough or block.revolutions < MIN_REVOLUTIONS:
            block.samples += samples
            block.revolutions += 1
            block.last_ramp, block.last_samples = ramp, samples
            return None
        block.sums -= ramp
        block.samples += samples / 2
        if _is_aliased(block, piece.layout.stated.blades):
            piece.state.trouble, block = "missing_data", None
    run.block = OpenBlock(turn.first, ramp, samples / 2, turn.plateaus)
    return block


def _is_aliased(block: OpenBlock, blades: int) -> bool:
    """With a whole number of samples a turn, the blades' passing or its double can fold onto 1P.

    At any other speed the folded line turns against 1P from block to block, and is only noise.
    """
    folds = (blades + 1, 2 * blades - 1, 2 * blades + 1)
    turns = float(block.sums[0, columns.STEP] / block.sums[0, columns.ONE])
    return any(abs(fold * turns - 1) < LOCKED_SHARE for fold in folds)


def _released(piece: Piece, block: Features) -> list[Features]:
    return conventions.release(piece.state.conventions, piece.layout.stated, block)


def _leave_out(piece: Piece, reason: LeftOut) -> None:
    piece.state.trouble, piece.run.block, piece.run.sway = reason, None, None


def _judge(run: Run, layout: Layout, turn: Revolution) -> LeftOut | None:
    """Why a revolution, whole or overdue, is not normal production."""
    totals = turn.sums[-1].tolist()
    samples = totals[columns.ONE]
    rpm = 60 * run.rate_hz * totals[columns.STEP] / samples
    reported = rpm if layout.speed is None else totals[layout.speed] / samples
    previous, run.last_rpm = run.last_rpm, rpm
    slowest = layout.stated.min_rotor_speed_rpm
    if totals[columns.NOT_PRODUCING]:
        return "idle"
    if layout.azimuth is None and totals[columns.AZIMUTH_JUMP]:
        return "missing_data"
    if abs(rpm) < slowest and not abs(reported) >= slowest:
        return "idle"
    mismatch = abs(rpm - reported) > MAX_SPEED_MISMATCH * abs(rpm)
    if totals[columns.AZIMUTH_JUMP] or mismatch or turn.spoilt or rpm < 0:
        run.last_rpm = None
        return "azimuth"
    if rpm < slowest:
        return "idle"
    if samples < MIN_SAMPLES_A_TURN:
        return "missing_data"
    if previous is not None and abs(rpm - previous) > MAX_SPEED_CHANGE * rpm:
        return "transient"
    return None


def _report_trouble(piece: Piece, turn: Revolution | None, now: int, out: list[Features]) -> None:
    state, run = piece.state, piece.run
    longest = 60 / piece.layout.stated.min_rotor_speed_rpm * run.rate_hz
    if turn is not None and now - turn.first > longest:
        _leave_out(piece, _judge(run, piece.layout, turn) or "idle")
        # Judge a standing rotor afresh at each tick, not by all the hours that it has stood.
        turn.sums[-1] *= 1e-6
        if now - turn.first > LONGEST_TURN_S * run.rate_hz:
            turn.plateaus.clear()
    now_s = run.start_s + now / run.rate_hz
    if state.trouble and now_s - state.reported_s > TICK_S - 1:
        out += _released(piece, left_out_message(state, now_s, _frame(piece, now)))


def _frame(piece: Piece, sample: int) -> Frame:
    """The frame whose arrival let ``sample`` be integrated."""
    return piece.frames[bisect_right(piece.ends, sample + 1 + REACH)]
