"""What a live node does with readings and silences. Like the Node within, it has no I/O.

The time of a node is that of its own readings. When these stop, the caller moves it on with
`skip_step`, so that forecasts go on. Such steps are provisional, and so is a leap in the dates:
if the next reading turns out to be for an earlier time, the node goes back to where it was.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from windmesh.network.checkpoint import CheckpointFile, checkpoint_path, locked
from windmesh.network.live.intake import Bins
from windmesh.node.config import MAX_STEPS_APART, NodeConfig
from windmesh.node.jit.compiler import Array
from windmesh.node.message import (
    SHORT_STEPS,
    Message,
    MessageError,
    age_of,
    decode,
    encode,
    message_of,
    shorten,
)
from windmesh.node.node import CoreNode
from windmesh.node.sample import GAP, Sample
from windmesh.wind.binning import Grid
from windmesh.wind.scores import skill

_SKILL_MEMORY = 0.995
_PAIR_BYTES = 4


class Station:
    def __init__(self, config: NodeConfig, offset: int = 0) -> None:
        self.node = CoreNode(config)
        self.grid = Grid(config.step, offset)
        self.bins = Bins(self.grid)
        self.sample = GAP
        """That of the present step."""
        self._confirmed: CoreNode | None = None
        """The node as it was before its provisional steps, if it has made any."""
        self._squared_errors = [0.0, 0.0]
        """Fading sums, for our forecasts and for persistence."""
        self._recent: dict[int, tuple[complex, complex]] = {}

    @property
    def measured(self) -> bool:
        """Whether the present step had a sample."""
        return self.sample.wind == self.sample.wind

    @property
    def time(self) -> int | None:
        return self.node.time

    @property
    def recent_skill(self) -> float:
        """At the nearest horizon, over about the last 200 samples."""
        return skill(*np.sqrt(self._squared_errors))

    def is_old(self, stamp: int) -> bool:
        """Whether a reading is for a time that has had its sample."""
        last = (self._confirmed or self.node).time
        return self.bins.holds(stamp) or (last is not None and self.bins.step_of(stamp) <= last)

    def go_back_before(self, stamp: int) -> None:
        """Make a reading new again, when the times that the node has had since were false."""
        self._confirmed, self._recent = None, {}
        self.node.set_time(self.bins.step_of(stamp) - self.grid.step)
        self.bins.go_back_before(stamp)

    def take_up_gusts(self) -> None:
        """Forecast gusts too from now on. The messages stay as they are, for older neighbours."""
        config = replace(self.node.config, gusts=True)
        self.node = CoreNode.restored(config, self.node.snapshot())
        self._confirmed = self._confirmed and CoreNode.restored(config, self._confirmed.snapshot())

    def take_bin(self) -> bytes | None:
        """Make a step of the waiting readings, and return the broadcast if there is one."""
        time, wind, gust = self.bins.take()
        if self._confirmed and time <= (self.node.time or 0):
            self.node = self._confirmed
        self._confirmed = None
        if self.node.time and time - self.node.time > MAX_STEPS_APART * self.node.config.step:
            self._keep_confirmed()
        return self._observe(time, Sample(wind, gust))

    def skip_step(self, now: float = -math.inf) -> None:
        """Make a step without a sample: the next, or the latest by `now` if that is later."""
        assert self.node.time is not None
        self._keep_confirmed()
        self._observe(self.grid.floor(max(self.node.time + self.grid.step, now)), GAP)

    def receive(self, data: bytes, sender: int) -> MessageError | None:
        data = _in_our_format(data, self.node.config, self.node.time)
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

    def _keep_confirmed(self) -> None:
        self._confirmed = self._confirmed or CoreNode.restored(
            self.node.config, self.node.snapshot()
        )

    def _observe(self, time: int, sample: Sample) -> bytes | None:
        config, self.sample, wind = self.node.config, sample, sample.wind
        broadcast = self.node.observe(time, sample)
        is_trusted = self.measured and not self.node.suspect
        if is_trusted and time in self._recent:
            self._squared_errors = [
                _SKILL_MEMORY * total + abs(wind - guess) ** 2
                for total, guess in zip(self._squared_errors, self._recent[time], strict=True)
            ]
        reach = config.horizons[0] * config.step
        self._recent = {at: each for at, each in self._recent.items() if 0 < at - time < reach}
        if is_trusted:
            self._recent[time + reach] = (wind, wind)
        return broadcast

    def snapshot(self) -> dict[str, Any]:
        return {
            "node": self.node.snapshot(),
            "confirmed": self._confirmed and self._confirmed.snapshot(),
            **self.bins.snapshot(),
            "squared_errors": self._squared_errors,
        }

    @classmethod
    def restored(cls, config: NodeConfig, snapshot: Any, offset: int = 0) -> Self:
        """Raise ValueError if the snapshot does not fit."""
        station = cls(config, offset)
        try:
            station.node = CoreNode.restored(config, snapshot["node"])
            if snapshot["confirmed"] is not None:
                station._confirmed = CoreNode.restored(config, snapshot["confirmed"])
            last = (station._confirmed or station.node).time
            station.bins.restore(snapshot | {"last_step": last})
            ours, persistence = map(float, snapshot["squared_errors"])
        except (KeyError, IndexError, TypeError, OverflowError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        station._squared_errors = [ours, persistence]
        station._move_onto_grid()
        return station

    def _move_onto_grid(self) -> None:
        """Keep what was learnt when the deployment has been given another offset."""
        for node in (self.node, self._confirmed):
            if node and node.time is not None and node.time != self.grid.floor(node.time):
                node.set_time(self.grid.floor(node.time))


def _in_our_format(data: bytes, config: NodeConfig, now: int | None) -> bytes:
    """Return a broadcast in the node's own format, or as it is, for the node to judge.

    In the midst of an upgrade one of two neighbours may still speak the long format 1.
    The default method uses only the newest wind and the news, which both formats hold.
    """
    try:
        message = decode(data)
    except MessageError:
        return data
    lags = next((each.lags for each in config.neighbours if each.site == message.site), None)
    if (
        (message.version == 1) == (config.wire == 1)
        or not config.informed
        or now is None
        or lags is None
    ):
        return data
    age = age_of(message, now, config.step)
    wind, news = message.payload[:_PAIR_BYTES], message.payload[-_PAIR_BYTES:]
    if config.wire == 1:
        return encode(Message(message.site, now - age * config.step, wind * lags + news))
    # The short format could not tell that such a message is far from the present.
    if abs(age) >= SHORT_STEPS // 2 or len(message.payload) < 2 * _PAIR_BYTES:
        return data
    payload = np.frombuffer(bytearray(wind + news), "<i2")
    shorten(payload)
    return encode(message_of(config, message.stamp, payload.tobytes())._replace(site=message.site))


def _trained_state(node: CoreNode) -> dict[str, Any]:
    """Return the state of a live node that has learnt what `node` has, and has read no line yet."""
    station = Station(node.config)
    station.node = node
    reader = {"header": None, "date_order": None, "latest": None}
    return station.snapshot() | {"reader": reader, "lag": 0.0}


def save_trained(deployment: Path, site: str, node: CoreNode, state: Path | None = None) -> Path:
    """Write the checkpoint from which a site's live node goes on as `node` would."""
    path = checkpoint_path(deployment, site, state)
    with locked(path):
        CheckpointFile(path, node.config.to_plain()).write(_trained_state(node))
    return path
