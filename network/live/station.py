"""What a live node does with readings and silences. Like the Node within, it has no I/O.

The time of a node is that of its own readings. When these stop, the caller moves it on with
`skip_step`, so that forecasts go on. Such steps are provisional, and so is a leap in the dates:
if the next reading turns out to be for an earlier time, the node goes back to where it was.
"""

import math
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np

from windmesh.network.live.translation import in_our_format
from windmesh.node.config import MAX_STEPS_APART, NodeConfig
from windmesh.node.jit.compiler import Array
from windmesh.node.message import MessageError
from windmesh.node.node import Node
from windmesh.node.sample import Sample
from windmesh.wind.binning import NO_STAMP, Grid, mean_wind
from windmesh.wind.conventions import UNKNOWN
from windmesh.wind.scores import skill

_SKILL_MEMORY = 0.995


@dataclass
class _Bin:
    """The readings that wait to be averaged into the step at `time`."""

    latest: int
    count: int
    speed: float
    u: float
    v: float
    time: int

    def add(self, stamp: int, wind: complex, speed: float) -> None:
        self.latest = stamp
        if speed == speed:
            self.count, self.speed = self.count + 1, self.speed + speed
        if wind == wind:
            self.u, self.v = self.u + wind.real, self.v + wind.imag

    def mean(self) -> complex:
        return complex(mean_wind(self.count, self.speed, complex(self.u, self.v)))


