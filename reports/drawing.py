"""Turning all the charts of a document into images, on several cores where that is safe."""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import IO, NamedTuple

from windmesh.reports.document import Chart
from windmesh.scenarios.work import report_progress

_MOST_HELPERS = 3
_WORTH_LOADING = 4
"""Loading matplotlib takes about as long as drawing this many charts."""


class Images(NamedTuple):
    svg: bytes
    pdf: bytes
    on_page: bytes
    """The SVG that report.html shows."""


class Drawing:
    """With `fork`, other processes start to draw at once, while this one writes the tables.

    Only a command may ask for that, since a user's program may have threads that hold locks.
    """

    def __init__(self, charts: Mapping[str, Chart], fork: bool = False) -> None:
        # The last charts of a document tend to be the slowest, and should not be left to the end.
        self._charts = list(charts.values())[::-1]
        self._helpers: list[tuple[multiprocessing.process.BaseProcess, IO[bytes]]] = []
        if fork and sys.platform == "linux":
            with suppress(OSError):  # Whatever no helper draws is drawn here.
                self._start_helpers(min(len(os.sched_getaffinity(0)) - 1, _MOST_HELPERS))

    def finished(self) -> dict[str, Images]:
        """Return the images of each chart, by its name."""
        done: dict[str, Images] = {}
        joins_in = self._helpers and len(self._charts) - self._next.value >= _WORTH_LOADING
        for chart in self._unclaimed() if joins_in else ():
            report_progress("Drawing the figures", self._next.value - 1, len(self._charts))
            done[chart.name] = _images_of(chart)
        for helper, file in self._helpers:
            helper.join()
            with file, suppress(EOFError, pickle.UnpicklingError):
                file.seek(0)
                done |= pickle.load(file)
        for chart in self._charts:
            if chart.name not in done:
                report_progress("Drawing the figures", len(done), len(self._charts))
                done[chart.name] = _images_of(chart)
        return done

    def _start_helpers(self, count: int) -> None:
        context = multiprocessing.get_context("fork")
        # Two processes that race for a chart both draw it, which does no harm. A lock could be
        # left held by a helper that is killed.
        self._next = context.RawValue("i", 0)
        for _ in range(count):
            file = tempfile.TemporaryFile()  # noqa: SIM115
            helper = context.Process(target=self._help, args=(file,), daemon=True)
            helper.start()
            self._helpers.append((helper, file))

    def _unclaimed(self) -> Iterator[Chart]:
        while (index := self._next.value) < len(self._charts):
            self._next.value = index + 1
            yield self._charts[index]

    def _help(self, file: IO[bytes]) -> None:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, signal.SIG_DFL)
        with suppress(Exception), file:  # The parent meets the same fault, and reports it.
            pickle.dump({chart.name: _images_of(chart) for chart in self._unclaimed()}, file)


def _images_of(chart: Chart) -> Images:
    # Not at the top, so that the tables are written while a helper loads matplotlib.
    from windmesh.reports.charts import drawn, drop_legend, images

    figure = drawn(chart)
    svg, pdf = images(figure, "svg", "pdf")
    if not chart.shares_legend:
        return Images(svg, pdf, svg)
    drop_legend(figure)
    return Images(svg, pdf, *images(figure, "svg"))
