"""A whole run in compiled code, through the same kernels as any other driver."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from windmesh.node.bundling import new_bundle
from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import Arena, new_arena
from windmesh.node.jit.compiler import Array
from windmesh.node.message import message_bytes, payload_room
from windmesh.node.state import counts_of, operations_by_part
from windmesh.scenarios.link_settings import hub_rule
from windmesh.scenarios.plan import Outcome, Plan, outcome_of
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.upkeep import BUNDLE_BYTES, ENTRY_BYTES
from windmesh.scenarios.work import report_progress
from windmesh.sim.faults import Losses
from windmesh.sim.links import link_of
from windmesh.sim.loop import Hub, LinkedNodes, Rows, advance
from windmesh.sim.radio.channel import Channel
from windmesh.sim.star import prepare_star, run_star
from windmesh.wind.errors import InputError, option

_UNMODELLED = ("delay", "jitter", "partitions", "outages")
_SAMPLES_PER_CALL = 100_000  # between two calls, progress shows and Ctrl-C works

_CACHE_BYTES = 5_000_000
_TILE_BYTES = 1_000_000
_TILE_STEPS = 8  # with more, the first tile would need most of the network


def unmodelled(scenario: Scenario) -> list[str]:
    """The faults of a scenario that need SimPy's clock. Those of a star need none."""
    if scenario.is_star:
        return []
    return [f"faults.{key}" for key in _UNMODELLED if getattr(scenario.faults, key)]


def prepare_fast(plan: Plan) -> None:
    """Refuse what cannot be modelled, and compile now, so that workers find it in the cache."""
    if plan.scenario.is_star:
        prepare_star(plan)
    else:
        run_fast(replace(plan.built_in(), record=plan.record.rows(0, 0)))


