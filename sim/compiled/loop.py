"""The loop over sites and steps, which calls the same kernels as any other driver."""

from typing import NamedTuple, cast

import numpy as np

from windmesh.node.jit.blocks import LANES
from windmesh.node.jit.compiler import Array, entry, kernel
from windmesh.node.sample import Sample
from windmesh.node.step import forecast, hear, observe

_ON_TIME = cast(int, np.int64(0))  # numba would compile `hear` once more for a literal


class Network(NamedTuple):
    """All the nodes, and the links between them."""

    handles: Array
    busy: int
    """How many numbers at the start of a node's memory it uses in every step."""
    first: Array
    """Links are in the order of listeners: site i's are from `first[i]` to `first[i + 1]`."""
    sender: Array
    visits: Array
    """The `schedule` of one call."""
    payloads: Array
    """[step of the call, site]"""
    lost: Array
    """[site]: how many deliveries it has missed."""


class Rows(NamedTuple):
    """Some steps of the run."""

    times: Array
    samples: Array
    lost: Array
    """[step, link]: whether a message on that link would be lost."""
    broadcast: Array
    table: Array


@entry
def advance(network: Network, rows: Rows) -> int:
    """Make the visits. The result only keeps the compiler from dropping the reading ahead."""
    read = 0
    for visit in network.visits:
        row, site, is_cold = visit[0], visit[1], visit[2]
        if row <= len(rows.times):
            # Reading a node through in order brings it from main memory much sooner than
            # missing the cache at each of its arrays in turn.
            for at in range(0, is_cold * network.busy, LANES):
                read ^= network.handles[site, at]
            _visit(network, rows, site, row)
    return read


@kernel
def _visit(network: Network, rows: Rows, site: int, row: int) -> None:
    """Finish the step before `row`, and begin that one, while the node is in the cache."""
    handle, first, payloads = network.handles[site], network.first[site], network.payloads
    if row > 0:
        sent = payloads[row - 1]
        for link in range(first, network.first[site + 1]):
            sender = network.sender[link]
            if rows.broadcast[row - 1, sender] and rows.lost[row - 1, link]:
                network.lost[site] += 1
            elif rows.broadcast[row - 1, sender]:
                hear(handle, link - first, _ON_TIME, sent[sender])
        forecast(handle, rows.times[row - 1], rows.table[row - 1, site])
    if row < len(rows.times):
        payload, measured = payloads[row, site], rows.samples[row, site]
        sample = Sample(measured["wind"], measured["gust"])
        rows.broadcast[row, site] = observe(handle, sample, payload)
