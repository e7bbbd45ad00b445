"""What the rebalancing stage remembers of one turbine."""

from typing import Literal

from msgspec import Struct


class RebalanceState(Struct, kw_only=True):
    version: Literal[1] = 1
    origin_s: float | None = None
    block: int = -1
    halted: bool = False
    orders: list[str] = []
