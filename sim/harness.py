"""The network on SimPy: each site is a process, and the clock counts seconds since 1970.

At each step every site observes, and the links send off what the sites have said. Messages arrive
as events, each after its own delay. A site forecasts when its waiting time is over.
"""

import gc
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import TypeAlias

import numpy as np
import simpy

from windmesh.node.node import CoreNode, warm_up
from windmesh.node.sample import GAP, Sample
from windmesh.scenarios.link_settings import bundler_for
from windmesh.scenarios.loading import random_stream
from windmesh.scenarios.plan import Outcome, Plan, outcome_of
from windmesh.scenarios.scheme_node import AnyNode
from windmesh.scenarios.topology import listeners_of, waiting_time
from windmesh.scenarios.upkeep import bundle_bytes
from windmesh.scenarios.work import report_progress
from windmesh.sim.faults import JITTER_STREAM, Losses, outages_of, partitions_of
from windmesh.sim.links import link_of
from windmesh.sim.star import run_star
from windmesh.wind.conventions import Complexes, Integers
from windmesh.wind.errors import RunError

Watcher: TypeAlias = Callable[[int, Sequence[AnyNode]], None]
_Process: TypeAlias = Generator[simpy.Event, None, None]
_Delivery: TypeAlias = tuple[int, bytes, Sequence[int]]
"""A sender, its message, and the listeners that it goes to."""

_PROGRESS_STEPS = 100
_INSTANT = 1e-3  # seconds: a node forecasts just after a message that is due at the same moment


class _Carrier:
    """Takes each broadcast to each listener, directly or in a hub's bundle, or loses it."""

    def __init__(self, env: simpy.Environment, plan: Plan, nodes: Sequence[AnyNode]) -> None:
        self._env, self._nodes, self._record = env, nodes, plan.record
        self._listeners, self._faults = listeners_of(plan.configs), plan.scenario.faults
        pairs = ((each.site, config.site) for config in plan.configs for each in config.neighbours)
        self._link = {pair: link for link, pair in enumerate(pairs)}
        self._losses, self._partitions = Losses(plan, plan.loss_by_link), partitions_of(plan)
        self._random = random_stream(plan.scenario, JITTER_STREAM, plan.trial)
        self.channel, self.outages = link_of(plan).open_channel(), outages_of(plan)
        self._flawless = not (
            self._losses or self.channel or self._partitions or self._faults.jitter
        )
        self._bundlers = [each for c in plan.configs if (each := bundler_for(plan.scenario, c))]
        self.frames = np.zeros(plan.record.wind.shape, np.int64) if self._bundlers else None
        self.lost = [0] * len(nodes)
        """For each site, the deliveries that it should have had and did not get."""

    def carry(self, row: int, broadcasts: Mapping[int, bytes]) -> None:
        """Send off the broadcasts of one step, by sender. Call it in every step, even for none."""
        deliveries: list[_Delivery] = (
            [(sender, data, self._listeners[sender]) for sender, data in broadcasts.items()]
            if self.frames is None
            else list(self._bundled(row, broadcasts, self.frames))
        )
        # Deliveries that are due at the same moment share one event.
        due = {self._faults.delay: deliveries} if deliveries else {}
        if not self._flawless:
            due = self._survivors_by_delay(deliveries, self._missed(row, broadcasts))
        for delay, together in due.items():
            self._env.timeout(delay).callbacks.append(partial(self._deliver, together))

    def _bundled(
        self, row: int, broadcasts: Mapping[int, bytes], frames: Integers
    ) -> Iterator[_Delivery]:
        time = self._record.start + row * self._record.step
        for sender, data in broadcasts.items():
            for site in (sender, *self._listeners[sender]):
                self._bundlers[site].take(sender, data, time)
        for site, bundler in enumerate(self._bundlers):
            if bundle := bundler.release(time):
                frames[row, site] = bundle_bytes(len(data) for _, data in bundle)
                yield from ((sender, data, (site,)) for sender, data in bundle)

    def _missed(self, row: int, broadcasts: Mapping[int, bytes]) -> list[bool]:
        """Which links lose a message in this step, by chance or on the radio channel."""
        missed = self._losses.draw(1)[0]
        if self.channel:
            lengths = np.array([len(broadcasts.get(site, b"")) for site in range(len(self._nodes))])
            missed |= self.channel.carry(row, lengths)
        return list(missed.tolist())

    def _survivors_by_delay(
        self, deliveries: Sequence[_Delivery], missed: Sequence[bool]
    ) -> dict[float, list[_Delivery]]:
        due: dict[float, list[_Delivery]] = {}
        jitter, partitions = self._faults.jitter, self._partitions or None
        for sender, data, listeners in deliveries:
            for listener in listeners:
                is_cut = partitions and partitions.separate(sender, listener, self._env.now)
                if is_cut or missed[self._link[sender, listener]]:
                    self.lost[listener] += 1
                    continue
                delay = self._faults.delay + (self._random.exponential(jitter) if jitter else 0.0)
                due.setdefault(delay, []).append((sender, data, (listener,)))
        return due

    def _deliver(self, deliveries: Sequence[_Delivery], _: simpy.Event) -> None:
        nodes, outages = self._nodes, self.outages or None
        for sender, data, listeners in deliveries:
            for listener in listeners:
                if outages and outages.hold(listener, self._env.now):
                    self.lost[listener] += 1
                else:
                    nodes[listener].receive(data, sender)


