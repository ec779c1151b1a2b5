"""From a logger's lines to the samples of a node. Nothing is left out unsaid."""

import copy
import logging
import math
import time as clock
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from statistics import median_high
from typing import Any, Protocol

import numpy as np

from windmesh.network.live.feeds import Line, Position
from windmesh.node.config import MAX_STEPS_APART
from windmesh.readers.decoding import decode
from windmesh.readers.lines import LONGEST_LINE, LineReader, Reading
from windmesh.readers.options import ReadOptions
from windmesh.wind.binning import NO_STAMP, Grid, mean_wind
from windmesh.wind.conventions import DAY, UNKNOWN, iso_times, spell_duration
from windmesh.wind.errors import InputError, Sentence

log = logging.getLogger("windmesh")

_BAD_LINES_REPORTED = 20
_STALE_STEPS_REPORTED = 3
_USUAL_OVER_STEPS = 25
_LEAST_SHARE_OF_USUAL = 0.1
_NUMERALS, _MOST_SHAPES = b"0123456789.+-", 1000
LONG_STEPS = 500
"""A shorter backlog is what a restart leaves. Its forecasts are printed, so none is missing."""


class Complaints(Counter[str]):
    """Logs only so many of each kind until it is cleared, so that no fault floods the log."""

    def log(self, kind: str, text: str, most: int = 1, level: int = logging.WARNING) -> None:
        self[kind] += 1
        if self[kind] <= most:
            log.log(level, "%s", text)


@dataclass
class _Bin:
    """The readings that wait to be averaged into the step at `time`."""

    latest: int
    count: int
    speed: float
    u: float
    v: float
    time: int
    gust: float = math.nan

    def add(self, reading: Reading) -> None:
        self.latest = reading.time
        if reading.speed == reading.speed:
            self.count, self.speed = self.count + 1, self.speed + reading.speed
        if reading.wind == reading.wind:
            self.u, self.v = self.u + reading.wind.real, self.v + reading.wind.imag
        self.gust = float(np.fmax(self.gust, reading.gust))


class Bins:
    """Gathers readings into the samples of steps, by the rules of `wind.binning`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.time: int | None = None
        """That of the last step that was taken."""
        self.too_few: tuple[int, int] | None = None
        """That step's readings and the usual number, if it was a gap for want of them."""
        self.speed = math.nan
        """That step's mean speed, which a variable wind has too."""
        self._bin: _Bin | None = None
        self._last_stamp = NO_STAMP
        self._counts: deque[int] = deque(maxlen=_USUAL_OVER_STEPS)

    @property
    def unfinished_seconds(self) -> int | None:
        """The time from the latest reading to the step that it waits for, if one waits."""
        return None if self._bin is None else max(self._bin.time - self._bin.latest, 0)

    def step_of(self, stamp: int) -> int:
        previous = self._last_stamp if self._last_stamp < stamp else NO_STAMP
        return int(self.grid.step_times(stamp, previous))

    def holds(self, stamp: int) -> bool:
        """Whether the waiting readings have passed this time."""
        reach = MAX_STEPS_APART * self.grid.step
        return self._bin is not None and self._bin.latest - reach < stamp <= self._bin.latest

    def is_old(self, stamp: int) -> bool:
        """Whether a reading is for a time that has had its sample."""
        return self.holds(stamp) or (self.time is not None and self.step_of(stamp) <= self.time)

    def go_back_before(self, stamp: int) -> None:
        """Make a reading new again, when the times that have come since were false."""
        self._bin, self.time = None, self.step_of(stamp) - self.grid.step

    def closes(self, stamp: int) -> bool:
        """Whether this reading is past the waiting ones, so that `take` must come first."""
        return self._bin is not None and self.step_of(stamp) > self._bin.time

    def add(self, reading: Reading) -> None:
        # A reading before the waiting ones proves that theirs was a stray date.
        if self._bin is None or reading.time < self._bin.latest:
            self._bin = _Bin(reading.time, 0, 0.0, 0.0, 0.0, self.step_of(reading.time))
        self._bin.add(reading)
        self._last_stamp = reading.time

    def take(self) -> tuple[int, complex, float]:
        """Return the time, the mean wind and the highest gust of the waiting readings.

        A few readings where there are usually many say little of the step, and make a gap.
        """
        assert self._bin is not None
        taken, self._bin = self._bin, None
        self.time, self.too_few, self.speed = taken.time, None, math.nan
        if taken.count:
            self._counts.append(taken.count)
            if taken.count < _LEAST_SHARE_OF_USUAL * (usual := median_high(self._counts)):
                self.too_few = taken.count, usual
                return taken.time, UNKNOWN, math.nan
            self.speed = taken.speed / taken.count
        wind = mean_wind(taken.count, taken.speed, complex(taken.u, taken.v))
        return taken.time, complex(wind), taken.gust

    def snapshot(self) -> dict[str, Any]:
        return {
            "bin": self._bin and astuple(self._bin),
            "last_stamp": self._last_stamp,
            "last_step": self.time,
            "readings": list(self._counts),
        }

    def restore(self, snapshot: Any) -> None:
        """Raise ValueError if the snapshot does not fit. Older ones lack all keys but `bin`."""
        try:
            self._last_stamp = int(snapshot.get("last_stamp", NO_STAMP))
            self._counts.extend(map(int, snapshot.get("readings", ())))
            last = snapshot.get("last_step")
            self.time = None if last is None else int(last)
            if snapshot["bin"] is not None:
                self._restore_bin(*snapshot["bin"])
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        # The deployment may have been given another offset.
        if self.time is not None:
            self.time = self.grid.floor(self.time)
        if self._bin and self._bin.time != self.grid.floor(self._bin.time):
            self._bin = None

    def _restore_bin(
        self, latest: Any, count: Any, speed: Any, u: Any, v: Any, time: Any = None, *gust: Any
    ) -> None:
        # Format 1 kept no time with the readings: it always took the next step.
        time = int(latest) + -int(latest) % self.grid.step if time is None else int(time)
        if self.time is not None and (time <= self.time or (time - self.time) % self.grid.step):
            raise ValueError("its waiting readings do not follow its last step")
        sums = float(speed), float(u), float(v)
        self._bin = _Bin(int(latest), int(count), *sums, time, *map(float, gust))


