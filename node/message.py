"""The broadcast, and its three wire formats. Each is one value in msgpack.

Inside a node, a payload is pairs (u, v) of 16-bit integers in 1/256 m/s: the sender's lags, newest
first, and then its news. Integers cannot be NaN, so no NaN can spread through a network.

Format 1 is the array [1, site, time, payload], with the time in seconds since 1970.

Format 2 holds only the newest lag and the news. It is an extension of type 2 with eight bytes, so
ten bytes in all: the site (16 bits), the step's number modulo 4096 (12 bits), an exponent (4 bits),
and four signed bytes, each to be multiplied by two to that exponent.

Format 3 is an extension of type 3 with the same eight bytes and one for the gust, so twelve bytes
in all. That byte is 24 times the root of the gust in m/s, or 255 for none. Inside a node it stands
after the pairs.
"""

import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

import msgpack
import numpy as np

from windmesh.node.config import MAX_LAGS, MAX_SPEED, NodeConfig
from windmesh.node.filters.algebra import limited
from windmesh.node.jit.compiler import Array, kernel

SHORT_SITES, SHORT_STEPS = 2**16, 2**12
"""In the short formats, 2 and 3, site ids and the numbers of steps wrap round at these."""

_PAIR, _TWO_PAIRS = struct.Struct("<2h"), struct.Struct("<4h")
MAX_MESSAGE_BYTES = _PAIR.size * (MAX_LAGS + 1) + 32
_SHORT = struct.Struct(">HH4b")
_SHORT_HEADS = {2: b"\xd7\x02", 3: b"\xc7\x09\x03"}
_SHORT_VERSIONS = {10: 2, 12: 3}
"""By the length of the message."""
FIRST_BYTES = {1: msgpack.packb([0] * 4)[:1], 2: _SHORT_HEADS[2][:1], 3: _SHORT_HEADS[3][:1]}
"""With what a broadcast of each format starts, so that a socket can subscribe to it."""
_LARGEST_BYTE, _LARGEST_EXPONENT = 127, 8
_UNITS = 256.0
_GUST_PLACE, _GUST_STEPS, _NO_GUST = 4, 24.0, 255
_MAX_TIME = 2**40


class MessageError(ValueError):
    """A peer sent what cannot be used. `reason` is one word, under which it is counted."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason


class Message(NamedTuple):
    site: int
    stamp: int
    """When the newest lag was measured: its time in format 1, or else its step's number."""
    payload: bytes
    version: int = 1
    gust_byte: int = _NO_GUST

    @property
    def gust(self) -> float:
        """In m/s, or NaN if it holds none."""
        return _gust_of(self.gust_byte)


def new_payload(lags: int) -> Array:
    return np.zeros(2 * (lags + 1), "<i2")


def payload_room(configs: Iterable[NodeConfig]) -> Array:
    """Return a payload into which the kernels of any of these nodes can write."""
    sizes = (len(new_payload(each.lags_on_wire(each.lags))) + (each.wire == 3) for each in configs)
    return np.zeros(max(sizes), "<i2")


def payload_of(message: Message) -> Array:
    """Return what the kernels take, which has room for a gust in either short format."""
    gust = b"" if message.version == 1 else struct.pack("<h", message.gust_byte)
    return np.frombuffer(bytearray(message.payload + gust), "<i2")


@kernel
def to_wire(payload: Array, index: int, wind: complex) -> None:
    units = limited(wind, MAX_SPEED) * _UNITS
    payload[2 * index], payload[2 * index + 1] = round(units.real), round(units.imag)


@kernel
def from_wire(payload: Array, index: int) -> complex:
    return complex(payload[2 * index] / _UNITS, payload[2 * index + 1] / _UNITS)


@kernel
def gust_to_wire(payload: Array, gust: float) -> None:
    """`gust` is below zero if there is none."""
    byte = min(round(_GUST_STEPS * math.sqrt(gust)), _NO_GUST - 1) if gust >= 0 else _NO_GUST
    payload[_GUST_PLACE] = byte


@kernel
def gust_from_wire(payload: Array) -> float:
    return _gust_of(payload[_GUST_PLACE])


@kernel
def _gust_of(byte: int) -> float:
    return math.nan if byte == _NO_GUST else (byte / _GUST_STEPS) ** 2


@kernel
def shorten(payload: Array) -> None:
    """Round a wind and its news to what format 2 can hold, so that every driver hears the same."""
    largest, unit = 0, 1
    for at in range(4):
        largest = max(largest, abs(int(payload[at])))
    while largest > _LARGEST_BYTE * unit:
        unit *= 2
    for at in range(4):
        payload[at] = round(payload[at] / unit) * unit