class _Model:
    """The processes of one run, and what they leave behind."""

    def __init__(self, plan: Plan, watcher: Watcher | None) -> None:
        self._record, self._watcher, step = plan.record, watcher, plan.record.step
        wait = waiting_time(plan.scenario.faults.wait, step, "faults.wait")
        self._wait = wait + min(_INSTANT, (step - wait) / 2)
        self.env = simpy.Environment(plan.record.start)
        self.nodes = plan.new_nodes()
        self.carrier = _Carrier(self.env, plan, self.nodes)
        self._samples, self.table = plan.samples(), plan.new_table()
        self.lengths = np.zeros(plan.record.wind.shape, np.int64)
        self.suspect = np.zeros(plan.record.wind.shape, np.int8)
        self._weather, self._leads = plan.weather, plan.configs[0].leads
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
        outages, forecasts = self.carrier.outages or None, self.table[:, site]
        start, step = self._record.start, self._record.step
        # A user's scheme takes no weather model, and does not judge its sensor.
        built_in, outlooks = node if isinstance(node, CoreNode) else None, self._outlooks(site)
        for row, values in enumerate(self._samples[:, site]):
            time = start + row * step
            down = outages is not None and outages.hold(site, time)
            data = node.observe(time, GAP if down else Sample(*values.item()))
            if data and not down:
                self._said[site], self.lengths[row, site] = data, len(data)
            yield self._waited
            if built_in and outlooks is not None:
                built_in.expect(outlooks[row])
            issued = node.forecast()
            if not down:
                forecasts[row] = issued
            if built_in and built_in.suspect_code:
                self.suspect[row, site] = built_in.suspect_code
            yield self._step_over

    def _outlooks(self, site: int) -> Complexes | None:
        if self._weather is None:
            return None
        record = self._record
        name = record.sites[site]
        return self._weather.outlooks([name], record.times, record.step, self._leads)[:, 0]

    def _medium(self) -> _Process:
        for row in range(len(self._record)):
            self.carrier.carry(row, self._said)
            self._said.clear()
            yield self._waited
            if self._watcher:
                self._watcher(row, self.nodes)
            yield self._step_over


def run_simpy(plan: Plan, watcher: Watcher | None = None) -> Outcome:
    """`watcher` is shown the row and the nodes at each step, when all have forecast."""
    if plan.scenario.is_star:
        return run_star(plan, compiled=False)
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
    extras = {"lost": model.carrier.lost, "late": late, "dropped": dropped}
    if model.carrier.channel:
        extras |= model.carrier.channel.extras()
    # A user's scheme does not know when its site is down, and may count what was never sent.
    counts = [
        node.counts._replace(broadcasts=int(np.count_nonzero(sent)), bytes_sent=int(sent.sum()))
        for node, sent in zip(model.nodes, model.lengths.T, strict=True)
    ]
    parts = [node.operations_by_part for node in model.nodes]
    further = (model.carrier.frames, model.suspect)
    return outcome_of(plan, model.table, model.lengths, counts, parts, seconds, extras, *further)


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