class Timeline(Protocol):
    """What has made steps of the readings so far: `Bins`, or something that has them."""

    grid: Grid

    @property
    def time(self) -> int | None: ...
    def is_old(self, stamp: int) -> bool: ...
    def go_back_before(self, stamp: int) -> None: ...


class Intake:
    def __init__(self, site: str, options: ReadOptions, complaints: Complaints) -> None:
        self.reader = LineReader(site, options)
        self.lines: Counter[str] = Counter()
        """Those that gave no wind, by the words that the status line has for them."""
        self.position: Position | None = None
        """Where the last of this site's readings stands in a followed file."""
        self._site, self._encoding, self._complaints = site, options.encoding, complaints
        self._last_time: int | None = None
        self._catching_up = True
        self._stale_steps = 0
        self._old_shapes: set[bytes] = set()
        """The lines from before the checkpoint, with their numbers taken out."""
        self._judged: Line | None = None

    def read(self, line: Line, timeline: Timeline) -> Reading | None:
        try:
            if len(line.data) >= LONGEST_LINE:
                raise InputError(f"it is longer than the limit of {LONGEST_LINE - 1:,} bytes")
            reading = self.reader.feed(decode(line.data, "", self._encoding)[0])
            for warning in self.reader.take_warnings():
                self._complaints.log(warning, warning.removeprefix("Warning: "))
            if reading is None:
                self._note_other_site(line)
                return None
            self.position = line.position
            if self._is_new(reading, timeline):
                if reading.wind != reading.wind:
                    self.lines["without a usable wind"] += 1
                    text = f"{line.place}: no usable wind, so it counts as a gap"
                    self._complaints.log("gap", text, level=logging.INFO)
                return reading
            self._note_shape(line)
        except InputError as fault:
            self.lines["skipped"] += 1
            cause = str(fault).removeprefix(", line 1: ").removeprefix(": ")
            is_plain = not isinstance(fault.cause, Sentence)
            hint = "" if is_plain else " (a node takes that option as a key of its deployment)"
            self._complaints.log(
                "line", f"{line.place}: {cause}{hint}; skipped", _BAD_LINES_REPORTED
            )
        return None

    def pass_over_old(self, waiting: deque[Line], timeline: Timeline) -> None:
        """Drop these lines unread, if they look like earlier old ones, and end with old ones.

        This is for a checkpoint that knows no place in the file, as one from training. A header
        looks unlike any reading, so none is missed.
        """
        if not (self._catching_up and waiting) or waiting[-1] is self._judged:
            return
        self._judged, lines = waiting[-1], [line.data for line in waiting]
        if {data.translate(None, _NUMERALS) for data in lines} <= self._old_shapes:
            times = self._last_two_times(lines)
            if times and all(map(timeline.is_old, times)):
                self.lines["from before the checkpoint"] += len(lines)
                waiting.clear()

    def newest_of(self, lines: list[bytes]) -> int | None:
        """Return the time at which these lines end, and leave them unread."""
        return min(self._last_two_times(lines), default=None)  # One stray date makes no backlog.

    def _last_two_times(self, lines: list[bytes]) -> list[int]:
        if not lines:
            return []
        reader, times = copy.deepcopy(self.reader), []
        for data in reversed(lines):
            with suppress(InputError):
                if reading := reader.feed(decode(data, "", self._encoding)[0]):
                    times.append(reading.time)
            if len(times) == 2:
                return times
        return []

    def _note_shape(self, line: Line) -> None:
        if self._catching_up and len(self._old_shapes) < _MOST_SHAPES:
            self._old_shapes.add(line.data.translate(None, _NUMERALS))

    def note_too_few(self, bins: Bins) -> None:
        if bins.too_few and bins.time is not None:
            count, usual = bins.too_few
            text = f"the step of {iso_times(bins.time)} got {count} of its usual {usual} readings"
            self._complaints.log("too few", f"{text}, so it counts as a gap")

    def note_staleness(self, seconds: int, grid: Grid) -> None:
        """Warn if step after step is made of readings that are long past by then."""
        self._stale_steps = self._stale_steps + 1 if seconds > grid.step / 4 else 0
        if self._stale_steps >= _STALE_STEPS_REPORTED:
            offset = (grid.offset - seconds) % grid.step
            self._complaints.log(
                "stale",
                f"each step's newest reading is {spell_duration(seconds)} old at the step's time, "
                "which makes the forecasts stale. If the loggers stamp at a steady offset, put "
                f'offset = "{spell_duration(offset) if offset else "0s"}" in the deployment',
            )

    def _note_other_site(self, line: Line) -> None:
        if (other := self.reader.other_site) is not None:
            self.lines["of other sites"] += 1
            self._note_shape(line)
            if self._last_time is None:
                text = (
                    f"{line.place}: it is of the site {other!r}, and none yet is of {self._site!r}"
                )
                self._complaints.log("other site", text)

    def _is_new(self, reading: Reading, timeline: Timeline) -> bool:
        previous, self._last_time = self._last_time, reading.time
        reach, tomorrow = MAX_STEPS_APART * timeline.grid.step, clock.time() + DAY
        # Two such lines in a row may mean that it is this computer's clock that is wrong.
        in_sequence = previous is not None and 0 < reading.time - previous <= reach
        if reading.time > tomorrow and not in_sequence:
            raise InputError(f"{iso_times(reading.time)} lies in the future")
        if timeline.is_old(reading.time) and reading.time < tomorrow < (timeline.time or 0) - reach:
            log.warning(
                "the dates in the future were false; going back to %s", iso_times(reading.time)
            )
            timeline.go_back_before(reading.time)
        if not timeline.is_old(reading.time):
            self._catching_up = False
            return True
        if not self._catching_up:
            raise InputError(f"{iso_times(reading.time)} is not after the last sample")
        self.lines["from before the checkpoint"] += 1
        return False


