"""When to fit the evidence and name a cause. That is the costly part, and the CUSUMs do not wait
for it: they run at every block, and a crossing brings a look at once."""

from typing import Final

from ...models.detection.sensing import Sensing
from ...models.detection.watch import Watch
from .state import DetectState

YOUNG_BLOCKS: Final = 12
SIZED_EVERY: Final = 4
ALARMED_EVERY: Final = 8
QUIET_EVERY: Final = 32


def is_due(state: DetectState, watch: Watch, sensing: Sensing, urgent: bool) -> bool:
    blocks, unseen = watch.evidence.blocks, state.unseen_blocks
    if not sensing.design.names:
        return True
    if blocks == 0 or urgent:
        return blocks > 0
    named = any(standing.alarm.cause != "unknown" for standing in state.standing)
    if watch.accepted is not None and not named and blocks <= YOUNG_BLOCKS:
        return True
    # An estimate changes little until its evidence has doubled.
    doubled = 2 * unseen >= blocks
    if sensing.table is not None:
        return doubled or unseen >= SIZED_EVERY
    if watch.accepted is not None or state.standing:
        return doubled or unseen >= ALARMED_EVERY
    return (doubled and blocks > YOUNG_BLOCKS) or unseen >= QUIET_EVERY
