"""What all drivers of a star share: what its sites and hub are given, and the outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windmesh.node.jit.compiler import Array
from windmesh.node.star.compiled import Sent, read_all
from windmesh.node.star.forecaster import PRESENT, Arrivals
from windmesh.node.star.hub import Coverage, StarHub
from windmesh.node.star.sender import SAMPLE_OPERATIONS, UPLINK_OPERATIONS, SenderConfig
from windmesh.node.star.wire import LARGEST_PAYLOAD, decode
from windmesh.node.state import Counts
from windmesh.scenarios.plan import Outcome, Plan, outcome_of
from windmesh.scenarios.star import heartbeat_of, sender_configs
from windmesh.wind.conventions import Complexes, Integers, Reals, direction_of
from windmesh.wind.errors import InputError, option

_OUTLOOKS_AT_ONCE = 200_000


class Knowledge(NamedTuple):
    """What the hub of a run knew, and what became of the samples. It is `Outcome.star`."""

    present: Array
    """[time, site], with the fields of `PRESENT`."""
    waits: Integers
    """How many samples reached the hub after 0, 1, 2 and more steps."""
    lost: int
    held: int
    """The samples in uplinks that were lost, and those that the sites still held at the end."""


class Journeys(NamedTuple):
    """The uplinks of a run, by site."""

    sent: Sequence[Sent]
    due: Sequence[Reals]
    """For each uplink, the time of the first step that can use it. It is infinite if it is lost."""


def senders_of(plan: Plan, most_payload: int | None = None) -> list[SenderConfig]:
    """`most_payload` is the link's limit, if it has one."""
    if plan.own:
        raise InputError(
            f"the {plan.own.kind} {plan.own.name} is for nodes that forecast, and the sites of a "
            "star only send; leave out " + option("forecast_at")
        )
    if plan.links and any(plan.links.values()):
        raise InputError(
            "links: the table gives them losses, but the sites of a star send only to the hub. "
            "Leave that column out, and give the uplinks' share as " + option("loss", 0.1)
        )
    payload = min(plan.scenario.star.payload, most_payload or LARGEST_PAYLOAD)
    configs = sender_configs(plan.scenario, plan.configs, plan.record.has_direction)
    return [replace(config, payload=payload) for config in configs]


def new_hub(plan: Plan) -> StarHub:
    return StarHub(plan.configs, heartbeat_of(plan.scenario))


def samples_at(plan: Plan, site: int) -> Reals:
    """Return [time, speed or direction or gust], as a site's sender takes them."""
    record = plan.record
    speed = record.speed[:, site]
    gust = np.full(len(speed), np.nan) if record.gust is None else record.gust[:, site]
    return np.column_stack([speed, direction_of(record.wind[:, site]), gust])


def outlooks_at(plan: Plan, rows: slice) -> Complexes | None:
    """Return the weather model's wind as [step, site, now or lead], if there is a model."""
    if plan.weather is None:
        return None
    record = plan.record
    times = record.start + record.step * np.arange(*rows.indices(len(record)))
    return plan.weather.outlooks(record.sites, times, record.step, plan.configs[0].leads)


class HubRun:
    """A hub that is given real uplinks and goes one step at a time, as a live one does."""

    def __init__(self, plan: Plan, hub: StarHub) -> None:
        self.hub, self._plan = hub, plan
        self.table, self.present = plan.new_table(), np.empty(plan.record.wind.shape, PRESENT)
        self._outlooks: Complexes | None = None
        self._block = max(_OUTLOOKS_AT_ONCE // (len(plan.configs) * len(plan.configs[0].leads)), 1)

    def receive(self, site: int, data: bytes, row: int) -> None:
        """Take an uplink that arrives at about this row of the record."""
        record = self._plan.record
        self.hub.receive(site, decode(data, record.start + row * record.step, record.step))

    def step(self, row: int) -> None:
        record = self._plan.record
        if row % self._block == 0:
            self._outlooks = outlooks_at(self._plan, slice(row, row + self._block))
        outlooks = None if self._outlooks is None else self._outlooks[row % self._block]
        self.table[row] = self.hub.step(record.start + row * record.step, outlooks)
        self.present[row] = self.hub.present


def lengths_by_step(plan: Plan, sent: Sequence[Sent]) -> Integers:
    """[time, site]: the bytes that were sent."""
    record, lengths = plan.record, np.zeros(plan.record.wind.shape, np.int64)
    for site, each in enumerate(sent):
        np.add.at(lengths[:, site], (each.times - record.start) // record.step, each.lengths)
    return lengths


def decoded(plan: Plan, sent: Sequence[Sent]) -> list[Arrivals]:
    return [read_all(each, plan.record.step, len(plan.record)) for each in sent]


def star_outcome(
    plan: Plan,
    journeys: Journeys,
    hub: StarHub,
    table: Reals,
    present: Array,
    seconds: float,
    extras: dict[str, list[int]],
    measured: Integers | None = None,
) -> Outcome:
    """`measured` counts each site's samples, if it did not take all that the record has."""
    record, counts, parts, missed = plan.record, [], [], []
    samples = np.count_nonzero(~np.isnan(record.speed), axis=0) if measured is None else measured
    waits, lost = [], 0
    for site, (uplinks, readings) in enumerate(decoded(plan, journeys.sent)):
        sent, due, taken = journeys.sent[site], journeys.due[site], int(samples[site])
        arithmetic = SAMPLE_OPERATIONS * taken + UPLINK_OPERATIONS * len(due)
        parts.append(hub.operations_by_part(site) | {"sender": arithmetic})
        size, operations = int(sent.lengths.sum()), sum(parts[-1].values())
        counts.append(Counts(taken, hub.updates(site), len(due), size, 0, operations))

        arrived = np.isfinite(due)
        steps = np.repeat(np.where(arrived, due, 0) // record.step, uplinks["count"])
        waits.append((steps - readings["step"])[np.repeat(arrived, uplinks["count"])])
        lost += int(uplinks["count"][~arrived].sum())
        missed.append(0 if arrived.all() else _missed_steps(uplinks[arrived]))
    by_wait = np.bincount(np.concatenate(waits).astype(np.int64))
    knowledge = Knowledge(present, by_wait, lost, int(samples.sum() - by_wait.sum()) - lost)
    lengths, extras = lengths_by_step(plan, journeys.sent), extras | {"missed_steps": missed}
    outcome = outcome_of(plan, table, lengths, counts, parts, seconds, extras)
    forecasts = replace(outcome.forecasts, suspect=present["suspect"].astype(np.int8))
    return replace(outcome, forecasts=forecasts, star=knowledge)


def _missed_steps(arrived: Array) -> int:
    coverage = Coverage()
    for first, last in arrived[["first", "last"]].tolist():
        coverage.add(first, last)
    return coverage.missed.steps
