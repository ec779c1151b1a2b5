"""A whole run in compiled code, through the same kernels as any other driver."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from windmesh.node._compiled import Array, borrowed, compiled
from windmesh.node._config import NodeConfig
from windmesh.node._message import bytes_on_wire, new_payload
from windmesh.node._state import State, counts_of, new_state
from windmesh.node._step import forecast, hear, observe
from windmesh.scenarios._load import LINK_STREAM, random_stream
from windmesh.scenarios._plan import Outcome, Plan, forecasts_in
from windmesh.scenarios._progress import report_progress
from windmesh.scenarios._schema import Scenario
from windmesh.wind._conventions import Flags
from windmesh.wind._errors import InputError

_UNMODELLED = ("burst_loss", "delay", "jitter", "partitions", "outages")
_SAMPLES_PER_CALL = 20_000  # between two calls, progress shows and Ctrl-C works


class _Links(NamedTuple):
    """Links in the order of listeners; site i's are those from `first[i]` to `first[i + 1]`."""

    first: Array
    sender: Array
    by_sender: Array
    """The links in the order in which the SimPy harness draws their losses."""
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
    nodes = _list_of(states[0])
    for state in states[1:]:
        _append(nodes, state)
    links = _links(plan.configs)
    payloads = np.tile(new_payload(max(each.lags for each in plan.configs)), (len(states), 1))
    random = random_stream(plan.scenario, LINK_STREAM, plan.trial)

    def advance(rows: slice) -> None:
        arrays = (times[rows], wind[rows], broadcast[rows], table[rows])
        _advance(nodes, links, payloads, plan.scenario.loss, random, *arrays)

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
    extras = {"lost": links.lost.tolist(), "late": [0] * len(states)}
    forecasts = forecasts_in(table, plan.scenario.horizons)
    return Outcome(forecasts, broadcast, tuple(counts), seconds, extras)


def _links(configs: Sequence[NodeConfig]) -> _Links:
    sender = np.array([each.site for config in configs for each in config.neighbours], np.int64)
    return _Links(
        np.cumsum([0] + [len(config.neighbours) for config in configs]),
        sender,
        np.argsort(sender, kind="stable"),
        np.ones(len(sender), np.bool_),
        np.zeros(len(configs), np.int64),
    )


# numba would compile the methods of a typed list anew in each process; these two are cached.
@compiled
def _list_of(state: State) -> Any:
    nodes = List()
    nodes.append(borrowed(state))
    return nodes


@compiled
def _append(nodes: Any, state: State) -> None:
    nodes.append(borrowed(state))


@compiled
def _advance(
    nodes: Any,
    links: _Links,
    payloads: Array,
    loss: float,
    random: np.random.Generator,
    times: Array,
    wind: Array,
    broadcast: Array,
    table: Array,
) -> None:
    for row in range(len(wind)):
        for site, state in enumerate(nodes):
            broadcast[row, site] &= observe(state, wind[row, site], payloads[site])
        if loss > 0:
            for link in links.by_sender:
                if broadcast[row, links.sender[link]]:
                    links.carries[link] = random.random() >= loss
        for site, state in enumerate(nodes):
            for link in range(links.first[site], links.first[site + 1]):
                sender = links.sender[link]
                if broadcast[row, sender] and links.carries[link]:
                    hear(state, link - links.first[site], 0, payloads[sender])
                elif broadcast[row, sender]:
                    links.lost[site] += 1
            forecast(state, times[row], table[row, site])
