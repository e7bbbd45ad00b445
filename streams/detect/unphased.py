"""Detection for fixed-frame sensors with no azimuth: a cause and a rough size, but no blade."""

import math
from typing import Final

from msgspec.structs import replace

from ...models.detection.amplitudes import Amplitudes
from ...models.detection.limits import Limits
from ...models.estimation.gains import Knowledge
from ...models.estimation.generic import Size
from ...models.estimation.observation import observe_block
from ...models.estimation.spans import Averages
from ...schemas import wording
from ...schemas.base import Pair
from ...schemas.diagnoses import DetectionLimits
from ...schemas.features import Features
from .alarms import Alarms
from .findings import Finding
from .profiles import Profile
from .state import DetectState, Estimates

JUDGED_EVERY: Final = 4  # our choice; blocks


def follow_amplitudes(
    state: DetectState,
    profile: Profile,
    alarms: Alarms,
    block: Features,
    size: Size,
    span_s: Pair,
) -> bool:
    """False if the block has no sensor for it."""
    seen = observe_block(replace(block, phased=True), profile.turbine.blades)
    known = Knowledge(seen.names, profile.turbine, profile.table, size)
    if not known.design.names:
        return False
    if state.amplitudes is None or state.amplitudes.names != known.design.names:
        state.amplitudes = Amplitudes.start(known.design.names)
    limits = Limits.of(profile.settings.detection, known.like)
    inputs = [0] * (2 + known.design.blades)
    state.amplitudes.add(known, Averages.block(seen, known.design.names, span_s, inputs), limits)
    if not state.amplitudes.blocks or state.amplitudes.blocks % JUDGED_EVERY:
        return True
    signed = bool(known.table and known.table.has_pitch and known.table.has_mass)
    found = state.amplitudes.judge(limits, signed and not known.lacks_tower)
    finding = Finding("unknown", wording.UNPLACED, might_be=frozenset(("pitch", "mass")))
    if found.cause:
        cause = "pitch" if found.cause == "pitch" else "mass"
        amount = math.degrees(found.size) if cause == "pitch" else found.size
        finding = Finding(cause, wording.without_blade(cause, amount))
    plausible = ("pitch", "mass") if found.is_proven and not found.cause else ()
    alarms.reconcile([finding] * found.is_proven, (), plausible, JUDGED_EVERY)
    pitch, mass = found.limits["pitch"], found.limits["mass"]
    state.estimates = Estimates(
        limits=DetectionLimits(
            pitch_deg=pitch and round(math.degrees(pitch), 1), mass_kg_m=mass and round(mass, -1)
        ),
        notes=(wording.TOWER_UNKNOWN,) * known.lacks_tower,
    )
    return True
