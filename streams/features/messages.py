"""The features stage's messages, from its integrals."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ...models.arrays import seven_digits
from ...models.signals.coleman import fingerprint
from ...models.signals.observables import AXES
from ...models.signals.phasors import harmonics
from ...schemas import channels as ch
from ...schemas.base import Pair
from ...schemas.features import ChannelFault, Features, Fingerprint, Harmonics, OperatingPoint
from ...schemas.frames import Frame, GatewayStamp
from . import layout as columns
from .layout import Layout
from .quality import implausible, stuck_columns
from .state import FeaturesState, OpenBlock, Run
from .sway import tower_hz


class Measured(NamedTuple):
    """A whole block, and what its integrals give."""

    block: OpenBlock
    end: int
    channels: dict[str, Harmonics]
    bad_channels: dict[str, ChannelFault]
    coleman: dict[str, Fingerprint]
    runout: Pair


def measure(
    blocks: Sequence[tuple[OpenBlock, int]], layout: Layout, producing: bool = True
) -> list[Measured]:
    """For whole blocks of any turbines, each with the sample at which it ends."""
    sums = np.array([block.sums for block, _ in blocks])
    tables = harmonics(sums[..., : columns.ONE], sums[..., columns.ONE])
    largest = np.abs(tables).max(axis=2, keepdims=True)
    tables = seven_digits(tables, largest)
    faults = [stuck_columns(block.plateaus, end - block.first) for block, end in blocks]
    for number, column, _ in np.argwhere(~(largest < ch.LARGEST_VALUE)).tolist():
        faults[number][column] = "missing"
    roots = _roots(layout.names, layout.stated.blades)
    prints = {axis: _fingerprints(tables[:, own]) for axis, own in roots.items()}
    steps = harmonics(sums[..., columns.STEP, None], sums[..., columns.ONE])[:, 0]
    runouts = (steps[:, 1:3] / steps[:, :1]).round(6).tolist()
    found = []
    for number, (table, bad) in enumerate(zip(tables.tolist(), faults, strict=True)):
        for column in implausible(layout.names, table) if producing else ():
            bad.setdefault(column, "implausible")
        channels = dict(zip(layout.names, map(tuple, table), strict=True))
        named: dict[str, ChannelFault] = {layout.names[column]: bad[column] for column in bad}
        for name in (ch.AZIMUTH, ch.GRAVITY_AZIMUTH, *named):
            channels.pop(name, None)
        whole = {axis: prints[axis][number] for axis in roots if bad.keys().isdisjoint(roots[axis])}
        found.append(Measured(*blocks[number], channels, named, whole, tuple(runouts[number])))
    return found


def block_message(
    state: FeaturesState, run: Run, layout: Layout, measured: Measured, frame: Frame
) -> Features:
    message = _message(state, run, layout, measured, frame)
    state.blocks += 1
    found_hz = tower_hz(run, layout.stated.blades, measured.end)
    if found_hz is None or layout.names[layout.sideways or 0] not in message.channels:
        return message
    state.tower_readings += 1
    message.tower_hz = found_hz
    return message


def idle_message(
    state: FeaturesState, run: Run, layout: Layout, block: OpenBlock, end: int, frame: Frame
) -> Features:
    """The speed is the azimuth's: few speed channels are true at a crawl."""
    message = _message(state, run, layout, measure([(block, end)], layout, False)[0], frame)
    assert message.operating is not None
    kept = ("flap", "edge", "shaft", "pitch", ch.WIND)
    return replace(
        message,
        left_out="idle",
        operating=replace(message.operating, rotor_speed_rpm=round(60 / message.duration_s, 4)),
        idling={name: each for name, each in message.channels.items() if name.startswith(kept)},
        channels={},
        coleman={},
        bad_channels={},
    )


