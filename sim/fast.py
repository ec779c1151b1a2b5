"""A whole run in compiled code, through the same kernels as any other driver."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import Arena, new_arena
from windmesh.node.message import message_bytes, new_payload
from windmesh.node.state import counts_of, operations_by_part
from windmesh.scenarios.plan import Outcome, Plan, forecasts_in
from windmesh.scenarios.progress import report_progress
from windmesh.scenarios.schema import Scenario
from windmesh.sim.compiled.loop import Network, Rows, advance
from windmesh.sim.links import Losses
from windmesh.sim.radio.channel import Channel, open_channel
from windmesh.sim.schedule import schedule
from windmesh.wind.conventions import Integers
from windmesh.wind.errors import InputError

_UNMODELLED = ("burst_loss", "delay", "jitter", "partitions", "outages")
_SAMPLES_PER_CALL = 100_000  # between two calls, progress shows and Ctrl-C works


def unmodelled(scenario: Scenario) -> list[str]:
    """The faults of a scenario that need SimPy's clock."""
    return [f"faults.{key}" for key in _UNMODELLED if getattr(scenario.faults, key)]


def prepare_fast(plan: Plan) -> None:
    """Refuse what cannot be modelled, and compile now, so that workers find it in the cache."""
    run_fast(replace(plan.built_in(), record=plan.record.rows(0, 0)))


def run_fast(plan: Plan, *, arena: Arena | None = None) -> Outcome:
    """Run a plan. `arena` holds the nodes, for a caller that goes on with them afterwards."""
    if plan.own:
        raise InputError(
            f"{plan.own.name} is Python, which a compiled run cannot call; leave out --fast"
        )
    if keys := unmodelled(plan.scenario):
        raise InputError(
            f"a compiled run cannot model {', '.join(keys)}; only simulate without --fast can"
        )
    record, table, losses, channel = plan.record, plan.new_table(), Losses(plan), open_channel(plan)
    samples, times = plan.samples(), record.times
    broadcast = np.zeros(samples.shape, np.bool_)
    arena = arena or new_arena(plan.configs)
    states, network = arena.states, _network(plan.configs, arena, len(record))

    def rows_of(part: slice) -> Rows:
        lost = losses.draw(len(times[part]))
        return Rows(times[part], samples[part], lost, broadcast[part], table[part])

    lengths = _message_lengths(plan)
    advance(network, rows_of(slice(0)))  # compiles, outside the timing
    started, chunk = perf_counter(), len(network.payloads)
    for row in range(0, len(record), chunk):
        report_progress("Simulating", row, len(record))
        rows = rows_of(slice(row, row + chunk))
        if channel is None:
            advance(network, rows)
        else:
            _advance_on_channel(network, rows, channel, row, lengths[row:])
    seconds = perf_counter() - started

    lengths *= broadcast
    sent = zip(states, broadcast.sum(axis=0).tolist(), lengths.sum(axis=0).tolist(), strict=True)
    counts = tuple(counts_of(*each) for each in sent)
    extras = {
        "lost": network.lost.tolist(),
        "late": [0] * len(states),
        "dropped": [0] * len(states),
        **(channel.extras() if channel else {}),
    }
    forecasts = forecasts_in(table, plan.scenario.horizons, plan.columns)
    parts = tuple(operations_by_part(state) for state in states)
    return Outcome(forecasts, broadcast, counts, seconds, extras, parts, lengths)


def _message_lengths(plan: Plan) -> Integers:
    """[time, site]: the bytes that a broadcast would take. No message is encoded in this run."""
    times = plan.record.times
    return np.column_stack([message_bytes(config, times) for config in plan.configs])


def _network(configs: Sequence[NodeConfig], arena: Arena, steps: int) -> Network:
    first = np.cumsum([0] + [len(config.neighbours) for config in configs])
    sender = np.array([each.site for config in configs for each in config.neighbours], np.int64)
    steps_per_call = max(min(steps, _SAMPLES_PER_CALL // len(configs)), 1)
    visits = schedule(first, sender, 8 * arena.busy, steps_per_call)
    payload = new_payload(max(config.lags for config in configs))
    payloads = np.tile(payload, (visits[-1, 0], len(configs), 1))
    lost = np.zeros(len(configs), np.int64)
    return Network(arena.handles, arena.busy, first, sender, visits, payloads, lost)


def _advance_on_channel(
    network: Network, rows: Rows, channel: Channel, first_row: int, lengths: Integers
) -> None:
    """Go one step at a time, since what is lost depends on who else speaks in that step."""
    observing, forecasting = (
        network._replace(visits=np.array([(phase, site, 0) for site in range(len(network.lost))]))
        for phase in (0, 1)
    )
    for row in range(len(rows.times)):
        step = Rows(*[each[row : row + 1] for each in rows])
        advance(observing, step)
        step.lost[0] |= channel.carry(first_row + row, lengths[row] * step.broadcast[0])
        advance(forecasting, step)
