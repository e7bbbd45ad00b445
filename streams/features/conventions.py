"""Checking a turbine's conventions on its first production, and correcting its blocks.

The first block is screened. If anything looks wrong, blocks wait for the examination and go out
corrected. A turbine that is in doubt is examined again and again, so that a repair is noticed.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, Final

import numpy as np
from msgspec.structs import replace

from ...models.sensors.conventions import Contradiction, Examination
from ...models.sensors.cross_checks import NEGATIVE_PITCH_DEG
from ...models.sensors.revolutions import series_of
from ...models.signals.phasors import ORDERS, TERMS, harmonics
from ...schemas import channels as ch
from ...schemas import wording
from ...schemas.features import Conventions, Features
from ...schemas.settings.turbine import CONVENTIONS, TurbineSettings
from . import layout as columns
from . import marks
from .layout import Layout, our_name
from .messages import described
from .quality import implausible
from .state import ConventionsState, Marks, OpenBlock

SCREENED_REVOLUTIONS: Final = 2  # our choice
EXAMINED_REVOLUTIONS: Final = 40
"""Our choice: enough for gusts to tell, and few enough to leave a later fault to detection."""
MOST_HELD: Final = 16  # our choice
"""Messages. A turbine that stops is judged on what there is."""
ORDINARY_ZERO_DEG: Final = 15.0
"""Our choice. A smaller error is mended, but casts no doubt: it could not blame another blade."""


def add_revolution(
    state: ConventionsState, layout: Layout, block: OpenBlock, sums: np.ndarray
) -> None:
    """Keep the next revolution of a block, tapered as blocks are, if an examination wants it."""
    if not (layout.examined and state.found.status in ("checking", "in_doubt", "contradicted")):
        return
    rising = block.sums if block.last_ramp is None else block.last_ramp
    both = rising + sums[:TERMS] - sums[TERMS:-1]
    table = harmonics(both.take(layout.examined, axis=1), both[:, columns.ONE])
    speed = columns.STEP if layout.speed is None else layout.speed
    before, weight = rising[0, speed], rising[0, columns.ONE]
    gain = (both[0, speed] - before) / (both[0, columns.ONE] - weight) - before / weight
    state.revolutions.append(table.astype("<f4").tobytes() + gain.astype("<f4").tobytes())


def follow_channels(state: ConventionsState, layout: Layout) -> list[Features]:
    """Go on with a new run's channels. Gauges that have never been examined will be."""
    azimuth = None if layout.azimuth is None else layout.given[layout.azimuth]
    names = tuple(layout.given[column] for column in layout.examined)
    released = []
    if (azimuth, names) != (state.azimuth, state.names):
        released = release(state, layout.stated, final=True)
        new = azimuth != state.azimuth or not set(names) <= set(state.names)
        state.checking, state.suspect = bool(names) and (new or state.checking), None
        state.marks = state.marks if azimuth == state.azimuth else Marks()
        state.azimuth, state.names, state.revolutions = azimuth, names, []
    state.hub_gauges, state.has_sensors = bool(layout.hub), bool(layout.is_sensor.any())
    state.found = _report(state, layout.stated)
    return released


def release(
    state: ConventionsState, stated: TurbineSettings, *blocks: Features, final: bool = False
) -> list[Features]:
    """The blocks that may go out now. ``final`` if no more data is to come."""
    doubt = state.marks.doubt
    for block in blocks:
        marks.add(state.marks, block, state.corrections.get("blades", stated.blades))
        pitch_deg = (block.operating and block.operating.pitch_deg) or 0
        if state.corrections and "pitch1_deg" in _flipped(stated, _shown(state, stated)):
            pitch_deg = -pitch_deg
        if not state.pitch_doubted and not block.left_out and pitch_deg < NEGATIVE_PITCH_DEG:
            state.pitch_doubted, state.checking, state.suspect = True, bool(state.names), True
            state.found = _report(state, stated)
    if final:
        marks.weigh(state.marks, state.corrections.get("blades", stated.blades))
    if state.marks.doubt is not doubt:
        state.found = _report(state, stated)
    state.held += blocks
    count = len(state.revolutions)
    if count >= EXAMINED_REVOLUTIONS or (
        state.checking and (final or len(state.held) >= MOST_HELD)
    ):
        _examine(state, stated)
    elif state.checking and state.suspect is None and count >= SCREENED_REVOLUTIONS:
        state.suspect = _looks_wrong(state, stated)
    if state.checking and state.suspect and not final and len(state.held) < MOST_HELD:
        return []
    held, state.held = state.held, []
    return [_corrected(state, stated, block) for block in held]


def _shown(state: ConventionsState, stated: TurbineSettings) -> TurbineSettings:
    """The settings as the data shows them, with the zero of the azimuth that is in use."""
    shown = stated.corrected(state.corrections)
    if state.reversed:
        shown = replace(shown, azimuth_direction=-stated.azimuth_direction)
    if state.azimuth == ch.GRAVITY_AZIMUTH:
        shown = replace(shown, azimuth_zero_deg=stated.azimuth_zero_deg + state.gravity_zero_deg)
    return shown


def _flipped(stated: TurbineSettings, shown: TurbineSettings) -> set[str]:
    return set(stated.inverted) ^ set(shown.inverted)


def _mended(
    tables: np.ndarray, names: Sequence[str], stated: TurbineSettings, shown: TurbineSettings
) -> np.ndarray:
    """Harmonics by channel first and term last, from the conventions that they were measured in
    to those shown."""
    flipped = _flipped(stated, shown)
    tables = (tables.T * [-1.0 if name in flipped else 1.0 for name in names]).T.copy()
    if angle := math.radians(shown.direction * (stated.azimuth_zero_deg - shown.azimuth_zero_deg)):
        tables[..., 1:].view(complex)[:] *= np.exp(-1j * angle * np.arange(1, ORDERS + 1))
    return tables