class Station:
    def __init__(self, config: NodeConfig, offset: int = 0) -> None:
        self.node = Node(config)
        self.grid = Grid(config.step, offset)
        self.sample = UNKNOWN
        """The wind of the present step."""
        self._confirmed: Node | None = None
        """The node as it was before its provisional steps, if it has made any."""
        self._bin: _Bin | None = None
        self._last_stamp = NO_STAMP
        self._squared_errors = [0.0, 0.0]
        """Fading sums, for our forecasts and for persistence."""
        self._recent: dict[int, tuple[complex, complex]] = {}

    @property
    def measured(self) -> bool:
        """Whether the present step had a sample."""
        return self.sample == self.sample

    @property
    def unfinished_seconds(self) -> int | None:
        """The time from the latest reading to the step that it waits for, if one waits."""
        return None if self._bin is None else max(self._bin.time - self._bin.latest, 0)

    @property
    def recent_skill(self) -> float:
        """At the nearest horizon, over about the last 200 samples."""
        return skill(*np.sqrt(self._squared_errors))

    def is_old(self, time: int) -> bool:
        """Whether a reading is for a time that has had its sample."""
        reach = MAX_STEPS_APART * self.node.config.step
        if self._bin and self._bin.latest - reach < time <= self._bin.latest:
            return True
        last = (self._confirmed or self.node).time
        return last is not None and self._step_of(time) <= last

    def go_back_before(self, time: int) -> None:
        """Make a reading new again, when the times that the node has had since were false."""
        self._confirmed, self._bin, self._recent = None, None, {}
        self.node.set_time(self._step_of(time) - self.grid.step)

    def closes_bin(self, time: int) -> bool:
        """Whether this reading is past the waiting ones, so that `take_bin` must come first."""
        return self._bin is not None and self._step_of(time) > self._bin.time

    def add(self, time: int, wind: complex, speed: float) -> None:
        """Take a reading. One without a direction has a speed, though its wind is unknown."""
        # A reading before the waiting ones proves that theirs was a stray date.
        if self._bin is None or time < self._bin.latest:
            self._bin = _Bin(time, 0, 0.0, 0.0, 0.0, self._step_of(time))
        self._bin.add(time, wind, speed)
        self._last_stamp = time

    def take_bin(self) -> bytes | None:
        """Make a step of the waiting readings, and return the broadcast if there is one."""
        assert self._bin is not None
        time, wind, self._bin = self._bin.time, self._bin.mean(), None
        if self._confirmed and time <= (self.node.time or 0):
            self.node = self._confirmed
        self._confirmed = None
        if self.node.time and time - self.node.time > MAX_STEPS_APART * self.node.config.step:
            self._keep_confirmed()
        return self._observe(time, wind)

    def skip_step(self, now: float = -math.inf) -> None:
        """Make a step without a sample: the next, or the latest by `now` if that is later."""
        assert self.node.time is not None
        self._keep_confirmed()
        self._observe(self.grid.floor(max(self.node.time + self.grid.step, now)), UNKNOWN)

    def receive(self, data: bytes, sender: int) -> MessageError | None:
        data = in_our_format(data, self.node.config, self.node.time)
        if self._confirmed:
            dropped = self._confirmed.dropped.copy()
            self._confirmed.receive(data, sender)
            # It lags behind, so that what it drops is no fault of the sender's.
            self._confirmed.dropped = dropped
        return self.node.receive(data, sender)

    def forecast(self) -> Array:
        node, rows = self.node, self.node.forecast()
        valid = (node.time or 0) + node.config.horizons[0] * node.config.step
        if valid in self._recent:
            self._recent[valid] = (complex(*rows[0, :2]), self._recent[valid][1])
        return rows

    def _step_of(self, stamp: int) -> int:
        previous = self._last_stamp if self._last_stamp < stamp else NO_STAMP
        return int(self.grid.step_times(stamp, previous))

    def _keep_confirmed(self) -> None:
        self._confirmed = self._confirmed or Node.restored(self.node.config, self.node.snapshot())

    def _observe(self, time: int, wind: complex) -> bytes | None:
        config, self.sample = self.node.config, wind
        if self.measured and time in self._recent:
            self._squared_errors = [
                _SKILL_MEMORY * total + abs(wind - guess) ** 2
                for total, guess in zip(self._squared_errors, self._recent[time], strict=True)
            ]
        reach = config.horizons[0] * config.step
        self._recent = {at: each for at, each in self._recent.items() if 0 < at - time < reach}
        if self.measured:
            self._recent[time + reach] = (wind, wind)
        return self.node.observe(time, Sample(wind))

    def snapshot(self) -> dict[str, Any]:
        return {
            "node": self.node.snapshot(),
            "confirmed": self._confirmed and self._confirmed.snapshot(),
            "bin": self._bin and astuple(self._bin),
            "last_stamp": self._last_stamp,
            "squared_errors": self._squared_errors,
        }

    @classmethod
    def restored(cls, config: NodeConfig, snapshot: Any, offset: int = 0) -> Self:
        """Raise ValueError if the snapshot does not fit."""
        station = cls(config, offset)
        try:
            station.node = Node.restored(config, snapshot["node"])
            if snapshot["confirmed"] is not None:
                station._confirmed = Node.restored(config, snapshot["confirmed"])
            station._last_stamp = int(snapshot.get("last_stamp", NO_STAMP))
            if snapshot["bin"] is not None:
                station._restore_bin(*snapshot["bin"])
            ours, persistence = map(float, snapshot["squared_errors"])
        except (KeyError, IndexError, TypeError, OverflowError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        station._squared_errors = [ours, persistence]
        station._move_onto_grid()
        return station

    def _restore_bin(
        self, latest: Any, count: Any, speed: Any, u: Any, v: Any, time: Any = None
    ) -> None:
        # The first release kept no time with the readings: it always took the next step.
        time = int(latest) + -int(latest) % self.grid.step if time is None else int(time)
        last = (self._confirmed or self.node).time
        if last is not None and (time <= last or (time - last) % self.grid.step):
            raise ValueError("its waiting readings do not follow its last step")
        self._bin = _Bin(int(latest), int(count), float(speed), float(u), float(v), time)

    def _move_onto_grid(self) -> None:
        """Keep what was learnt when the deployment has been given another offset."""
        for node in (self.node, self._confirmed):
            if node and node.time is not None and node.time != self.grid.floor(node.time):
                node.set_time(self.grid.floor(node.time))
        if self._bin and self._bin.time != self.grid.floor(self._bin.time):
            self._bin = None
