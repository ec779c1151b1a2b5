"""A star in one process: on SimPy, compiled, or one step at a time.

The senders hear nothing, so a run lets each go through its whole record first. It then settles when
each uplink arrives, if it does, and gives the hub none before that moment.
"""

import math
from collections.abc import Generator, Mapping, Sequence
from time import perf_counter
from typing import Any, Self, TypeAlias

import numpy as np
import simpy

from windmesh.node.config import NodeConfig
from windmesh.node.jit.compiler import Array
from windmesh.node.star.compiled import Sent, send_all
from windmesh.node.star.forecaster import PRESENT, Arrivals
from windmesh.node.star.hub import StarHub, warm_up
from windmesh.node.star.sender import SAMPLE_OPERATIONS, UPLINK_OPERATIONS, Sender, SenderConfig
from windmesh.node.star.wire import decode
from windmesh.node.state import Counts
from windmesh.scenarios.loading import random_stream
from windmesh.scenarios.node_settings import NodeSettings
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.star import heartbeat_of, sender_configs
from windmesh.scenarios.star_run import (
    HubRun,
    Journeys,
    Knowledge,
    decoded,
    lengths_by_step,
    new_hub,
    outlooks_at,
    samples_at,
    senders_of,
    star_outcome,
)
from windmesh.scenarios.topology import waiting_time
from windmesh.scenarios.work import report_progress
from windmesh.sim.faults import JITTER_STREAM, outages_of, partitions_of
from windmesh.sim.links import link_of
from windmesh.wind.conventions import Complexes, Integers, Reals, direction_of

_Process: TypeAlias = Generator[simpy.Event, None, None]
_SAMPLES_PER_CALL = 50_000  # between two calls, progress shows and Ctrl-C works
_PROGRESS_STEPS = 100


def run_star(plan: Plan, *, compiled: bool = True) -> Outcome:
    """Both ways give the same outcome."""
    return _run(plan, new_hub(plan), compiled)[0]


def prepare_star(plan: Plan) -> None:
    """Refuse what a star cannot run, and compile now, or load the cache."""
    sent, _ = send_all(senders_of(plan)[0], np.zeros(0, np.int64), np.zeros((0, 3)))
    decoded(plan, [sent])
    warm_up()


def in_batches(plan: Plan, outcome: Outcome) -> Plan:
    """Return the rival that sends as many uplinks as this outcome did, at fixed intervals."""
    uplinks, samples = np.sum([(each.broadcasts, each.samples) for each in outcome.counts], axis=0)
    rate = min(float(uplinks / max(samples, 1)), 1.0)
    return plan.changed(trigger="periodic", budget=rate, monthly_budget=None)


def _run(plan: Plan, hub: StarHub, compiled: bool) -> tuple[Outcome, list[Sender]]:
    record, link = plan.record, link_of(plan)
    configs, working = senders_of(plan, link.most_payload), ~outages_of(plan).held_steps()
    send = send_all if compiled else _send_each
    prepare_star(plan)

    started = perf_counter()
    sent, senders = zip(
        *(
            send(config, record.times[rows], samples_at(plan, site)[rows])
            for site, (config, rows) in enumerate(zip(configs, working.T, strict=True))
        ),
        strict=True,
    )
    arrivals, extras = _arrival_times(plan, sent)
    wait = waiting_time(plan.scenario.faults.wait, record.step, "faults.wait")
    due = [
        record.start + record.step * np.ceil((each - wait - record.start) / record.step)
        for each in arrivals
    ]
    journeys = Journeys(sent, due)
    if compiled:
        table, present = _forecast_compiled(plan, hub, journeys)
    else:
        table, present = _forecast_on_simpy(plan, hub, sent, arrivals, wait)
    seconds = perf_counter() - started

    extras["late"] = [
        int(np.count_nonzero(np.isfinite(times) & (times > each.times)))
        for each, times in zip(sent, due, strict=True)
    ]
    measured = np.count_nonzero(working & ~np.isnan(record.speed), axis=0)
    outcome = star_outcome(plan, journeys, hub, table, present, seconds, extras, measured)
    return outcome, list(senders)


