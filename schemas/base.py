"""What every message shares."""

from typing import Annotated, Final, Literal, NamedTuple, TypeGuard

from msgspec import Meta, Struct

MAX_ID_LENGTH: Final = 128

TurbineId = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
# Bounds also refuse NaN and infinity, which MessagePack can carry.
Seconds = Annotated[float, Meta(ge=-1e12, le=1e12)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
PerBlade = Annotated[tuple[Degrees, ...], Meta(min_length=2, max_length=4)]
Sequence = Annotated[int, Meta(ge=0, le=2**53)]
Pair = tuple[float, float]
"""A complex number, as its real and imaginary parts."""


def is_number(value: object) -> TypeGuard[float]:
    """Python counts True as a whole number, but a signal's value it is not."""
    return isinstance(value, int | float) and not isinstance(value, bool)


class Message(Struct, kw_only=True):
    """Anything on a topic. The turbine's id is also the record's key.

    Readers pass over fields that they do not know, so adding one needs no new version.
    """

    version: Literal[1] = 1
    turbine: TurbineId


class Tally(NamedTuple):
    """Something worth a counter but no message, such as a repeated frame."""

    turbine: str
    event: str


FORGOTTEN: Final = "forgotten"
"""The event by which a stage tells its runner to keep nothing more of a turbine."""

Output = Message | Tally
"""What a stage puts out."""
