"""Showing how far long work is: as a bar on a terminal, and as an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from windmesh.scenarios.work import Listener, progress_to
from windmesh.wind.text import printable

SECONDS_BETWEEN_LINES = 10.0
_COMPILING = "Compiling the filters. This is cached, so only a first run waits for it."


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show on standard error how far the work within is, and any compilation that it needs."""
    display = _bar if sys.stderr is not None and sys.stderr.isatty() else _lines
    with display() as show, progress_to(show), compiling_notice(show):
        yield


@contextmanager
def compiling_notice(show: Listener | None = None) -> Iterator[None]:
    """Say once that something has to be compiled, and count the functions for `show`."""
    from windmesh.node.jit.compiler import compilations_told_to

    started = 0

    def notice(_: str) -> None:
        nonlocal started
        started += 1
        if started == 1:
            _write(_COMPILING)
        if show:
            show(f"Compiling function {started}", 0, 0)

    with compilations_told_to(notice):
        yield


@contextmanager
def _bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    label_column = TextColumn("{task.description}", markup=False)
    columns = (label_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        bar.add_task("Preparing", total=None)
        (task,) = bar.tasks

        def show(label: str, done: int, total: int) -> None:
            # Progress.update cannot make a known total unknown again.
            task.description, task.completed, task.total = printable(label), done, total or None

        yield show


@contextmanager
def _lines() -> Iterator[Listener]:
    """Quick work writes nothing. A thread writes the lines, as one step of work may be long."""
    state, start = "Preparing", time.monotonic()

    def show(label: str, done: int, total: int) -> None:
        nonlocal state
        state = f"{label}: {100 * done // total}%" if total else label

    with _repeating(lambda: _write(f"{state} ({time.monotonic() - start:.0f} s so far)")):
        yield show


@contextmanager
def _repeating(action: Callable[[], None]) -> Iterator[None]:
    finished = threading.Event()

    def repeat() -> None:
        while not finished.wait(SECONDS_BETWEEN_LINES):
            action()

    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _write(line: str) -> None:
    """Progress is not worth failing for, so a standard error that is closed is no fault."""
    with suppress(OSError, ValueError):
        if sys.stderr is not None:
            print(printable(line), file=sys.stderr)
