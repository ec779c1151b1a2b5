"""A whole run in compiled code, through the same kernels as any other driver."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from windmesh.node._compiled import Array, compiled, kernel
from windmesh.node._message import bytes_on_wire, new_payload
from windmesh.node._state import State, counts_of, new_state
from windmesh.node._step import forecast, hear, observe
from windmesh.scenarios._load import LINK_STREAM, random_stream
from windmesh.scenarios._plan import Outcome, Plan, forecasts_in
from windmesh.scenarios._progress import report_progress
from windmesh.scenarios._schema import Scenario
from windmesh.sim._directory import directory_of, look_up
from windmesh.wind._conventions import Flags
from windmesh.wind._errors import InputError

_UNMODELLED = ("burst_loss", "delay", "jitter", "partitions", "outages")
_SAMPLES_PER_CALL = 20_000  # between two calls, progress shows and Ctrl-C works


class _Network(NamedTuple):
    directory: Array
    payloads: Array
    """[site]: its latest broadcast."""
    first: Array
    """Links are in the order of listeners: site i's are from `first[i]` to `first[i + 1]`."""
    sender: Array
    by_sender: Array
    """The links in the order in which the SimPy harness draws their losses."""
    loss: float
    carries: Array
    lost: Array
    """[site]"""


def unmodelled(scenario: Scenario) -> list[str]:
    """The faults of a scenario that need SimPy's clock."""
    return [f"faults.{key}" for key in _UNMODELLED if getattr(scenario.faults, key)]


def prepare_fast(plan: Plan) -> None:
    """Refuse what cannot be modelled, and compile now, so that workers find it in the cache."""
    run_fast(replace(plan, record=replace(plan.record, wind=plan.record.wind[:0])))


def run_fast(plan: Plan, may_send: Flags | None = None) -> Outcome:
    """`may_send`, [time, site], withholds broadcasts: the rivals in a sweep are made with it."""
    if keys := unmodelled(plan.scenario):
        raise InputError(
            f"a compiled run cannot model {', '.join(keys)}; only simulate without --fast can"
        )
    record, table = plan.record, plan.new_table()
    wind, times = np.require(record.wind, requirements=["C", "W"]), record.times
    broadcast = np.ones(wind.shape, np.bool_) if may_send is None else may_send.copy()
    states = [new_state(config) for config in plan.configs]
    network = _network(plan, states)
    random = random_stream(plan.scenario, LINK_STREAM, plan.trial)

    def advance(rows: slice) -> None:
        arrays = (times[rows], wind[rows], broadcast[rows], table[rows])
        _advance(network, states[0], random, arrays)

    advance(slice(0))  # compiles, outside the timing
    started, chunk = perf_counter(), max(_SAMPLES_PER_CALL // len(states), 8)
    for row in range(0, len(record), chunk):
        report_progress("Simulating", row, len(record))
        advance(slice(row, row + chunk))
    seconds = perf_counter() - started

    counts = []
    for config, state in zip(plan.configs, states, strict=True):
        sent = times[broadcast[:, config.site]]
        counts.append(counts_of(state, len(sent), bytes_on_wire(config.site, config.lags, sent)))
    extras = {"lost": network.lost.tolist(), "late": [0] * len(states)}
    forecasts = forecasts_in(table, plan.scenario.horizons)
    return Outcome(forecasts, broadcast, tuple(counts), seconds, extras)


def _network(plan: Plan, states: Sequence[State]) -> _Network:
    configs = plan.configs
    sender = np.array([each.site for config in configs for each in config.neighbours], np.int64)
    return _Network(
        directory_of(states),
        np.tile(new_payload(max(config.lags for config in configs)), (len(configs), 1)),
        np.cumsum([0] + [len(config.neighbours) for config in configs]),
        sender,
        np.argsort(sender, kind="stable"),
        plan.scenario.loss,
        np.ones(len(sender), np.bool_),
        np.zeros(len(configs), np.int64),
    )


@compiled
def _advance(
    network: _Network, like: State, random: np.random.Generator, rows: tuple[Array, ...]
) -> None:
    times, wind, broadcast, table = rows
    for row in range(len(times)):
        _observe_all(network, like, wind[row], broadcast[row])
        if network.loss > 0:
            for link in network.by_sender:
                if broadcast[row, network.sender[link]]:
                    network.carries[link] = random.random() >= network.loss
        _forecast_all(network, like, times[row], broadcast[row], table[row])


@kernel
def _observe_all(network: _Network, like: State, wind: Array, broadcast: Array) -> None:
    for site in range(len(wind)):
        state = look_up(network.directory[site], like)
        broadcast[site] &= observe(state, wind[site], network.payloads[site])


@kernel
def _forecast_all(network: _Network, like: State, time: int, broadcast: Array, out: Array) -> None:
    for site in range(len(out)):
        state, first = look_up(network.directory[site], like), network.first[site]
        for link in range(first, network.first[site + 1]):
            sender = network.sender[link]
            if broadcast[sender] and network.carries[link]:
                hear(state, link - first, 0, network.payloads[sender])
            elif broadcast[sender]:
                network.lost[site] += 1
        forecast(state, time, out[site])