def _examination(state: ConventionsState, stated: TurbineSettings) -> Examination | None:
    """Of the channels that are mostly there, over the revolutions that have them all."""
    rows = np.frombuffer(b"".join(state.revolutions), "<f4").astype(float)
    rows = rows.reshape(-1, len(state.names) * TERMS + 1)
    tables, shown = rows[:, :-1].reshape(len(rows), len(state.names), TERMS), _shown(state, stated)
    known = abs(tables).max(axis=2) < ch.LARGEST_VALUE
    for row, table in enumerate(tables.tolist()):
        known[row, [*implausible(state.names, table)]] = False
    usable = known.sum(axis=0) > len(rows) / 2
    whole = known[:, usable].all(axis=1) & np.isfinite(rows[:, -1])
    if whole.sum() < SCREENED_REVOLUTIONS:
        return None
    names = list(compress(state.names, usable))
    series = series_of(_mended(tables[whole].swapaxes(0, 1)[usable], names, stated, shown))
    channels = dict(zip(names, series, strict=True))
    return Examination(channels, rows[whole, -1], shown, state.azimuth)


def _looks_wrong(state: ConventionsState, stated: TurbineSettings) -> bool:
    if (found := _examination(state, stated)) is None or state.azimuth == ch.GRAVITY_AZIMUTH:
        return found is not None
    try:
        found.run()
    except Contradiction:
        return True
    return found.suspect or bool(found.unused) or found.settings != _shown(state, stated)


def _examine(state: ConventionsState, stated: TurbineSettings) -> None:
    if (found := _examination(state, stated)) is None:
        del state.revolutions[:-SCREENED_REVOLUTIONS]
        return
    before, state.revolutions, state.checking = found.settings, [], False
    try:
        found.run()
    except Contradiction as contradiction:
        state.doubts = [contradiction.note]
    else:
        shown, state.zero_checked = found.settings, found.zero_checked
        state.unused = sorted({*state.unused, *found.unused})
        # What one examination could not confirm, another may.
        state.doubts = found.doubts * (state.found.status == "checking" or bool(state.doubts))
        state.pitch_doubted &= "pitch1_deg" not in _flipped(before, shown)
        if state.azimuth == ch.GRAVITY_AZIMUTH:
            state.gravity_zero_deg = shown.azimuth_zero_deg - stated.azimuth_zero_deg
            zero_deg = stated.corrected(state.corrections).azimuth_zero_deg
            shown = replace(shown, azimuth_zero_deg=zero_deg)
        state.corrections = _differences(stated, shown)
    state.found = _report(state, stated)


def _differences(stated: TurbineSettings, shown: TurbineSettings) -> dict[str, Any]:
    pairs = ((key, getattr(stated, key), getattr(shown, key)) for key in CONVENTIONS)
    found = {key: new for key, old, new in pairs if new != old and key != "inverted"}
    return found | ({"inverted": sorted(shown.inverted)} if _flipped(stated, shown) else {})


def _report(state: ConventionsState, stated: TurbineSettings) -> Conventions:
    shown = replace(
        _shown(state, stated), azimuth_zero_deg=stated.corrected(state.corrections).azimuth_zero_deg
    )
    changes = _differences(stated, shown)
    doubts = [*state.doubts, *map(wording.other_axis, state.unused)]
    doubts += [wording.PITCH_SIGN_DOUBTED] * state.pitch_doubted
    doubts += [state.marks.doubt.note] if state.marks.doubt else []
    notes = [*wording.corrections(stated, shown), *doubts]
    zero_deg = abs((shown.azimuth_zero_deg - stated.azimuth_zero_deg + 180) % 360 - 180)
    status = "confirmed" if state.zero_checked else "unchecked"
    if any(note.code == "conventions_contradicted" for note in doubts):
        status = "contradicted"
    elif doubts or changes.keys() - {"azimuth_zero_deg"} or zero_deg > ORDINARY_ZERO_DEG:
        status = "in_doubt"
    elif state.checking:
        status = "checking"
    if state.azimuth and state.has_sensors and not (state.zero_checked or state.checking):
        notes += [wording.CONVENTIONS_UNCHECKED] * (status != "contradicted")
    return Conventions(
        status=status, settings=changes, notes=tuple(notes), hub_gauges=state.hub_gauges
    )


def _corrected(state: ConventionsState, stated: TurbineSettings, block: Features) -> Features:
    block.conventions = state.found
    if state.found.status == "contradicted" and (block.channels or block.idling):
        return replace(block, left_out="azimuth", channels={}, idling={}, coleman={})
    if state.marks.doubt:
        block = marks.distrusted(block, state.marks.doubt)
    if not (state.corrections or state.gravity_zero_deg or state.unused):
        return block
    shown = _shown(state, stated)

    def mended(channels: dict[str, Any]) -> dict[str, Any]:
        names = [our_name(ours, stated) for ours in channels]  # The same swap leads back.
        table = _mended(np.array([*channels.values()]).reshape(-1, TERMS), names, stated, shown)
        rows = zip(names, map(tuple, table.tolist()), strict=True)
        return {our_name(name, shown): row for name, row in rows if name not in state.unused}

    bad = {our_name(our_name(n, stated), shown): fault for n, fault in block.bad_channels.items()}
    block = replace(
        block, channels=mended(block.channels), idling=mended(block.idling), bad_channels=bad
    )
    return described(block, shown.blades) if block.operating else block
