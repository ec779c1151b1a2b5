"""How the nodes of a launch keep in step with each other, without asking the launcher.

A node must not forecast before it has every broadcast of the step, and silence looks just like a
slow neighbour. So in each step a node writes a cue to a pipe of each listener, which says only
whether it has broadcast. Cues belong to the test rig: they carry no wind, no node's mathematics
sees them, and they are counted apart from the broadcasts.
"""

import mmap
import os
import struct
from collections import deque
from collections.abc import Iterable, Sequence
from typing import IO, Any, NamedTuple

import msgpack

_CUE = struct.Struct("=I")  # twice the site's number, and one more if it has broadcast
_PIPE_BYTES = 8192  # the least that a pipe holds
_LONGEST_BLOCK = 512
BOARD_BYTES_PER_SITE = 8
CUT_OFF = 75
"""The exit status of a node that has nobody left to work with. Any other status is a death."""
_LENGTH = struct.Struct("<I")


def block_steps(most_neighbours: int) -> int:
    """How many samples a node is handed at once.

    A pipe has room for all cues of a block, so no two nodes can wait to write to each other.
    """
    return max(1, min(_LONGEST_BLOCK, _PIPE_BYTES // (_CUE.size * max(most_neighbours, 1))))


def open_board(handle: int) -> "memoryview[int]":
    """The steps that each site has taken, in shared memory. The launcher looks there for stalls."""
    return memoryview(mmap.mmap(handle, 0)).cast("Q")


class Cues:
    """One node's side. Both methods raise EOFError if another node has gone."""

    def __init__(
        self, site: int, neighbours: Iterable[int], inbox: int, outboxes: Sequence[int]
    ) -> None:
        self._inbox, self._outboxes = inbox, outboxes
        self._own = (_CUE.pack(2 * site), _CUE.pack(2 * site + 1))
        # A neighbour that does not listen to this site can be many steps ahead.
        self._waiting: dict[int, deque[int]] = {neighbour: deque() for neighbour in neighbours}
        self.bytes = 0
        """Written so far."""

    def give(self, has_broadcast: bool) -> None:
        cue = self._own[has_broadcast]
        try:
            for outbox in self._outboxes:
                self.bytes += os.write(outbox, cue)
        except BrokenPipeError:
            raise EOFError from None

    def has_broadcast(self, neighbour: int) -> bool:
        """Wait for a neighbour's next cue, and return what it says."""
        waiting = self._waiting[neighbour]
        while not waiting:
            # A short write to a pipe is never split, so a read gets whole cues.
            if not (cues := os.read(self._inbox, _PIPE_BYTES)):
                raise EOFError
            for (cue,) in _CUE.iter_unpack(cues):
                self._waiting[cue >> 1].append(cue & 1)
        return bool(waiting.popleft())


class SchemeFailure(NamedTuple):
    """The user's code has failed. No other answer is a number followed by text."""

    progress: int
    """How far the site had got, so that the first of several failures can be told."""
    message: str

    @classmethod
    def among(cls, answers: list[Any]) -> "SchemeFailure | None":
        failures = [
            cls(*each)
            for each in answers
            if isinstance(each, list) and list(map(type, each)) == [int, str]
        ]
        return min(failures, key=lambda failure: failure.progress, default=None)


class ControlPipe:
    """The launcher's channel to a node process, over the process's standard input and output.

    Pipes need no port, and tell each end at once that the other has died. Each frame is a length
    and then a value in msgpack. Like cues, this traffic is counted apart from the broadcasts.
    """

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._pack = msgpack.Packer().pack
        self.bytes = 0
        """Sent and received."""

    def send(self, value: Any) -> None:
        """Raise EOFError if the other end has gone."""
        frame = self._pack(value)
        try:
            self._outgoing.write(_LENGTH.pack(len(frame)) + frame)
            self._outgoing.flush()
        except OSError:
            raise EOFError from None
        self.bytes += _LENGTH.size + len(frame)

    def receive(self) -> Any:
        """Raise EOFError if the other end has gone."""
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size))
        return msgpack.unpackb(self._read(length))

    def _read(self, count: int) -> bytes:
        data = self._incoming.read(count)
        if len(data) < count:
            raise EOFError
        self.bytes += count
        return data