class Backlog:
    """Lines that were waiting in a followed file. A node learns from them, but they are no news."""

    def __init__(self, step: int, newest_waiting: Callable[[], int | None], quiet: bool) -> None:
        """`newest_waiting` returns the time at which the unread lines end, if there are any."""
        self.stale = False
        """Whether the present step is so old that neighbours would drop its broadcast."""
        self._step, self._newest_waiting, self._quiet = step, newest_waiting, quiet
        self._newest: int | None = None
        self._has_started = self._is_behind = self._is_long = False

    @property
    def unprinted(self) -> bool:
        return self.stale and self._is_long and self._quiet

    def reach(self, time: int) -> bool:
        """Take note of a step that was read. Return whether it is the one that ends a backlog."""
        if self._newest is None or time > self._newest:
            self._look_ahead(time)
        was_stale = self.stale
        self.stale = self._is_behind and self._steps_left(time) >= MAX_STEPS_APART
        if was_stale and not self.stale:
            log.info("the backlog is learnt, up to %s", iso_times(time))
        return was_stale and not self.stale

    def forget(self) -> None:
        """No line waits, so the next is of the present, whatever dates were seen ahead."""
        self._newest = None

    def _steps_left(self, time: int) -> int:
        return ((self._newest or time) - time) // self._step

    def _look_ahead(self, time: int) -> None:
        starting, self._has_started = not self._has_started, True
        self._newest = self._newest_waiting() or time
        steps = self._steps_left(time)
        self._is_long = steps > LONG_STEPS
        # Lines that reach a running node in small lumps, as in a replay, are still its present.
        self._is_behind = self._is_long or (starting and steps >= MAX_STEPS_APART)
        if self._is_behind:
            log.info(
                "the file has a backlog of %d steps from %s. The node learns from them alone, %s",
                steps,
                iso_times(time),
                "and neither broadcasts nor prints them. To learn from the neighbours' history "
                "too, stop the node and run `windmesh train`"
                if self._is_long and self._quiet
                else "and does not broadcast them. `windmesh train` learns from all sites' history",
            )
