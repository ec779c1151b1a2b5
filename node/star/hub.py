"""The hub of a star, as an object that takes uplinks and gives forecasts for every site.

It reads no clock and opens nothing, so every simulation and the live hub drive the very same code.
It knows nothing but the uplinks that it was given. forecaster.py has the mathematics.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from windmesh.node.carry_over import carry_over
from windmesh.node.config import MAX_STEPS_APART, NodeConfig
from windmesh.node.jit.compiler import Array
from windmesh.node.snapshots import (
    SNAPSHOT_VERSION,
    dump_arrays,
    load_arrays,
    named_arrays,
    up_to_date,
)
from windmesh.node.star.forecaster import (
    PRESENT,
    PUPILS_OWN,
    READING,
    UPLINK,
    Arrivals,
    LateConfig,
    advance,
    new_forecaster,
    pupil_of,
    stop_waiting,
)
from windmesh.node.star.sender import LONGEST_HEARTBEAT
from windmesh.node.star.wire import Uplink
from windmesh.node.state import State, new_state, operations_by_part

_VERSION = 1
_MOST_SPANS = 1000
_NO_OUTLOOKS = np.zeros((0, 0, 0), complex)
_NOT_STORED = ("heartbeat", "prior", "rule", "forgetting", "ceiling", "step_size")


class Missed(NamedTuple):
    steps: int
    spans: int
    """The runs of such steps. Each is at least one uplink that has not come."""


class Coverage:
    """The steps of a site that uplinks have covered. Those between them are missed."""

    def __init__(self, edges: Sequence[int] = (), written_off: Sequence[int] = (0, 0)) -> None:
        self._edges = [int(edge) for edge in edges]
        """In turn, the first step of a covered span and the first after it."""
        self._written_off = Missed(*map(int, written_off))
        if len(self._edges) % 2 or self._edges != sorted(set(self._edges)):
            raise ValueError("the steps that it had heard of are not in order")

    def add(self, first: int, last: int) -> int:
        """Return how many of these steps are new."""
        edges, end = self._edges, last + 1
        low, high = bisect_left(edges, first), bisect_right(edges, end)
        inner = [first, *edges[low:high], end]
        new = sum(inner[at + 1] - inner[at] for at in range(low % 2, len(inner) - 1, 2))
        edges[low:high] = ([] if low % 2 else [first]) + ([] if high % 2 else [end])
        if len(edges) > 2 * _MOST_SPANS:  # The oldest hole will not be filled any more.
            steps, spans = self._written_off
            self._written_off = Missed(steps + edges[2] - edges[1], spans + 1)
            del edges[1:3]
        return new

    @property
    def missed(self) -> Missed:
        starts, ends = self._edges[1:-1:2], self._edges[2::2]
        steps, spans = self._written_off
        return Missed(steps + sum(ends) - sum(starts), spans + len(ends))

    def to_plain(self) -> list[list[int]]:
        return [list(self._edges), list(self._written_off)]


class StarHub:
    """For each step, in rising order of time: any `receive`, then `step`.

    A site is known by its place in `configs`. `heartbeat` is that of the senders.
    """

    def __init__(self, configs: Sequence[NodeConfig], heartbeat: int) -> None:
        self.configs, self.heartbeat = tuple(configs), heartbeat
        self.time: int | None = None
        """Of the last step, in seconds since 1970."""
        self.present = np.zeros(len(configs), PRESENT)
        """By site, what the hub knew in that step. The fields are those of `PRESENT`."""
        self.present[:] = np.nan, np.nan, np.nan, np.inf, -1, 0
        self._step, self._lateness = configs[0].step, heartbeat + MAX_STEPS_APART
        self._late_configs = [_late(_always_on(each), self._lateness) for each in configs]
        self._forecaster, self._nodes = new_forecaster(self._late_configs, heartbeat)
        self._coverage = [Coverage() for _ in configs]
        self._waiting: list[tuple[int, Uplink]] = []

    def receive(self, site: int, uplink: Uplink) -> int:
        """Take an uplink, in any order, and return how many of its steps are new.

        It is used from the next step on, or from its own if that is later.
        """
        new = self._coverage[site].add(uplink.first // self._step, uplink.last // self._step)
        if new:
            self._waiting.append((site, uplink))
        return new

    def missed(self, site: int) -> Missed:
        """Return the steps between a site's first and last uplink that none has covered."""
        return self._coverage[site].missed

    def step(self, time: int, outlooks: Array | None = None) -> Array:
        """Return the forecasts, as [site, horizon, column of the config].

        `outlooks` has a weather model's wind for each site. Any number of steps may be left out.
        """
        now, count = time // self._step, 1
        if self.time is not None:
            if time <= self.time or (time - self.time) % self._step:
                raise ValueError(f"{time} is not a whole number of steps after {self.time}")
            # Further back than the rings reach, nothing is left that a step could change.
            count = min((time - self.time) // self._step, self._late_configs[0].depth)
        times = time - self._step * np.arange(count)[::-1]
        known = None
        if outlooks is not None:
            known = np.full((count, *np.shape(outlooks)), np.nan, complex)
            known[-1] = outlooks
        config = self.configs[0]
        table = np.empty((count, len(self.configs), len(config.horizons), len(config.columns)))
        self.run(times, self._due(now), known, table)
        return np.asarray(table[-1])

    def run(self, times: Array, arrivals: Arrivals, outlooks: Array | None, table: Array) -> Array:
        """Go through steps that follow each other, fill `table`, and return each `present`."""
        numbers = times // self._step
        presents = np.empty((len(times), len(self.configs)), PRESENT)
        if len(times) and self.time != times[0] - self._step:
            if self.time is not None:
                stop_waiting(self._forecaster, self.time // self._step)
            self._forecaster.sites["taught"] = numbers[0] - 1
        outlooks = _NO_OUTLOOKS if outlooks is None else outlooks
        advance(self._forecaster, arrivals, numbers, times, outlooks, table, presents)
        if len(times):
            self.time, self.present = int(times[-1]), presents[-1].copy()
        return presents

    def _due(self, now: int) -> Arrivals:
        step = self._step
        due = [each for each in self._waiting if each[1].last // step <= now]
        self._waiting = [each for each in self._waiting if each[1].last // step > now]
        uplinks = []
        readings: list[tuple[float, ...]] = []
        for site, uplink in sorted(due, key=lambda each: each[1].last):
            first, last = uplink.first // step, uplink.last // step
            place = (len(readings), len(uplink.readings))
            uplinks.append((last, site, first, last, *place, uplink.bound, uplink.has_directions))
            readings += [(time // step, *values) for time, *values in uplink.readings]
        return Arrivals(np.array(uplinks, UPLINK), np.array(readings, READING))

    def updates(self, site: int) -> int:
        """Return how many samples of a site the hub has learnt from."""
        return int(self._nodes.present[site].network_filter.scalars["updates"][0])

    def operations_by_part(self, site: int) -> dict[str, int]:
        """Return the arithmetic that the hub has done for a site."""
        estimator = int(self._forecaster.estimators.scalars["operations"][site, 0])
        return operations_by_part(self._nodes.pupil[site]) | {"estimator": estimator}

    def snapshot(self) -> dict[str, Any]:
        """Return its settings and all that it has learnt, as numbers, lists and bytes."""
        sites = [
            {
                "version": SNAPSHOT_VERSION,
                "config": _always_on(config).to_plain(),
                "arrays": dump_arrays(self._nodes.present[site]),
                "pupil": {
                    name: data
                    for name, data in dump_arrays(self._nodes.pupil[site]).items()
                    if name.startswith(PUPILS_OWN)
                },
                "hub": {name: _little(array).tobytes() for name, array in self._arrays_of(site)},
                "coverage": self._coverage[site].to_plain(),
                "waiting": [uplink for place, uplink in self._waiting if place == site],
            }
            for site, config in enumerate(self.configs)
        ]
        return {"version": _VERSION, "heartbeat": self.heartbeat, "time": self.time, "sites": sites}

    @classmethod
    def restored(
        cls, configs: Sequence[NodeConfig], heartbeat: int, snapshot: Mapping[str, Any]
    ) -> Self:
        """Return the hub that took `snapshot`, or raise ValueError if that is not a snapshot.

        Sites are matched by their ids. After a change of sites or settings, it keeps what applies.
        """
        hub = cls(configs, heartbeat)
        try:
            if snapshot["version"] != _VERSION:
                raise ValueError(f"it is of version {snapshot['version']}, which is not known here")
            if not 1 <= snapshot["heartbeat"] <= LONGEST_HEARTBEAT:
                raise ValueError("its heartbeat is not that of any star")
            if snapshot["time"] is None:
                now = 0
            else:
                hub.time = int(snapshot["time"])
                now = hub._forecaster.sites["taught"] = hub.time // hub._step
            stored = {each["config"]["site"]: each for each in snapshot["sites"]}
            for site, config in enumerate(configs):
                if config.site in stored:
                    lateness = snapshot["heartbeat"] + MAX_STEPS_APART
                    hub._restore_site(site, stored[config.site], lateness, now)
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        return hub

    def deployed(self, configs: Sequence[NodeConfig]) -> Self:
        """Return a hub that knows the same, for new senders at these same sites with other ids."""
        snapshot = self.snapshot()
        for stored, config in zip(snapshot["sites"], configs, strict=True):
            stored.update(config=_always_on(config).to_plain(), coverage=[], waiting=[])
        return self.restored(configs, self.heartbeat, snapshot)

    def _restore_site(self, site: int, stored: dict[str, Any], lateness: int, now: int) -> None:
        old_config = _late(NodeConfig.from_plain(stored["config"]), lateness)
        if old_config.step != self._step:
            raise ValueError(f"it is for a step of {old_config.step} seconds")
        for name, array in self._arrays_of(site):
            values = np.frombuffer(stored["hub"][name], _little(array).dtype)
            if name.startswith(("steps", "terms")):
                numbers = now - np.arange(min(lateness, self._lateness) + 1)
                ring = values.reshape(lateness + 1, *array.shape[1:])
                array[numbers % len(array)] = ring[numbers % len(ring)]
            else:
                array[...] = values.reshape(array.shape)
        taught = self._forecaster.sites["taught"][site : site + 1]
        taught[:] = taught.clip(now - min(lateness, self._lateness), now)

        config, nodes = (
            self._late_configs[site],
            (self._nodes.present[site], self._nodes.pupil[site]),
        )
        if old_config == config:
            _load(stored, *nodes)
        else:
            present = new_state(old_config)
            pupil = pupil_of(present, old_config)
            _load(stored, present, pupil)
            # The rings are shared, so the present goes last: they are laid out from its step.
            carry_over(pupil, old_config, nodes[1], config)
            carry_over(present, old_config, nodes[0], config)
            nodes[1].sensor.scalars["slot"] = (taught - now) % config.depth
        self._coverage[site] = Coverage(*stored["coverage"])
        self._waiting += [(site, Uplink.from_plain(each)) for each in stored["waiting"]]

    def _arrays_of(self, site: int) -> Iterator[tuple[str, Array]]:
        """Views of what the hub keeps of a site, beside its node."""
        parts = self._forecaster._asdict() | {"present": self.present}
        for part in ("sites", "steps", "terms", "estimators", "present"):
            for name, array in named_arrays(parts[part], part):
                if not name.endswith(_NOT_STORED):
                    yield name, array[site, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code finds the nodes by their addresses, so a copy has to be laid out anew."""
        return self.restored, (self.configs, self.heartbeat, self.snapshot())


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no later step waits for that."""
    hub = StarHub([NodeConfig(site=0, step=1)], heartbeat=1)
    hub.step(0)
    hub.step(100)


def _always_on(config: NodeConfig) -> NodeConfig:
    """The hub has no message to save, so its nodes learn from every sample."""
    return replace(config, rule="rls", trigger="news", bound=None, budget=1.0, monthly_budget=None)


def _late(config: NodeConfig, lateness: int) -> LateConfig:
    return LateConfig(**vars(config), lateness=lateness)


def _load(stored: dict[str, Any], present: State, pupil: State) -> None:
    load_arrays(
        pupil, up_to_date(stored | {"arrays": stored["arrays"] | stored["pupil"]})["arrays"]
    )
    load_arrays(present, up_to_date(stored)["arrays"])


def _little(array: Array) -> Array:
    return array.astype(array.dtype.newbyteorder("<"))