def run_fast(plan: Plan, *, arena: Arena | None = None) -> Outcome:
    """Run a plan. `arena` holds the nodes, for a caller that goes on with them afterwards."""
    if plan.scenario.is_star:
        return run_star(plan)
    if plan.own:
        cause = f"{plan.own.name} is Python, which a compiled run cannot call"
        raise InputError(f"{cause}; leave out " + option("fast"))
    if keys := unmodelled(plan.scenario):
        cause = f"a compiled run cannot model {', '.join(keys)}"
        raise InputError(f"{cause}; only simulate without " + option("fast") + " can")
    record, table, channel = plan.record, plan.new_table(), link_of(plan).open_channel()
    samples, times, losses = plan.samples(), record.times, Losses(plan, plan.loss_by_link)
    broadcast, frames = np.zeros(samples.shape, np.bool_), np.zeros(samples.shape, np.int64)
    suspect = np.zeros(samples.shape, np.int8)
    # No message is encoded in this run.
    lengths = np.column_stack([message_bytes(config, times) for config in plan.configs])
    arena = arena or new_arena(plan.configs)
    steps_per_call = max(min(len(record), _SAMPLES_PER_CALL // len(plan.configs)), 1)
    network = linked_nodes(plan.configs, arena, steps_per_call, hub_rule(plan.scenario))

    def rows_of(part: slice) -> Rows:
        lost = losses.draw(len(times[part]))
        given = (times[part], samples[part], lost, lengths[part], _outlooks(plan, times[part]))
        return Rows(*given, broadcast[part], frames[part], suspect[part], table[part])

    advance(network, rows_of(slice(0)))  # compiles, outside the timing
    started, chunk = perf_counter(), len(network.payloads)
    for row in range(0, len(record), chunk):
        report_progress("Simulating", row, len(record))
        rows = rows_of(slice(row, row + chunk))
        if channel is None:
            advance(network, rows)
        else:
            _advance_on_channel(network, rows, channel, row)
    seconds = perf_counter() - started

    lengths *= broadcast
    totals = (broadcast.sum(axis=0).tolist(), lengths.sum(axis=0).tolist())
    counts = [counts_of(*each) for each in zip(arena.states, *totals, strict=True)]
    extras = {
        "lost": network.lost.tolist(),
        "late": network.late.tolist(),
        "dropped": [0] * len(counts),
        **(channel.extras() if channel else {}),
    }
    parts = [operations_by_part(state) for state in arena.states]
    bundles = frames if hub_rule(plan.scenario) else None
    return outcome_of(plan, table, lengths, counts, parts, seconds, extras, bundles, suspect)


def _outlooks(plan: Plan, times: Array) -> Array:
    if plan.weather is None:
        return np.empty((len(times), len(plan.configs), 0), complex)
    return plan.weather.outlooks(plan.record.sites, times, plan.record.step, plan.configs[0].leads)


def linked_nodes(
    configs: Sequence[NodeConfig], arena: Arena, steps_per_call: int, rule: tuple[float, int] | None
) -> LinkedNodes:
    """`rule` is that of the hub's bundles, or None without a hub."""
    first = np.cumsum([0] + [len(config.neighbours) for config in configs])
    sender = np.array([each.site for config in configs for each in config.neighbours], np.int64)
    visits = schedule(first, sender, 8 * arena.busy, steps_per_call)
    payload = payload_room(configs)
    payloads = np.tile(payload, (visits[-1, 0], len(configs), 1))
    lost, late = np.zeros((2, len(configs)), np.int64)
    hub = _hub(configs, rule, payload)
    return LinkedNodes(arena.handles, arena.busy, first, sender, visits, payloads, lost, late, hub)


def _hub(configs: Sequence[NodeConfig], rule: tuple[float, int] | None, payload: Array) -> Hub:
    if rule:
        bundles = [new_bundle(config, *rule) for config in configs]
        scalars, neighbours = (_joined(parts) for parts in zip(*bundles, strict=True))
    else:
        scalars, neighbours = (part[:0] for part in new_bundle(configs[0], 1))
    held, lengths = np.tile(payload, (len(neighbours), 1)), np.zeros(len(neighbours), np.int64)
    return Hub(scalars, neighbours, held, lengths, BUNDLE_BYTES, ENTRY_BYTES)


def _joined(records: Sequence[Array]) -> Array:
    """NumPy would otherwise choose a packed layout, for which the loop is not compiled."""
    return np.concatenate(records, dtype=records[0].dtype)


def _advance_on_channel(network: LinkedNodes, rows: Rows, channel: Channel, first_row: int) -> None:
    """Go one step at a time, since what is lost depends on who else speaks in that step."""
    observing, forecasting = (
        network._replace(visits=np.array([(phase, site, 0) for site in range(len(network.lost))]))
        for phase in (0, 1)
    )
    for row in range(len(rows.times)):
        step = Rows(*[each[row : row + 1] for each in rows])
        advance(observing, step)
        step.lost[0] |= channel.carry(first_row + row, step.lengths[0] * step.broadcast[0])
        advance(forecasting, step)


def schedule(first: Array, sender: Array, node_bytes: int, most_steps: int) -> Array:
    """Rows of (step, site, whether it is out of the cache), from step 0 to `most_steps` or fewer.

    Site i listens to `sender[first[i] : first[i + 1]]`.

    A large network does not fit in the processor's cache, so going round all sites at each step
    would fetch every node from main memory every time. Instead, a tile of sites that are near each
    other goes through several steps before the next tile starts (sparse tiling, after Strout). A
    site needs only the step before of those that it listens to, so the results are the same to the
    last bit.
    """
    sites = len(first) - 1
    if sites * node_bytes < _CACHE_BYTES:
        # Going to and fro, each step starts with the nodes that are still in the nearest cache.
        steps = np.arange((most_steps + 1) * sites).reshape(-1, sites)
        steps[1::2] = steps[1::2, ::-1]
        order = steps.ravel()
        return np.column_stack([*np.divmod(order, sites), np.zeros_like(order)])

    listener = np.repeat(np.arange(sites), np.diff(first))
    tile = np.zeros((min(most_steps, _TILE_STEPS) + 1, sites), np.int64)
    for number, members in enumerate(_parts(first, sender, max(_TILE_BYTES // node_bytes, 2))):
        tile[-1, members] = number
    # What a tile needs for its last step belongs to it too, unless an earlier tile needs it.
    for step in reversed(range(len(tile) - 1)):
        tile[step] = tile[step + 1]
        np.minimum.at(tile[step], sender, tile[step + 1, listener])
    enters_tile = np.diff(tile, axis=0, prepend=-1) != 0
    order = np.argsort(tile, axis=None, kind="stable")
    return np.column_stack([*np.divmod(order, sites), enters_tile.flat[order]])


def _parts(first: Array, sender: Array, most_sites: int) -> list[Array]:
    """Halve the network across its longest way, and each half again, until the parts are small."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    sites = len(first) - 1
    links = csr_array((np.ones(len(sender)), sender, first), shape=(sites, sites))
    parts = [np.arange(sites)]
    while len(parts[0]) > most_sites:
        ordered = (part[reverse_cuthill_mckee(links[part][:, part])] for part in parts)
        parts = [half for part in ordered for half in np.array_split(part, 2)]
    return parts
