"""What live links carry besides broadcasts, and how often. Every period is a number of steps.

The live nodes and the model of their costs both take these constants from here.

A broadcast proves that its sender lives. So a node sends a heartbeat only after a long silence,
and nobody answers it. Even in the worst case, when a node spends a budget of 0.2 in bursts and is
silent in between, heartbeats add 0.8 / 24 messages a step, which keeps it under 0.25 in all.
"""

import struct
from collections.abc import Iterable

HEARTBEAT_STEPS = 24
PING_STEPS = 48
"""Format 1 has ZeroMQ's pings in place of heartbeats. Each is answered, so it costs double."""
GRACE_STEPS = 2
"""How long a heartbeat may be late before its sender counts as overdue."""
RECENT_STEPS = 3
"""A heartbeat says whether its sender had a usable reading within this many steps."""

# The two heartbeats are msgpack's true and false. No broadcast is as short.
MEASURING, NO_READINGS = b"\xc3", b"\xc2"
HEARTBEAT_BYTES = len(MEASURING)

REPORT = b"\xc1"
"""The first byte of a report. msgpack never uses it, so no broadcast begins with it."""
REPORT_BYTES, REPORT_ROW_BYTES = 25, 12
"""About what a report of the wind takes: once, and for each horizon."""

# The hub puts a site's id before all that it passes on, and before these two notices of its own.
SENDER_BYTES = 2
JOINED, LEFT = b"\x01", b"\x00"


def addressed(site: int, body: bytes) -> bytes:
    return site.to_bytes(SENDER_BYTES, "big") + body


def sender_and_body(frame: bytes) -> tuple[int, bytes]:
    return int.from_bytes(frame[:SENDER_BYTES], "big"), frame[SENDER_BYTES:]


# A bundle is addressed with its listener's own id, which no other frame to that site bears.
_BUNDLE_VERSION = b"\x01"
_ENTRY_HEAD = struct.Struct(">HB")  # the sender's id, and the length of what it said
BUNDLE_BYTES, ENTRY_BYTES = SENDER_BYTES + len(_BUNDLE_VERSION), _ENTRY_HEAD.size
"""What a bundle's frame takes besides its broadcasts: once, and for each of them."""


def pack_bundle(listener: int, entries: Iterable[tuple[int, bytes]]) -> bytes:
    """Return the one frame that carries these senders' broadcasts or heartbeats to a site."""
    packed = (_ENTRY_HEAD.pack(sender, len(body)) + body for sender, body in entries)
    return addressed(listener, _BUNDLE_VERSION + b"".join(packed))


def unpack_bundle(body: bytes) -> list[tuple[int, bytes]]:
    """Return the entries of a frame without its address, or raise ValueError.

    >>> unpack_bundle(sender_and_body(pack_bundle(7, [(1, b"ab"), (300, b"c")]))[1])
    [(1, b'ab'), (300, b'c')]
    """
    if not body.startswith(_BUNDLE_VERSION):
        raise ValueError("a bundle of a version that this windmesh does not know")
    entries, at = [], len(_BUNDLE_VERSION)
    while at + ENTRY_BYTES <= len(body):
        sender, size = _ENTRY_HEAD.unpack_from(body, at)
        at += ENTRY_BYTES + size
        entries.append((sender, body[at - size : at]))
    if at != len(body):
        raise ValueError("a bundle that is cut short")
    return entries


def bundle_bytes(lengths: Iterable[int]) -> int:
    """Return the length of the frame that carries broadcasts of these lengths."""
    return BUNDLE_BYTES + sum(ENTRY_BYTES + each for each in lengths)
