"""The one order that is for no single turbine."""

from typing import Final, Literal

from msgspec import Struct

from .base import Seconds
from .commands import Text

FLEET_KEY: Final = b""
"""The key of its record on the control topic. No turbine has an empty id."""


class FleetOrder(Struct, kw_only=True, frozen=True):
    """Halt or resume all trimming. The order with the latest ``time_s`` is in force."""

    version: Literal[1] = 1
    action: Literal["halt", "resume"]
    time_s: Seconds
    by: Text = ""
