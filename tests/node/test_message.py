import msgpack
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from windmesh.node.config import NodeConfig
from windmesh.node.message import (
    Message,
    MessageError,
    decode,
    encode,
    from_wire,
    message_bytes,
    message_of,
    new_payload,
    newest_wind,
    shorten,
    to_wire,
)

PAYLOAD = new_payload(3).tobytes()
ANY_MSGPACK = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.binary(max_size=20),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=8,
)


def test_version_1_is_these_bytes():
    data = bytes.fromhex("940107ce5e0be100c408000180ff00000002")
    site, time, payload, *_ = decode(data)
    values = np.frombuffer(payload, "<i2")
    assert (site, time) == (7, 1_577_836_800)
    assert [from_wire(values, index) for index in range(2)] == [1 - 0.5j, 2j]
    assert encode(decode(data)) == data


def test_version_2_is_these_bytes():
    data = bytes.fromhex("d7020007005440e00001")
    assert msgpack.unpackb(data) == msgpack.ExtType(2, data[2:])
    message = decode(data)
    assert (message.site, message.stamp, newest_wind(message)) == (7, 5, 4 - 2j)
    assert from_wire(np.frombuffer(message.payload, "<i2"), 1) == 1j / 16
    assert encode(message_of(NodeConfig(7, 600, wire=2), 600 * 4101, message.payload)) == data


def test_version_3_is_those_bytes_and_the_gust():
    data = bytes.fromhex("c709030007005440e0000148")
    assert msgpack.unpackb(data) == msgpack.ExtType(3, data[3:])
    message = decode(data)
    assert (message.site, message.stamp, newest_wind(message), message.gust) == (7, 5, 4 - 2j, 9)
    assert encode(message) == data
    assert np.isnan(decode(data[:-1] + b"\xff").gust)


@given(st.complex_numbers(max_magnitude=200), st.complex_numbers(max_magnitude=200), st.integers(0))
def test_a_short_message_has_ten_bytes_and_holds_exactly_what_was_rounded(wind, news, site):
    payload = new_payload(1)
    to_wire(payload, 0, wind)
    to_wire(payload, 1, news)
    exact = payload.astype(float)
    shorten(payload)
    data = encode(message_of(NodeConfig(site, 1, wire=2), 2**39, payload.tobytes()))
    assert len(data) == 10
    assert decode(data).payload == payload.tobytes()
    assert np.abs(payload - exact).max() <= np.abs(exact).max() / 127


@given(st.complex_numbers(max_magnitude=1e6))
def test_any_wind_is_rounded_to_something_that_decodes(wind):
    payload = new_payload(0)
    to_wire(payload, 0, wind)
    decode(encode(Message(0, 0, payload.tobytes())))
    assert abs(from_wire(payload, 0) - wind) <= max(abs(wind) - 120, 0) + 0.003


@given(st.integers(0, 70_000), st.lists(st.integers(-(2**34), 2**34) | st.integers(-300, 300)))
def test_message_bytes_are_the_lengths_of_the_messages(site, times):
    for wire, lags in (1, 3), (2, 1), (3, 1):
        config, payload = NodeConfig(site, 1, wire=wire), new_payload(lags).tobytes()
        expected = [len(encode(message_of(config, time, payload))) for time in times]
        assert message_bytes(config, np.array(times, np.int64)).tolist() == expected


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "malformed"),
        (b"\xc1", "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
        (encode(Message(1, 0, PAYLOAD)) + b"\0", "malformed"),
        (msgpack.packb([1, 1, float("nan"), PAYLOAD]), "malformed"),
        (msgpack.packb([1, 1, 0, [float("inf")] * 8]), "malformed"),
        (msgpack.packb([True, 1, 0, PAYLOAD]), "malformed"),
        (msgpack.packb([2, "anything"]), "version"),
        (msgpack.packb(msgpack.ExtType(4, bytes(8))), "version"),
        (msgpack.packb(msgpack.ExtType(2, bytes(9))), "malformed"),
        (bytes.fromhex("d7020007005940e00001"), "implausible"),
        (bytes.fromhex("d702000700587f7f0001"), "implausible"),
        (encode(Message(1, 2**50, PAYLOAD)), "implausible"),
        (encode(Message(1, 0, b"\xff\x7f" * 8)), "implausible"),
        (encode(Message(1, 0, bytes(1000))), "oversized"),
    ],
)
def test_each_fault_has_its_reason(data, reason):
    with pytest.raises(MessageError) as fault:
        decode(data)
    assert fault.value.reason == reason


@pytest.mark.slow
@settings(max_examples=400)
@example(b"\x91" * 200)
@given(
    st.binary(max_size=60)
    | st.binary(min_size=8, max_size=8).map(lambda body: b"\xd7\x02" + body)
    | st.binary(min_size=9, max_size=9).map(lambda body: b"\xc7\x09\x03" + body)
    | ANY_MSGPACK.map(msgpack.packb)
    | st.lists(ANY_MSGPACK, min_size=3, max_size=3).map(lambda rest: msgpack.packb([1, *rest]))
    | st.binary(min_size=16, max_size=16).map(lambda payload: encode(Message(1, 0, payload)))
)
def test_any_bytes_are_a_plausible_message_or_a_message_error(data):
    try:
        values = np.frombuffer(decode(data).payload, "<i2") / 256
    except MessageError:
        return
    assert (np.hypot(values[::2], values[1::2]) <= 121).all()
