"""The features stage's messages, from its integrals."""

import numpy as np
from msgspec.structs import replace

from ...models.arrays import seven_digits
from ...models.signals.coleman import fingerprint
from ...models.signals.observables import AXES
from ...models.signals.phasors import harmonics
from ...schemas import channels as ch
from ...schemas.features import ChannelFault, Features, Fingerprint, Harmonics, OperatingPoint
from ...schemas.frames import Frame, GatewayStamp
from . import layout as columns
from .layout import Layout
from .quality import stuck_columns
from .state import FeaturesState, OpenBlock, Run
from .sway import tower_hz


def block_message(
    state: FeaturesState, run: Run, layout: Layout, block: OpenBlock, end: int, frame: Frame
) -> Features:
    message = _measured(state, run, layout, block, end, frame)
    state.blocks += 1
    found_hz = tower_hz(run, layout.stated.blades, end)
    if found_hz is None or layout.names[layout.sideways or 0] not in message.channels:
        return message
    state.tower_readings += 1
    message.tower_hz = found_hz
    return message


def idle_message(
    state: FeaturesState, run: Run, layout: Layout, block: OpenBlock, end: int, frame: Frame
) -> Features:
    """The speed is the azimuth's: few speed channels are true at a crawl."""
    message = _measured(state, run, layout, block, end, frame)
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


def _measured(
    state: FeaturesState, run: Run, layout: Layout, block: OpenBlock, end: int, frame: Frame
) -> Features:
    table = harmonics(block.sums[:, : columns.ONE], block.sums[:, columns.ONE])
    largest = np.abs(table).max(axis=1)
    faults: dict[int, ChannelFault] = stuck_columns(block.plateaus, end - block.first)
    if not largest.max() < ch.LARGEST_VALUE:
        faults |= dict.fromkeys(np.flatnonzero(~(largest < ch.LARGEST_VALUE)).tolist(), "missing")
    table = seven_digits(table, largest[:, None])
    channels: dict[str, Harmonics] = dict(
        zip(layout.names, map(tuple, table.tolist()), strict=True)
    )
    for name in (ch.AZIMUTH, ch.GRAVITY_AZIMUTH, *(layout.names[column] for column in faults)):
        channels.pop(name, None)
    duration_s = block.samples / run.rate_hz
    state.sequence += 1
    state.reported_s, state.trouble = run.start_s + end / run.rate_hz, None
    message = Features(
        turbine=frame.turbine,
        origin_s=state.origin_s,
        sequence=state.sequence,
        start_s=round(run.start_s + block.first / run.rate_hz, 3),
        end_s=round(state.reported_s, 3),
        duration_s=round(duration_s, 3),
        revolutions=block.revolutions,
        phased=layout.azimuth is not None,
        operating=OperatingPoint(rotor_speed_rpm=round(60 * block.revolutions / duration_s, 4)),
        channels=channels,
        bad_channels={layout.names[column]: fault for column, fault in faults.items()},
        spikes=run.spikes,
        gateway=_stamp(run, frame),
        received_s=frame.received_s,
    )
    run.spikes = {}
    return described(message, layout.stated.blades)


def described(block: Features, blades: int) -> Features:
    """In place, fill in the operating point and the Coleman fingerprints from its channels."""
    assert block.operating is not None
    have = block.channels or block.idling
    mean = {name: have[name][0] for name in ch.OPERATING_CHANNELS if name in have}
    pitch = [mean[name] for name in ch.pitch_channels(blades) if name in mean]
    block.operating = OperatingPoint(
        rotor_speed_rpm=mean.get(ch.SPEED) or block.operating.rotor_speed_rpm,
        pitch_deg=round(sum(pitch) / len(pitch), 4) if pitch else None,
        power_kw=mean.get(ch.POWER, block.operating.power_kw),
        wind_speed_m_s=mean.get(ch.WIND),
        air_density_kg_m3=mean.get(ch.DENSITY, block.operating.air_density_kg_m3),
    )
    block.coleman = {}
    for axis in AXES:
        if all(rows := [*map(block.channels.get, ch.root_channels(axis, blades))]):
            block.coleman[axis] = _fingerprint(np.array(rows))
    return block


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


def _fingerprint(roots: np.ndarray) -> Fingerprint:
    parts = (np.rint(fingerprint(roots).view(float) * 1e4) / 1e4).tolist()
    q0, q0_1p, q, q_1p, q_2p = zip(parts[::2], parts[1::2], strict=True)
    return Fingerprint(q0_knm=q0[0], q0_1p_knm=q0_1p, q_knm=q, q_1p_knm=q_1p, q_2p_knm=q_2p)