def _send_each(config: SenderConfig, times: Integers, samples: Reals) -> tuple[Sent, Sender]:
    sender, steps = Sender(config), zip(times.tolist(), samples.tolist(), strict=True)
    uplinks = [(time, data) for time, sample in steps for data in sender.observe(time, *sample)]
    return Sent.of(uplinks), sender


def _arrival_times(plan: Plan, sent: Sequence[Sent]) -> tuple[list[Reals], dict[str, list[int]]]:
    """Return when each uplink reaches the hub, which is never if it is lost, and some counts."""
    record, faults = plan.record, plan.scenario.faults
    lost, extras = link_of(plan).lose_uplinks(lengths_by_step(plan, sent))
    delays = np.where(lost | partitions_of(plan).held_steps(), np.inf, faults.delay)
    if faults.jitter:
        random = random_stream(plan.scenario, JITTER_STREAM, plan.trial)
        delays += random.exponential(faults.jitter, delays.shape)
    arrivals = [
        each.times + delays[(each.times - record.start) // record.step, site]
        for site, each in enumerate(sent)
    ]
    return arrivals, extras | {"lost": [int(np.isinf(each).sum()) for each in arrivals]}


def _forecast_compiled(plan: Plan, hub: StarHub, journeys: Journeys) -> tuple[Reals, Array]:
    record, tables, start = plan.record, decoded(plan, journeys.sent), 0
    arrived = []
    for site, ((uplinks, readings), due) in enumerate(zip(tables, journeys.due, strict=True)):
        arrived.append(uplinks[np.isfinite(due)])
        arrived[-1]["due"] = due[np.isfinite(due)] // record.step
        arrived[-1]["site"] = site
        arrived[-1]["start"] += start
        start += len(readings)
    uplinks = np.concatenate(arrived, dtype=arrived[0].dtype)
    uplinks = uplinks[np.lexsort((uplinks["last"], uplinks["due"]))]
    readings, due_steps = np.concatenate([each.readings for each in tables]), uplinks["due"].copy()

    table, present = plan.new_table(), np.empty(record.wind.shape, PRESENT)
    times, chunk = record.times, max(_SAMPLES_PER_CALL // len(plan.configs), 1)
    for row in range(0, len(record), chunk):
        report_progress("Simulating", row, len(record))
        rows = slice(row, row + chunk)
        arrivals = Arrivals(uplinks[due_steps.searchsorted(times[row] // record.step) :], readings)
        present[rows] = hub.run(times[rows], arrivals, outlooks_at(plan, rows), table[rows])
    return table, present


def _forecast_on_simpy(
    plan: Plan, hub: StarHub, sent: Sequence[Sent], arrivals: Sequence[Reals], wait: float
) -> tuple[Reals, Array]:
    """The clock counts seconds since 1970. The hub forecasts `wait` seconds after each sample."""
    record, run, env = plan.record, HubRun(plan, hub), simpy.Environment(plan.record.start)

    def link(site: int) -> _Process:
        ends = np.cumsum(sent[site].lengths)
        for index in np.argsort(arrivals[site], kind="stable").tolist():
            if math.isinf(arrival := arrivals[site][index]):
                return
            yield env.timeout(max(arrival - env.now, 0))
            data = sent[site].data[ends[index] - sent[site].lengths[index] : ends[index]]
            run.receive(site, data.tobytes(), int(env.now - record.start) // record.step)

    def forecasts() -> _Process:
        for row, time in enumerate(record.times.tolist()):
            if row % _PROGRESS_STEPS == 0:
                report_progress("Simulating", row, len(record))
            yield env.timeout(time + wait - env.now)
            while env.peek() == env.now:  # What arrives at this very moment is in time.
                yield env.timeout(0)
            run.step(row)

    for site in range(len(sent)):
        env.process(link(site))
    env.run(env.process(forecasts()))
    return run.table, run.present


def knowledge_numbers(plan: Plan, outcome: Outcome) -> dict[str, float]:
    """Return how well the hub knew the wind in the scored steps, and how the samples came."""
    knowledge: Knowledge = outcome.star
    present, wind = knowledge.present[plan.first_scored :], plan.record.wind[plan.first_scored :]
    compared = ~np.isnan(wind) & ~np.isnan(present["wind"])
    estimated, told = (np.abs(present[name] - wind)[compared] for name in ("wind", "told"))
    bounds = present["bound"][compared]
    bounded, waits = np.isfinite(bounds), knowledge.waits
    while_silent = bounds[bounded & (present["silence"][compared] > 0)]
    uplinks, size = np.sum([(each.broadcasts, each.bytes_sent) for each in outcome.counts], axis=0)
    return {
        "estimate_rmse": math.sqrt(_ratio(np.sum(estimated**2), len(estimated))),
        "told_rmse": math.sqrt(_ratio(np.sum(told**2), len(told))),
        "worst_error": float(estimated.max()) if len(estimated) else math.nan,
        "median_bound": float(np.median(while_silent)) if len(while_silent) else math.nan,
        "bounded_percent": 100 * _ratio(bounded.sum(), np.count_nonzero(~np.isnan(wind))),
        "within_bound_percent": 100 * _ratio(np.sum((told <= bounds) & bounded), bounded.sum()),
        "samples_delivered": int(waits.sum()),
        "samples_lost": knowledge.lost,
        "samples_held": knowledge.held,
        "mean_wait": _ratio(waits @ np.arange(len(waits)), waits.sum()),
        "longest_wait": len(waits) - 1 if len(waits) else math.nan,
        "uplink_bytes": _ratio(size, uplinks),
    }


def _ratio(part: Any, whole: Any) -> float:
    return float(part / whole) if whole else math.nan


class SteppedStar:
    """The senders and the hub of a star, joined by links that lose and delay nothing."""

    def __init__(self, senders: Sequence[Sender], hub: StarHub, tallies: Integers) -> None:
        """`tallies` has each site's samples, uplinks and bytes so far."""
        self.senders, self.hub, self._tallies = senders, hub, tallies

    @classmethod
    def trained(cls, plan: Plan) -> tuple[Self, Outcome]:
        hub = new_hub(plan)
        outcome, senders = _run(plan, hub, compiled=True)
        tallies = [(each.samples, each.broadcasts, each.bytes_sent) for each in outcome.counts]
        return cls(senders, hub, np.array(tallies)), outcome

    @classmethod
    def restored(
        cls,
        settings: NodeSettings,
        configs: Sequence[NodeConfig],
        has_direction: bool,
        parts: Mapping[str, Any],
    ) -> Self:
        """Raise ValueError if the parts are not a snapshot."""
        states = zip(
            sender_configs(settings, configs, has_direction), parts["senders"], strict=True
        )
        senders = [Sender.restored(config, snapshot) for config, snapshot in states]
        hub = StarHub.restored(configs, heartbeat_of(settings), parts["hub"])
        if hub.time is None or any((each.time or 0) > hub.time for each in senders):
            raise ValueError("its senders and its hub are not at one time")
        return cls(senders, hub, np.array(parts["tallies"], np.int64).reshape(len(configs), 3))

    @property
    def time(self) -> int:
        return self.hub.time or 0

    @property
    def counts(self) -> list[Counts]:
        counts = []
        for site, (samples, uplinks, size) in enumerate(self._tallies.tolist()):
            operations = SAMPLE_OPERATIONS * samples + UPLINK_OPERATIONS * uplinks
            operations += sum(self.hub.operations_by_part(site).values())
            counts.append(Counts(samples, self.hub.updates(site), uplinks, size, 0, operations))
        return counts

    def advance(
        self, time: int, wind: Complexes, gust: Reals, speed: Reals, outlooks: Complexes | None
    ) -> tuple[Reals, Integers]:
        self._tallies[:, 0] += ~np.isnan(speed)
        samples = zip(speed.tolist(), direction_of(wind).tolist(), gust.tolist(), strict=True)
        for site, (sender, sample) in enumerate(zip(self.senders, samples, strict=True)):
            for data in sender.observe(time, *sample):
                self._tallies[site, 1:] += 1, len(data)
                self.hub.receive(site, decode(data, time, sender.config.step))
        return self.hub.step(time, outlooks), self.hub.present["suspect"]

    def snapshot(self) -> dict[str, Any]:
        senders = [sender.snapshot() for sender in self.senders]
        return {"senders": senders, "hub": self.hub.snapshot(), "tallies": self._tallies.tolist()}
