"""The loop over sites and steps, which calls the same kernels as any other driver."""

from typing import NamedTuple

from windmesh.node.bundling import close_step, hear_listener, hold, is_due
from windmesh.node.jit.blocks import LANES
from windmesh.node.jit.compiler import Array, kernel, long_entry
from windmesh.node.sample import Sample
from windmesh.node.step import ON_TIME, expect, forecast, hear, observe


class Hub(NamedTuple):
    """The `Bundle` of every site, end to end, with what is held. It is empty without a hub."""

    scalars: Array
    """[site]"""
    neighbours: Array
    payloads: Array
    lengths: Array
    """[link], as are the two before it."""
    frame_bytes: int
    entry_bytes: int
    """What a frame takes besides its broadcasts: once, and for each of them."""


class LinkedNodes(NamedTuple):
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
    late: Array
    """[site]: how many deliveries it has missed, and how many came after their own step."""
    hub: Hub


class Rows(NamedTuple):
    """Some steps of the run."""

    times: Array
    samples: Array
    lost: Array
    """[step, link]: whether a message on that link would be lost."""
    lengths: Array
    """[step, site]: the bytes that a broadcast would take."""
    outlooks: Array
    """[step, site, 1 + lead]: a weather model's winds. The last axis is empty without one."""
    broadcast: Array
    frames: Array
    suspect: Array
    table: Array


@long_entry
def advance(network: LinkedNodes, rows: Rows) -> int:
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
def _visit(network: LinkedNodes, rows: Rows, site: int, row: int) -> None:
    """Finish the step before `row`, and begin that one, while the node is in the cache."""
    handle = network.handles[site]
    if row > 0:
        if len(network.hub.scalars):
            _hear_through_hub(network, rows, site, row - 1)
        else:
            _hear_directly(network, rows, site, row - 1)
        if rows.outlooks.shape[2]:
            expect(handle, rows.outlooks[row - 1, site])
        out = rows.table[row - 1, site]
        rows.suspect[row - 1, site] = forecast(handle, rows.times[row - 1], out)
    if row < len(rows.times):
        payload, measured = network.payloads[row, site], rows.samples[row, site]
        sample = Sample(measured["wind"], measured["gust"])
        rows.broadcast[row, site] = observe(handle, sample, payload)


@kernel
def _hear_directly(network: LinkedNodes, rows: Rows, site: int, row: int) -> None:
    first = network.first[site]
    for link in range(first, network.first[site + 1]):
        sender = network.sender[link]
        if rows.broadcast[row, sender] and rows.lost[row, link]:
            network.lost[site] += 1
        elif rows.broadcast[row, sender]:
            hear(network.handles[site], link - first, ON_TIME, network.payloads[row, sender])


@kernel
def _hear_through_hub(network: LinkedNodes, rows: Rows, site: int, row: int) -> None:
    hub, first, last = network.hub, network.first[site], network.first[site + 1]
    scalars, neighbours, sent = (
        hub.scalars[site:],
        hub.neighbours[first:last],
        network.payloads[row],
    )
    if rows.broadcast[row, site]:
        hear_listener(scalars)
    for link in range(first, last):
        sender = network.sender[link]
        if rows.broadcast[row, sender]:
            hold(neighbours, link - first, sent[sender])
            hub.lengths[link] = rows.lengths[row, sender]
            for at in range(sent.shape[1]):
                hub.payloads[link, at] = sent[sender, at]

    due = is_due(scalars, neighbours)
    if due:
        rows.frames[row, site] = hub.frame_bytes
        for link in range(first, last):
            known = hub.neighbours[link]
            if not known.held:
                continue
            rows.frames[row, site] += hub.entry_bytes + hub.lengths[link]
            if rows.lost[row, link]:
                network.lost[site] += 1
            else:
                network.late[site] += known.age > 0
                hear(network.handles[site], link - first, known.age, hub.payloads[link])
    close_step(neighbours, due)
