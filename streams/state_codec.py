"""Stage state as bytes: MessagePack, with NumPy arrays."""

from functools import cache
from operator import attrgetter
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

State = TypeVar("State")


_name_of = cache(attrgetter("str"))
"""A dtype's, which NumPy would spell anew each time."""


def _pack_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        # An array of one value, such as the weights of waiting blocks, is stored as that value.
        first = (data := value.tobytes())[: value.itemsize]
        return _name_of(value.dtype), value.shape, first if data == first * value.size else data
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"state cannot hold a {type(value).__name__}")


def unpack_array(_kind: type, value: Any) -> Any:
    dtype, shape, data = value
    flat = np.frombuffer(data, dtype)
    return np.full(shape, flat[0]) if len(flat) == 1 else flat.reshape(shape).copy()


class _Versioned(msgspec.Struct):
    version: int


def version_of(data: bytes) -> int:
    """0 if the state is too damaged to tell."""
    try:
        return msgspec.msgpack.decode(data, type=_Versioned).version
    except (msgspec.DecodeError, ValueError):
        return 0


class StateCodec(Generic[State]):
    """States are msgspec structs with a ``version`` field; arrays are typed ``np.ndarray``."""

    def __init__(self, kind: type[State]) -> None:
        self._encoder = msgspec.msgpack.Encoder(enc_hook=_pack_array)
        self._decoder = msgspec.msgpack.Decoder(kind, dec_hook=unpack_array)

    def encode(self, state: State) -> bytes:
        return self._encoder.encode(state)

    def decode(self, data: bytes) -> State:
        return self._decoder.decode(data)
