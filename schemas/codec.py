"""Messages as bytes. Frames are MessagePack or JSON, and everything else is JSON.

Decoders raise ``Unusable`` and nothing else, whatever the bytes are.
"""

import math
import re
import sys
from array import array
from functools import cache, lru_cache
from typing import Any, Final, TypeVar

import msgspec

from .frames import MAX_FRAME_BYTES, SAMPLE_BYTES, Frame
from .rejections import Unusable

M = TypeVar("M", bound=msgspec.Struct)

MAX_START_S: Final = 9e11
"""Leaves room for the times that follow from it, which must be ``Seconds`` too."""

_FAILURES: Final = (msgspec.DecodeError, ValueError, RecursionError)
_BYTE_ORDER_MARK: Final = b"\xef\xbb\xbf"
# No MessagePack map starts with any of these bytes.
_JSON_STARTS: Final = frozenset(b"{ \t\r\n" + _BYTE_ORDER_MARK[:1])


class _JsonFrame(Frame, kw_only=True):
    samples: bytes | list[list[float | None]]  # pyright: ignore[reportIncompatibleVariableOverride]


class _PackedFrame(Frame, kw_only=True):
    """A fleet has few lists of channels, and reading one costs more than all the rest."""

    channels: msgspec.Raw  # pyright: ignore[reportIncompatibleVariableOverride]


_Channels = msgspec.defstruct("_Channels", [("channels", Frame.__annotations__["channels"])])


_pack = msgspec.msgpack.Encoder().encode
_unpack_frame = msgspec.msgpack.Decoder(_PackedFrame).decode
_write_json = msgspec.json.Encoder().encode


def encode_frame(frame: Frame) -> bytes:
    return _pack(frame)


def encode(message: msgspec.Struct) -> bytes:
    """A message as JSON."""
    return _write_json(message)


def decode(data: bytes | None, kind: type[M]) -> M:
    """Read and check a JSON message of a known kind."""
    data = _sized(data)
    try:
        return _json_decoder(kind).decode(data.removeprefix(_BYTE_ORDER_MARK))
    except _FAILURES as error:
        raise _explain(error) from error


def decode_frame(data: bytes | None) -> Frame:
    """Read and check a frame.

    In JSON, ``samples`` is either the block in base64 or a list of rows, with null for missing.
    """
    data = _sized(data)
    if data[0] in _JSON_STARTS:
        frame = _from_json(decode(data, _JsonFrame))
    else:
        try:
            packed = _unpack_frame(data)
        except _FAILURES as error:
            raise _explain(error) from error
        frame = Frame(
            turbine=packed.turbine,
            start_s=packed.start_s,
            rate_hz=packed.rate_hz,
            channels=_unpack_channels(bytes(packed.channels)),
            samples=packed.samples,
            gateway=packed.gateway,
            received_s=packed.received_s,
            last=packed.last,
            sender=packed.sender,
            serial=packed.serial,
            simulated=packed.simulated,
        )
    size, width = len(frame.samples), len(frame.channels)
    if not size or size % (SAMPLE_BYTES * width):
        raise Unusable("bad_shape", f"{size} bytes are not whole rows of {width} float32 values.")
    if abs(frame.start_s) > MAX_START_S:
        raise Unusable("invalid", f"start_s is {frame.start_s:g}. Give it in seconds.")
    return frame


@lru_cache(maxsize=4096)
def _unpack_channels(packed: bytes) -> tuple[str, ...]:
    try:
        # As a field again, so that an error names it.
        named: Any = msgspec.msgpack.decode(
            _pack({"channels": msgspec.Raw(packed)}), type=_Channels
        )
    except _FAILURES as error:
        raise _explain(error) from error
    return _distinct(named.channels)


def _distinct(channels: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(channels)) < len(channels):
        twice = next(name for name in channels if channels.count(name) > 1)
        raise Unusable("duplicate_channel", f"The channel {twice!r} is named twice.")
    return channels


def _sized(data: bytes | None) -> bytes:
    if not data:
        raise Unusable("undecodable", "The record has no value.")
    if len(data) > MAX_FRAME_BYTES:
        raise Unusable("too_large", f"{len(data)} bytes are over the limit of {MAX_FRAME_BYTES}.")
    return data


def _from_json(frame: _JsonFrame) -> Frame:
    fields = msgspec.structs.asdict(frame)
    fields["channels"] = _distinct(frame.channels)
    if isinstance(frame.samples, list):
        width = len(frame.channels)
        if any(len(row) != width for row in frame.samples):
            raise Unusable("bad_shape", f"Each row of samples must have {width} values.")
        block = array("f", (math.nan if x is None else x for row in frame.samples for x in row))
        if sys.byteorder == "big":
            block.byteswap()
        fields["samples"] = block.tobytes()
    return Frame(**fields)


@cache
def _json_decoder(kind: type[msgspec.Struct]) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)


def _explain(error: Exception) -> Unusable:
    if isinstance(error, RecursionError):
        return Unusable("too_deep", "The record is nested too deeply.")
    text = str(error)
    if not isinstance(error, msgspec.ValidationError) or re.match(r"Expected `object`[^$]*$", text):
        return Unusable("undecodable", f"Not a message: {text}.")
    if text.endswith("`$.version`"):
        return Unusable("unknown_version", f"This release reads version 1 only: {text}.")
    return Unusable("invalid", f"{text}.")
