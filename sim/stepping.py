"""A network that has run through a history, and then goes on one step at a time."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import Arena, new_arena
from windmesh.node.message import message_bytes
from windmesh.node.node import LONGEST_REPLAYED_GAP, CoreNode
from windmesh.node.sample import GAP, SAMPLE_TYPE
from windmesh.node.snapshots import load_arrays
from windmesh.node.state import Counts, counts_of
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim.fast import linked_nodes, run_fast
from windmesh.sim.loop import Rows, advance
from windmesh.wind.conventions import Complexes, Integers, Reals

_MOST_UNCOUNTED = 1000


class Stepper(Protocol):
    @property
    def time(self) -> int:
        """Of the last step, in seconds since 1970."""

    @property
    def counts(self) -> Sequence[Counts]: ...

    def advance(
        self, time: int, wind: Complexes, gust: Reals, speed: Reals, outlooks: Complexes | None
    ) -> tuple[Reals, Integers]:
        """Return the forecasts as [site, horizon, column], and why each site is suspect, or 0.

        Each array is by site. `speed` is known also in a variable wind, and `outlooks` has the
        weather model's wind. Steps that are left out are gaps.
        """

    def snapshot(self) -> dict[str, Any]:
        """Return all that it has learnt, as numbers, lists and bytes."""


class SteppedMesh:
    """The nodes of all sites, joined by links that lose and delay nothing, in the compiled loop."""

    def __init__(self, configs: Sequence[NodeConfig], arena: Arena, time: int) -> None:
        self.time, self._configs, self._arena = time, configs, arena
        self._broadcasts, self._bytes_sent = [0] * len(configs), [0] * len(configs)
        self._uncounted: list[list[int]] = [[] for _ in configs]
        self._last_sent: dict[int, int] = {}
        self._linked = linked_nodes(configs, arena, 1, None)
        shape, first = (1, len(configs)), configs[0]
        self._rows = Rows(
            times=np.zeros(1, np.int64),
            samples=np.zeros(shape, SAMPLE_TYPE),
            lost=np.zeros((1, len(self._linked.sender)), np.bool_),
            lengths=np.zeros(shape, np.int64),
            outlooks=np.zeros((*shape, 1 + len(first.leads) if first.weather else 0), complex),
            broadcast=np.zeros(shape, np.bool_),
            frames=np.zeros(shape, np.int64),
            suspect=np.zeros(shape, np.int8),
            table=np.zeros((*shape, len(first.horizons), len(first.columns))),
        )

    @classmethod
    def trained(cls, plan: Plan) -> tuple[Self, Outcome]:
        arena, times = new_arena(plan.configs), plan.record.times
        outcome, mesh = run_fast(plan, arena=arena), cls(plan.configs, arena, int(times[-1]))
        for site, (counts, sent) in enumerate(
            zip(outcome.counts, outcome.broadcast.T, strict=True)
        ):
            mesh._broadcasts[site], mesh._bytes_sent[site] = counts.broadcasts, counts.bytes_sent
            if sent.any():
                mesh._last_sent[site] = int(times[sent][-1])
        return mesh, outcome

    @classmethod
    def restored(cls, configs: Sequence[NodeConfig], parts: Mapping[str, Any]) -> Self:
        """Raise ValueError if the parts are not a snapshot."""
        stored = zip(configs, parts["nodes"], strict=True)
        nodes = [CoreNode.restored(config, snapshot).snapshot() for config, snapshot in stored]
        if nodes[0]["time"] is None or any(node["time"] != nodes[0]["time"] for node in nodes):
            raise ValueError("its nodes are not all at one time")
        mesh = cls(configs, new_arena(configs), nodes[0]["time"])
        for site, node in enumerate(nodes):
            load_arrays(mesh._arena.states[site], node["arrays"])
            mesh._broadcasts[site], mesh._bytes_sent[site] = node["broadcasts"], node["bytes_sent"]
            mesh._last_sent.update(node["last_heard"])
        return mesh

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code finds the arrays by their addresses, which a copy must not share."""
        return self.restored, (self._configs, self.snapshot())

    @property
    def counts(self) -> list[Counts]:
        return list(map(self._counts_of, range(len(self._configs))))

    def advance(
        self, time: int, wind: Complexes, gust: Reals, speed: Reals, outlooks: Complexes | None
    ) -> tuple[Reals, Integers]:
        step, rows = self._configs[0].step, self._rows
        if skipped := (time - self.time) // step - 1:
            replayed = min(skipped, LONGEST_REPLAYED_GAP)
            for state in self._arena.states:
                state.sensor.scalars["doubtful_steps"] += skipped - replayed
            for before in range(replayed, 0, -1):
                self._step(time - before * step, GAP.wind, GAP.gust, None)
        self._step(time, wind, gust, outlooks)
        return rows.table[0].copy(), rows.suspect[0].copy()

    def _step(self, time: int, wind: Any, gust: Any, outlooks: Complexes | None) -> None:
        rows = self._rows
        self.time = rows.times[0] = time
        rows.samples["wind"], rows.samples["gust"], rows.table[:] = wind, gust, np.nan
        rows.outlooks[:] = GAP.wind if outlooks is None else outlooks
        advance(self._linked, rows)
        for site in rows.broadcast[0].nonzero()[0].tolist():
            self._last_sent[site] = time
            self._uncounted[site].append(time)
            if len(self._uncounted[site]) > _MOST_UNCOUNTED:
                self._counts_of(site)

    def _counts_of(self, site: int) -> Counts:
        """Finding the length of one message takes as long as a step, so many are done at once."""
        if times := self._uncounted[site]:
            self._broadcasts[site] += len(times)
            self._bytes_sent[site] += int(message_bytes(self._configs[site], np.array(times)).sum())
            times.clear()
        return counts_of(self._arena.states[site], self._broadcasts[site], self._bytes_sent[site])

    def snapshot(self) -> dict[str, Any]:
        return {"nodes": [self.node(site).snapshot() for site in range(len(self._configs))]}

    def node(self, site: int, config: NodeConfig | None = None) -> CoreNode:
        """Return a copy of a site's node. A `config` may give the sites other numbers."""
        own, state = self._configs[site], self._arena.states[site]
        config = config or own
        last_heard = {
            renamed.site: self._last_sent[neighbour.site]
            for neighbour, renamed in zip(own.neighbours, config.neighbours, strict=True)
            if neighbour.site in self._last_sent
        }
        counts = self._counts_of(site)
        return CoreNode.from_state(
            config, state, time=self.time, counts=counts, last_heard=last_heard
        )