def message_of(config: NodeConfig, time: int, payload: bytes) -> Message:
    if config.wire == 1:
        return Message(config.site, time, payload)
    site, stamp = config.site % SHORT_SITES, time // config.step % SHORT_STEPS
    pairs, gust = payload[: _TWO_PAIRS.size], payload[_TWO_PAIRS.size :]
    return Message(site, stamp, pairs, config.wire, gust[0] if gust else _NO_GUST)


def age_of(message: Message, now: int, step: int) -> int:
    """In whole steps. Of the steps that share a number, the nearest to now is meant."""
    if message.version == 1:
        return (now - message.stamp) // step
    half = SHORT_STEPS // 2
    return (now // step - message.stamp + half) % SHORT_STEPS - half


def newest_wind(message: Message) -> complex:
    if not message.payload:
        raise MessageError("malformed", "it holds no wind")
    return complex(*_PAIR.unpack_from(message.payload)) / _UNITS


def encode(message: Message) -> bytes:
    site, stamp, payload, version, gust_byte = message
    if version == 1:
        return bytes(msgpack.packb((version, site, stamp, payload)))
    a, b, c, d = _TWO_PAIRS.unpack(payload)
    shift = max((abs(a) | abs(b) | abs(c) | abs(d)).bit_length() - _LARGEST_BYTE.bit_length(), 0)
    body = _SHORT.pack(site, stamp << 4 | shift, a >> shift, b >> shift, c >> shift, d >> shift)
    return _SHORT_HEADS[version] + body + (bytes([gust_byte]) if version == 3 else b"")


def message_bytes(config: NodeConfig, times: Array) -> Array:
    """Return the length of a node's message at each of these times, without encoding them all."""
    payload = payload_room([config]).tobytes()
    # msgpack's integers change width only where their sign or their number of bits does.
    widths = np.frexp(np.where(times < 0, ~times, times))[1] * 2 + (times < 0)
    _, firsts, kinds = np.unique(widths, return_index=True, return_inverse=True)
    sizes = [len(encode(message_of(config, time, payload))) for time in times[firsts].tolist()]
    return np.array(sizes, np.int64)[kinds]


def decode(data: bytes) -> Message:
    """Return the message, or raise MessageError and nothing else, whatever the bytes."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise MessageError("oversized", f"{len(data)} bytes")
    version = _SHORT_VERSIONS.get(len(data))
    if version and data.startswith(_SHORT_HEADS[version]):
        return _decode_short(data, version)
    try:
        parts = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise MessageError("malformed", "not msgpack") from None
    if isinstance(parts, msgpack.ExtType) and parts.code not in _SHORT_HEADS:
        raise MessageError("version", f"{parts.code}, which this windmesh does not know")
    if type(parts) is not list or not parts or type(parts[0]) is not int:
        raise MessageError("malformed", "not a message of any format")
    if parts[0] != 1:
        raise MessageError("version", f"{parts[0]}, which this windmesh does not know as an array")
    if list(map(type, parts)) != [int, int, int, bytes] or len(parts[3]) % _PAIR.size:
        raise MessageError("malformed", "not [version, site, time, payload]")
    _, site, time, payload = parts
    if abs(time) > _MAX_TIME:
        raise MessageError("implausible", f"the time {time}")
    _require_wind(payload, rounding=1)
    return Message(site, time, payload)


def _decode_short(data: bytes, version: int) -> Message:
    site, stamp_and_shift, a, b, c, d = _SHORT.unpack_from(data, len(_SHORT_HEADS[version]))
    stamp, shift = divmod(stamp_and_shift, 16)
    if shift > _LARGEST_EXPONENT or min(a, b, c, d) < -_LARGEST_BYTE:
        raise MessageError("implausible", "a number that no node sends")
    payload = _TWO_PAIRS.pack(a << shift, b << shift, c << shift, d << shift)
    if shift == _LARGEST_EXPONENT:  # with a smaller one, no wind can be too strong
        _require_wind(payload, rounding=1 << shift)
    return Message(site, stamp, payload, version, data[-1] if version == 3 else _NO_GUST)


def _require_wind(payload: bytes, rounding: int) -> None:
    longest = MAX_SPEED * _UNITS + rounding
    for u, v in _PAIR.iter_unpack(payload):
        if u * u + v * v > longest * longest:
            raise MessageError("implausible", f"a wind above {MAX_SPEED:g} m/s")