def _message(
    state: FeaturesState, run: Run, layout: Layout, measured: Measured, frame: Frame
) -> Features:
    block, end, channels, bad_channels, coleman, runout = measured
    duration_s, spikes = block.samples / run.rate_hz, run.spikes
    state.sequence += 1
    state.reported_s, state.trouble, run.spikes = run.start_s + end / run.rate_hz, None, {}
    counted = OperatingPoint(rotor_speed_rpm=round(60 * block.revolutions / duration_s, 4))
    return Features(
        turbine=frame.turbine,
        origin_s=state.origin_s,
        sequence=state.sequence,
        start_s=round(run.start_s + block.first / run.rate_hz, 3),
        end_s=round(state.reported_s, 3),
        duration_s=round(duration_s, 3),
        revolutions=block.revolutions,
        phased=layout.azimuth is not None,
        operating=_operating(channels, layout.stated.blades, counted),
        channels=channels,
        coleman=coleman,
        bad_channels=bad_channels,
        spikes=spikes,
        runout=None if layout.azimuth is None else runout,
        gateway=_stamp(run, frame),
        received_s=frame.received_s,
    )


def described(block: Features, blades: int) -> Features:
    """With the operating point and the Coleman fingerprints that its channels give."""
    assert block.operating is not None
    table, roots = np.array([[*block.channels.values()]]), _roots(tuple(block.channels), blades)
    return replace(
        block,
        operating=_operating(block.channels or block.idling, blades, block.operating),
        coleman={axis: _fingerprints(table[:, own])[0] for axis, own in roots.items()},
    )


def _operating(
    channels: dict[str, Harmonics], blades: int, known: OperatingPoint
) -> OperatingPoint:
    mean = {name: channels[name][0] for name in ch.OPERATING_CHANNELS if name in channels}
    pitch = [mean[name] for name in ch.pitch_channels(blades) if name in mean]
    return OperatingPoint(
        rotor_speed_rpm=mean.get(ch.SPEED) or known.rotor_speed_rpm,
        pitch_deg=round(sum(pitch) / len(pitch), 4) if pitch else None,
        power_kw=mean.get(ch.POWER, known.power_kw),
        wind_speed_m_s=mean.get(ch.WIND),
        air_density_kg_m3=mean.get(ch.DENSITY, known.air_density_kg_m3),
    )


def left_out_message(state: FeaturesState, now_s: float, frame: Frame) -> Features:
    start_s, reason = state.reported_s, state.trouble
    state.sequence += 1
    state.reported_s, state.trouble = now_s, None
    return Features(
        turbine=frame.turbine,
        origin_s=state.origin_s,
        sequence=state.sequence,
        start_s=round(start_s, 3),
        end_s=round(now_s, 3),
        left_out=reason,
        gateway=frame.gateway,
        received_s=frame.received_s,
    )


def _stamp(run: Run, frame: Frame) -> GatewayStamp | None:
    """The frame's stamp, unless the frame ended the run by bringing another trim."""
    stamp = frame.gateway
    if stamp is None or run.trim is None:
        return None
    if run.trim == (stamp.sequence, stamp.trim_deg):
        return stamp
    return GatewayStamp(
        sequence=run.trim[0], trim_deg=run.trim[1], applied_s=run.applied_s, clock_s=stamp.clock_s
    )


@lru_cache(maxsize=1024)
def _roots(names: tuple[str, ...], blades: int) -> dict[str, list[int]]:
    """Where the root moments stand, of each axis that has them all."""
    wanted = {axis: ch.root_channels(axis, blades) for axis in AXES}
    return {
        axis: [*map(names.index, own)] for axis, own in wanted.items() if set(own) <= set(names)
    }


def _fingerprints(roots: np.ndarray) -> list[Fingerprint]:
    """By block, blade and term."""
    parts = (np.rint(fingerprint(roots).view(float) * 1e4) / 1e4).tolist()
    return [
        Fingerprint(q0_knm=q0, q0_1p_knm=(a, b), q_knm=(c, d), q_1p_knm=(e, f), q_2p_knm=(g, h))
        for q0, _, a, b, c, d, e, f, g, h in parts
    ]
