"""The network on SimPy: each site is a process, and the clock counts seconds since 1970.

At each step every site observes, and the links send off what the sites have said. Messages arrive
as events, each after its own delay. A site forecasts when its waiting time is over.
"""

import gc
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import TypeAlias

import numpy as np
import simpy

from windmesh.node.node import warm_up
from windmesh.node.sample import GAP, Sample
from windmesh.scenarios.plan import Outcome, Plan, outcome_of
from windmesh.scenarios.progress import report_progress
from windmesh.scenarios.scheme_node import AnyNode
from windmesh.scenarios.topology import waiting_time
from windmesh.sim.links import Links
from windmesh.wind.errors import RunError

Watcher: TypeAlias = Callable[[int, Sequence[AnyNode]], None]
_Process: TypeAlias = Generator[simpy.Event, None, None]

_PROGRESS_STEPS = 100
_INSTANT = 1e-3  # seconds: a node forecasts just after a message that is due at the same moment


class _Model:
    """The processes of one run, and what they leave behind."""

    def __init__(self, plan: Plan, watcher: Watcher | None) -> None:
        self._record, self._watcher, step = plan.record, watcher, plan.record.step
        wait = waiting_time(plan.scenario.faults.wait, step, "faults.wait")
        self._wait = wait + min(_INSTANT, (step - wait) / 2)
        self.env = simpy.Environment(plan.record.start)
        self.nodes = plan.new_nodes()
        self.links = Links(self.env, plan, self.nodes)
        self._samples, self.table = plan.samples(), plan.new_table()
        self.lengths = np.zeros(plan.record.wind.shape, np.int64)
        self._said: dict[int, bytes] = {}
        # All processes wait for the same two moments of a step, so they share those events.
        self._waited, self._step_over = self.env.event(), self.env.event()
        # SimPy wakes the processes that wait for one event in the order in which they started.
        self.env.process(self._clock())
        for site, node in enumerate(self.nodes):
            self.env.process(self._site(site, node))
        self.env.process(self._medium())

    def _clock(self) -> _Process:
        env, step = self.env, self._record.step
        for time in self._record.times.tolist():
            self._waited = env.timeout(self._wait)
            yield self._waited
            self._step_over = env.timeout(time + step - env.now)
            yield self._step_over

    def _site(self, site: int, node: AnyNode) -> _Process:
        outages, forecasts = self.links.outages or None, self.table[:, site]
        start, step = self._record.start, self._record.step
        for row, values in enumerate(self._samples[:, site]):
            time = start + row * step
            down = outages is not None and outages.hold(site, time)
            data = node.observe(time, GAP if down else Sample(*values.item()))
            if data and not down:
                self._said[site], self.lengths[row, site] = data, len(data)
            yield self._waited
            issued = node.forecast()
            if not down:
                forecasts[row] = issued
            yield self._step_over

    def _medium(self) -> _Process:
        for row in range(len(self._record)):
            self.links.carry(row, self._said)
            self._said.clear()
            yield self._waited
            if self._watcher:
                self._watcher(row, self.nodes)
            yield self._step_over


def run_simpy(plan: Plan, watcher: Watcher | None = None) -> Outcome:
    """`watcher` is shown the row and the nodes at each step, when all have forecast."""
    record, model = plan.record, _Model(plan, watcher)
    if plan.own is None or plan.own.kind == "trigger":
        warm_up()
    started = perf_counter()
    # A user's code may well make cycles, which only the collector can free.
    with _failure_as_raised() if plan.own else _collector_paused():
        for row in range(0, len(record), _PROGRESS_STEPS):
            report_progress("Simulating", row, len(record))
            model.env.run(record.start + min(row + _PROGRESS_STEPS, len(record)) * record.step)
        model.env.run()  # messages that are still on their way
    seconds = perf_counter() - started

    dropped = [node.dropped.total() for node in model.nodes]
    late = [node.late + count for node, count in zip(model.nodes, dropped, strict=True)]
    extras = {"lost": model.links.lost, "late": late, "dropped": dropped}
    if model.links.channel:
        extras |= model.links.channel.extras()
    # A user's scheme does not know when its site is down, and may count what was never sent.
    counts = [
        node.counts._replace(broadcasts=int(np.count_nonzero(sent)), bytes_sent=int(sent.sum()))
        for node, sent in zip(model.nodes, model.lengths.T, strict=True)
    ]
    parts = [node.operations_by_part for node in model.nodes]
    return outcome_of(plan, model.table, model.lengths, counts, parts, seconds, extras)


@contextmanager
def _failure_as_raised() -> Iterator[None]:
    """SimPy raises a copy of what a process raised, which would hide the user's own exception."""
    try:
        yield
    except RunError as error:
        original = error.__cause__ if isinstance(error.__cause__, RunError) else error
        raise original from original.__cause__


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Events form no cycles, yet in a large network their number keeps setting off the search."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
