import json
import math
import struct

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotortrim.schemas.codec import decode, decode_frame, encode, encode_frame
from rotortrim.schemas.commands import Ack
from rotortrim.schemas.frames import Frame, GatewayStamp
from rotortrim.schemas.rejections import Unusable

FRAME = Frame(
    turbine="Nord/Ost 7",
    start_s=1.7e9,
    rate_hz=50,
    channels=("azimuth_deg", "accel_ss_m_s2"),
    samples=struct.pack("<4f", 10, 0.5, 11, -0.25),
    gateway=GatewayStamp(trim_deg=(0.1, 0, -0.1), sequence=3, clock_s=1.7e9),
    received_s=1.8e9,
)
FIELDS = msgspec.msgpack.decode(encode_frame(FRAME))
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


def packed(**changes):
    return msgspec.msgpack.encode(FIELDS | changes)


def with_rows(rows):
    return json.dumps(FIELDS | {"samples": rows}).encode()


def assert_refused_or_sound(data):
    try:
        frame = decode_frame(data)
    except Unusable as error:
        assert len(error.detail.encode()) < 1500
    else:
        assert frame.rows * 4 * len(set(frame.channels)) == len(frame.samples) > 0
        assert math.isfinite(frame.end_s)
        assert decode_frame(encode_frame(frame)) == frame


@pytest.mark.parametrize(
    "data",
    [
        encode_frame(FRAME),
        encode(FRAME),
        b"\xef\xbb\xbf\r\n " + encode(FRAME),
        with_rows([[10, 0.5], [11, -0.25]]),
        packed(added_in_a_later_release={"x": [1]}),
    ],
    ids=["msgpack", "json", "json from Windows", "json rows", "unknown field"],
)
def test_every_form_of_a_frame_reads_the_same(data):
    assert None not in FIELDS.values(), "give each new field a value here"
    assert decode_frame(data) == FRAME


def test_null_in_json_rows_is_a_missing_value():
    first, second = struct.unpack("<2f", decode_frame(with_rows([[1, None]])).samples)
    assert first == 1 and math.isnan(second)


@pytest.mark.parametrize(
    ("data", "reason", "named"),
    [
        pytest.param(None, "undecodable", "no value", id="tombstone"),
        pytest.param(b"time,azimuth\n0,1\n", "undecodable", "Not a message", id="csv"),
        pytest.param(encode_frame(FRAME)[:-9], "undecodable", "truncated", id="cut"),
        pytest.param(packed(version=2), "unknown_version", "version 1", id="version"),
        pytest.param(packed(samples=bytes(10**6)), "too_large", "1000000", id="size"),
        pytest.param(b"\x81\xa1x" + b"\x91" * 10**5, "too_deep", "nested", id="nesting"),
        pytest.param(b'{"x":' + b"[" * 10**5, "too_deep", "nested", id="json nesting"),
        pytest.param(packed(turbine="x" * 129), "invalid", "turbine", id="long id"),
        pytest.param(packed(turbine=""), "invalid", "turbine", id="empty id"),
        pytest.param(packed(rate_hz=10_001), "invalid", "rate_hz", id="fast"),
        pytest.param(packed(rate_hz=0), "invalid", "rate_hz", id="no rate"),
        pytest.param(packed(start_s=math.nan), "invalid", "start_s", id="no time"),
        pytest.param(packed(start_s=1e12), "invalid", "in seconds", id="end of time"),
        pytest.param(packed(channels=[]), "invalid", "channels", id="no channel"),
        pytest.param(packed(channels=list(map(str, range(129)))), "invalid", "channels", id="many"),
        pytest.param(packed(channels=["x" * 65, "y"]), "invalid", "channels", id="long name"),
        pytest.param(packed(channels=["a", "a"]), "duplicate_channel", "'a'", id="twice"),
        pytest.param(packed(samples=bytes(12)), "bad_shape", "12 bytes", id="half a row"),
        pytest.param(packed(samples=b""), "bad_shape", "0 bytes", id="no row"),
        pytest.param(with_rows([[1, 2, 3], [4]]), "bad_shape", "2 values", id="ragged"),
    ],
)
def test_a_bad_frame_is_refused_with_its_reason(data, reason, named):
    with pytest.raises(Unusable) as caught:
        decode_frame(data)
    assert caught.value.reason == reason
    assert named in caught.value.detail


def test_a_frame_at_every_limit_is_accepted():
    channels = [f"{number:064}" for number in range(128)]
    data = packed(turbine="é" * 128, rate_hz=10_000, channels=channels, samples=bytes(512 * 1900))
    assert decode_frame(data).rows == 1900


def test_other_messages_are_checked_too():
    ack = Ack(turbine="A", sequence=1, status="applied", trim_deg=(0, 0, 0), time_s=0)
    assert decode(encode(ack), Ack) == ack
    with pytest.raises(Unusable, match="status"):
        decode(encode(ack).replace(b"applied", b"maybe"), Ack)


@settings(max_examples=300)
@given(
    st.sampled_from([encode_frame(FRAME), encode(FRAME), with_rows([[1, 2]])]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 4), st.binary(max_size=4)), max_size=3),
)
def test_damaged_bytes_are_refused_or_give_a_sound_frame(data, damage):
    for at, cut, put in damage:
        data = data[:at] + put + data[at + cut :]
    assert_refused_or_sound(data)


@settings(max_examples=200)
@given(st.sampled_from(sorted(FIELDS)), ANYTHING)
def test_any_value_in_any_field_is_refused_or_gives_a_sound_frame(field, value):
    assert_refused_or_sound(packed(**{field: value}))
    assert_refused_or_sound(msgspec.json.encode(FIELDS | {field: value}))
