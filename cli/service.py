"""What the commands that run for months share: stopping, and streams that cannot hold them up."""

import logging
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from windmesh.wind.text import printable

log = logging.getLogger("windmesh")

_PATIENCE_SECONDS = 1.0
_MOST_WAITING_BYTES = 8_000_000


class Outlet:
    """A stream that a thread writes, since its reader may stall and its disk may fill up.

    `write` normally returns when the text is written. While the reader is stalled it returns at
    once, and the text waits in memory; if too much waits, the oldest is dropped.
    """

    def __init__(self, descriptor: int, complain: Callable[[str], None] = lambda _: None) -> None:
        self.broken = False
        """Whether the reader has gone for good."""
        self._descriptor, self._complain = descriptor, complain
        self._waiting: deque[bytes] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._stalled = self._overflowed = self._failing = self._mid_line = False
        threading.Thread(target=self._drain, daemon=True).start()

    def write(self, text: str) -> None:
        with self._changed:
            self._waiting.append(text.encode(errors="replace"))
            self._bytes += len(self._waiting[-1])
            self._changed.notify_all()
            while self._bytes > _MOST_WAITING_BYTES and self._waiting:
                self._bytes -= len(self._waiting.popleft())
                if not self._overflowed:
                    self._complain("too many wait for their reader, so the oldest are dropped")
                self._overflowed = True
            if not self._stalled and not self.flush():
                self._stalled = True
                self._complain("their reader has stalled, so they wait in memory")

    def flush(self) -> bool:
        """Wait a moment for all to be written, and return whether it is."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._bytes, _PATIENCE_SECONDS)

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                data = self._waiting.popleft()
            self._put(data)
            with self._changed:
                self._bytes -= len(data)
                if not self._bytes:
                    self._stalled = self._overflowed = False
                    self._changed.notify_all()

    def _put(self, data: bytes) -> None:
        data = b"\n" * self._mid_line + data
        while data:
            try:
                written = os.write(self._descriptor, data)
            except BlockingIOError:
                time.sleep(0.01)
                continue
            except OSError as error:
                self.broken = isinstance(error, ConnectionError)
                if not self._failing and not self.broken:
                    self._complain(str(error.strerror))
                self._failing = True
                return
            self._mid_line, data = not data[:written].endswith(b"\n"), data[written:]
        self._failing = False


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.outlet = Outlet(2)

    def emit(self, record: logging.LogRecord) -> None:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        line = f"{stamp} {record.levelname.lower()}: {record.getMessage()}"
        self.outlet.write(printable(line) + "\n")


@contextmanager
def service() -> Iterator[threading.Event]:
    """Log to standard error, and yield an event that SIGTERM and Ctrl-C set."""
    stop, received = threading.Event(), []

    def request_stop(number: int, _: object) -> None:
        received.append(number)
        stop.set()

    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, request_stop)
    _allow_many_connections()
    handler = _Handler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    if sys.__stdout__ is None:
        log.warning("standard output is closed, so what is printed goes nowhere")
    try:
        yield stop
    finally:
        log.removeHandler(handler)
        handler.outlet.flush()
    if signal.SIGINT in received:
        raise KeyboardInterrupt


def _allow_many_connections() -> None:
    """The usual limit of 1,024 open files is too few for the hub of a large network."""
    with suppress(ImportError, ValueError, OSError):  # Not every system has one, or lets it rise.
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
