"""What a runner needs of a stage."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

from ..schemas.base import Output
from ..schemas.fleet import Fleet

State = TypeVar("State")
Input = TypeVar("Input", contravariant=True)


class Conditions(NamedTuple):
    """What only a runner can know. It holds for the rebalancing inputs that follow it."""

    now_s: float | None = None
    """Unix time, to set against ``received_s``. None where nothing is queued."""
    halted: bool = False
    """The whole fleet is halted."""
    slots: frozenset[str] = frozenset()
    """The turbines that may trim now. A runner grants these to turbines with ``needs_slot``."""


class Stage(Protocol[State, Input]):
    """A state machine on event time, with no clock and no I/O.

    A turbine's outputs depend on its own inputs and their order alone, not on how they are batched.
    """

    name: str
    state_type: type[State]

    def __init__(self, fleet: Fleet) -> None: ...

    def step(self, states: dict[str, State], messages: Sequence[Input]) -> list[Output]:
        """Advance ``states`` in place, by turbine id, adding the turbines not yet in it."""
        ...
