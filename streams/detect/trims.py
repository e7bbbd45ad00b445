"""The pitch offsets in force, and when they have changed enough to start the evidence again."""

from typing import Final

from ...schemas.channels import pitch_channels
from ...schemas.features import Features
from ...schemas.settings import TurbineSettings
from .state import DetectState

LEAST_CHANGE_DEG: Final = 0.04
SCATTER_MULTIPLE: Final = 5


def reported_trim(block: Features, turbine: TurbineSettings) -> tuple[float, ...] | None:
    """From the pitch encoders, or else from the gateway: with zero mean, in our blade order."""
    names = pitch_channels(turbine.blades)
    if all(name in block.channels for name in names):
        angles = [block.channels[name][0] for name in names]
    elif block.gateway is not None and len(block.gateway.trim_deg) == turbine.blades:
        angles = turbine.reorder(block.gateway.trim_deg)
    else:
        return None
    mean = sum(angles) / len(angles)
    return tuple(round(angle - mean, 4) for angle in angles)


def follow_trim(state: DetectState, block: Features, trim: tuple[float, ...] | None) -> bool:
    """Average the trim over the evidence. True if it has just changed.

    Individual pitch control makes the blades' mean angles scatter, which is no change.
    """
    stamped, before = block.gateway.trim_deg if block.gateway else None, state.trim_deg
    commanded = None not in (stamped, state.stamped_trim_deg) and stamped != state.stamped_trim_deg
    state.stamped_trim_deg = stamped or state.stamped_trim_deg
    if trim is None or before is None or len(trim) != len(before):
        state.trim_deg = trim or before
        return commanded
    if trim == before:
        return commanded
    apart = max(abs(now - mean) for now, mean in zip(trim, before, strict=True))
    tolerance = LEAST_CHANGE_DEG + SCATTER_MULTIPLE * state.trim_scatter_deg
    if not commanded:
        state.trim_scatter_deg += (min(apart, tolerance) - state.trim_scatter_deg) / 8
    if commanded or apart > tolerance:
        state.trim_deg = trim
        return True
    count = min(state.watch.evidence.blocks + 1 if state.watch else 1, 480)
    state.trim_deg = tuple(
        mean + (now - mean) / count for now, mean in zip(trim, before, strict=True)
    )
    return False
