"""What passes between a star's node and its hub over ZeroMQ. The first byte tells the kind.

The hub answers a new connection, and each `ASK`, with a receipt: the last frame of that site that
it has stored. A connection keeps its order, so the receipt stands for all the frames before it too.
"""

import struct

from windmesh.node.star.wire import UplinkError
from windmesh.wind.conventions import DAY, YEAR_9000

ASK, RECEIPT = b"\x02", b"\x03"
SILENT_UNTIL = b"\x05"
"""With a time, it tells a new connection that the site has had no news up to that step."""
_DATED = b"\x04"
_TIME = struct.Struct(">q")


def framed(uplink: bytes, time: int, now: float) -> bytes:
    """An uplink knows its step only near the present, so one from further away gets its time."""
    return uplink if abs(time - now) < DAY else dated(_DATED, time) + uplink


def unframed(frame: bytes, now: int) -> tuple[bytes, int]:
    """Return the uplink, and a time that is near its own."""
    if not frame.startswith(_DATED):
        return frame, now
    return frame[1 + _TIME.size :], date_of(frame)


def dated(kind: bytes, time: int) -> bytes:
    return kind + _TIME.pack(time)


def date_of(frame: bytes) -> int:
    if len(frame) <= _TIME.size or abs(time := _TIME.unpack_from(frame, 1)[0]) > YEAR_9000:
        raise UplinkError("malformed", "its date is cut short, or is none")
    return int(time)
