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
from windmesh.sim.schedule import schedule
from windmesh.sim.star import prepare_star, run_star
from windmesh.wind.errors import InputError, option

_UNMODELLED = ("delay", "jitter", "partitions", "outages")
_SAMPLES_PER_CALL = 100_000  # between two calls, progress shows and Ctrl-C works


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
