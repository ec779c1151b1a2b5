"""Where a live node's lines come from: a stream, or a logger's file as it grows."""

import codecs
import logging
import os
import select
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from windmesh.readers.lines import LONGEST_LINE
from windmesh.wind.errors import InputError

log = logging.getLogger("windmesh")

_CHUNK, _LARGE_CHUNK = 8192, 262_144
_MOST_CHUNKS = 64
_TAIL = 64
_KNOWN_BY = 256


class Position(NamedTuple):
    """Where a line stands in a file, and the bytes by which it can be known there again."""

    offset: int
    number: int
    start: bytes

    @classmethod
    def stored(cls, value: object) -> "Position | None":
        match value:
            case [int(offset), int(number), bytes(start)] if 0 <= offset < 2**62 and start:
                return cls(offset, number, start)
        return None


class Line(NamedTuple):
    place: str
    data: bytes
    position: Position | None = None


class Feed:
    """Whole lines from a file descriptor, without ever blocking.

    Of an endless line, the first LONGEST_LINE bytes are given at once, and the rest is passed over.
    """

    def __init__(self, name: str, descriptor: int | None) -> None:
        self.name, self.descriptor = name, descriptor
        self.ended = False
        self._lines: deque[Line] = deque()
        self._restart()

    def _restart(self) -> None:
        self._number, self._unfinished, self._after_return = 0, b"", False
        self._offset = self._line_offset = 0
        self._fresh, self._passing_over = True, False
        self._utf16: codecs.IncrementalDecoder | None = None

    def next_line(self, read: bool = True) -> Line | None:
        """Return None if there is none yet. Without `read`, give only what was read before."""
        for _ in range(_MOST_CHUNKS if read else 0):
            if self._lines or self.ended:
                break
            if not self._read(_LARGE_CHUNK if self._passing_over else _CHUNK):
                break
        return self._lines.popleft() if self._lines else None

    @property
    def waiting(self) -> deque[Line]:
        """The lines that are read, and not yet given. Whoever has no use for them may clear it."""
        return self._lines

    def resume(self, position: Position | None) -> None:
        """Begin at a line that an earlier run took, if it is still there. A stream cannot."""

    def _read(self, size: int) -> bool:
        """Return whether anything came."""
        if self.descriptor is None or not select.select([self.descriptor], [], [], 0)[0]:
            return False
        chunk = os.read(self.descriptor, size)
        self._split(chunk)
        if not chunk:
            self.ended = True
            self._add()
        return bool(chunk)

    def _split(self, chunk: bytes) -> None:
        if self._fresh and chunk[:1] in (b"\xff", b"\xfe"):  # UTF-16 begins with one of these.
            self._utf16 = codecs.getincrementaldecoder("utf-16")("replace")
            self._offset = self._line_offset = len(codecs.BOM_UTF16)
        self._fresh = False
        if self._utf16:
            try:
                chunk = self._utf16.decode(chunk).encode()
            except UnicodeError:  # The byte was noise, and no mark of UTF-16.
                self._utf16, self._offset, self._line_offset = None, 0, 0
        if not chunk:
            return
        whole = chunk
        if self._after_return and chunk.startswith(b"\n"):
            whole = chunk[1:]
            self._offset = self._line_offset = self._offset + self._size(b"\n")
        self._after_return = chunk.endswith(b"\r")
        for piece in whole.splitlines(keepends=True):
            self._offset += self._size(piece)
            ends = piece.endswith((b"\n", b"\r"))
            if not self._passing_over:
                self._unfinished += piece
                if ends or len(self._unfinished) >= LONGEST_LINE:
                    self._add()
                    self._passing_over = True
            if ends:
                self._passing_over, self._line_offset = False, self._offset

    def _size(self, piece: bytes) -> int:
        """The bytes that it takes in the file."""
        return len(piece.decode().encode("utf-16-le") if self._utf16 else piece)

    def _add(self) -> None:
        data, self._unfinished = self._unfinished[:LONGEST_LINE], b""
        self._number += 1
        position = Position(self._line_offset, self._number, data[:_KNOWN_BY])
        self._lines.append(Line(f"{self.name}, line {self._number}", data, position))

    def last_unread_lines(self) -> list[bytes]:
        """Return the whole lines at the end of what waits. Nobody can look ahead in a stream."""
        return []

    def close(self) -> None:
        """The stream is its owner's to close."""


class FollowedFile(Feed):
    """Reads from the start, and goes on when the file is renamed and made anew, or emptied."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path), None)
        self._path = path
        self._file: BinaryIO | None = None
        self._tail = b""
        self._missed = False
        if path.exists() and not (path.is_file() and os.access(path, os.R_OK)):
            raise InputError(f"{path}: this is not a file that can be read and followed")

    def resume(self, position: Position | None) -> None:
        if position is None:
            return
        with suppress(OSError):
            self._file = file = self._file or self._path.open("rb", buffering=0)
            mark = os.pread(file.fileno(), len(codecs.BOM_UTF16), 0)
            found = os.pread(file.fileno(), 2 * _KNOWN_BY, position.offset)
            if is_utf16 := mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                found = (mark + found).decode("utf-16", "replace").encode()
            if found.startswith(position.start):
                file.seek(position.offset)
                self._split(mark if is_utf16 else b"")
                self._offset = self._line_offset = position.offset
                self._number = position.number - 1

    def _read(self, size: int) -> bool:
        try:
            self._file = self._file or self._path.open("rb", buffering=0)
            has_read, self._missed = self._read_from(self._file, size), False
        except OSError as error:
            if not self._missed:
                log.warning("%s: %s; waiting for it", self._path, error.strerror)
            has_read, self._missed = False, True
        return has_read

    def _read_from(self, file: BinaryIO, size: int) -> bool:
        # The file may have been emptied and have grown past our place since the last look.
        if os.pread(file.fileno(), len(self._tail), file.tell() - len(self._tail)) != self._tail:
            self._start_again()
            return False
        # Look before reading, so that no line can slip into the old file in between.
        replaced = self._replaced(file)
        if chunk := file.read(size):
            self._tail = (self._tail + chunk)[-_TAIL:]
            self._split(chunk)
        elif replaced:
            self._start_again()
        return bool(chunk)

    def last_unread_lines(self) -> list[bytes]:
        if self._file is None:
            return []
        descriptor, read = self._file.fileno(), self._file.tell()
        try:
            start = os.fstat(descriptor).st_size - LONGEST_LINE
            start = max(start - start % 2, read)  # UTF-16 has to be cut at an even place.
            end = os.pread(descriptor, LONGEST_LINE + 1, start)
            if self._utf16:
                end = (os.pread(descriptor, 2, 0) + end).decode("utf-16", "replace").encode()
        except OSError:
            return []
        # The first piece may be the rest of a line, and the last may be half written.
        whole = [line for line in end.splitlines(True)[1:] if line.endswith((b"\n", b"\r"))]
        return [line.data for line in self._lines] + whole

    def _replaced(self, file: BinaryIO) -> bool:
        """A logger goes on writing to the old file until it has opened the new one."""
        try:
            named = self._path.stat()
        except FileNotFoundError:
            return False
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(file.fileno()))

    def _start_again(self) -> None:
        if self._unfinished.strip():
            log.warning("%s, line %d: it was never finished; skipped", self.name, self._number + 1)
        self.close()
        self._tail = b""
        self._restart()

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


def open_feed(follow: Path | None) -> Feed:
    return Feed("standard input", 0) if follow is None else FollowedFile(follow)
