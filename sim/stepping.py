"""A network that has run through a history, and then goes on one step at a time."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import new_arena
from windmesh.node.node import CoreNode
from windmesh.node.reasons import REASONS
from windmesh.node.sample import Sample
from windmesh.node.state import Counts
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.topology import listeners_of
from windmesh.sim.fast import run_fast
from windmesh.wind.conventions import Complexes, Integers, Reals


class Stepper(Protocol):
    @property
    def time(self) -> int:
        """Of the last step, in seconds since 1970."""

    @property
    def counts(self) -> Sequence[Counts]: ...

    def advance(
        self,
        time: int,
        samples: Sequence[Sample],
        outlooks: Complexes | None,
        speeds: Sequence[float],
    ) -> tuple[Reals, Integers]:
        """Return the forecasts as [site, horizon, column], and why each site is suspect, or 0.

        `outlooks` has the weather model's wind for each site. `speeds` has the speed also of a
        variable wind, which is a gap in its sample. Steps that are left out are gaps.
        """

    def snapshot(self) -> dict[str, Any]:
        """Return all that it has learnt, as numbers, lists and bytes."""


class SteppedMesh:
    """The nodes of all sites, joined by links that lose and delay nothing."""

    def __init__(self, nodes: Sequence[CoreNode]) -> None:
        self.nodes = nodes
        self._listeners = listeners_of([node.config for node in nodes])

    @classmethod
    def trained(cls, plan: Plan) -> tuple[Self, Outcome]:
        arena = new_arena(plan.configs)
        outcome, times = run_fast(plan, arena=arena), plan.record.times
        last_sent = {
            site: int(times[sent][-1])
            for site, sent in enumerate(outcome.broadcast.T)
            if sent.any()
        }
        nodes = []
        for config, state, counts in zip(plan.configs, arena.states, outcome.counts, strict=True):
            sites = (neighbour.site for neighbour in config.neighbours)
            heard = {site: last_sent[site] for site in sites if site in last_sent}
            nodes.append(
                CoreNode.from_state(
                    config, state, time=int(times[-1]), counts=counts, last_heard=heard
                )
            )
        return cls(nodes), outcome

    @classmethod
    def restored(cls, configs: Sequence[NodeConfig], parts: Mapping[str, Any]) -> Self:
        """Raise ValueError if the parts are not a snapshot."""
        states = zip(configs, parts["nodes"], strict=True)
        nodes = [CoreNode.restored(config, snapshot) for config, snapshot in states]
        if nodes[0].time is None or any(node.time != nodes[0].time for node in nodes):
            raise ValueError("its nodes are not all at one time")
        return cls(nodes)

    @property
    def time(self) -> int:
        return self.nodes[0].time or 0

    @property
    def counts(self) -> list[Counts]:
        return [node.counts for node in self.nodes]

    def advance(
        self,
        time: int,
        samples: Sequence[Sample],
        outlooks: Complexes | None,
        speeds: Sequence[float],
    ) -> tuple[Reals, Integers]:
        nodes = self.nodes
        sent = [node.observe(time, sample) for node, sample in zip(nodes, samples, strict=True)]
        for sender, data in enumerate(sent):
            if data:
                for listener in self._listeners[sender]:
                    nodes[listener].receive(data, sender)
        if outlooks is not None:
            for node, outlook in zip(nodes, outlooks, strict=True):
                node.expect(outlook)
        table = np.array([node.forecast() for node in nodes])
        return table, np.array([REASONS.index(node.suspect or "") for node in nodes])

    def snapshot(self) -> dict[str, Any]:
        return {"nodes": [node.snapshot() for node in self.nodes]}

    def renumbered(self, configs: Sequence[NodeConfig]) -> list[CoreNode]:
        """Return copies of the nodes with these configs, which only number the sites otherwise."""
        copies = []
        for node, config in zip(self.nodes, configs, strict=True):
            snapshot: dict[str, Any] = node.snapshot() | {"config": config.to_plain()}
            heard = snapshot["last_heard"]
            snapshot["last_heard"] = [(configs[site].site, time) for site, time in heard]
            copies.append(CoreNode.restored(config, snapshot))
        return copies
