"""One step of a node. Every driver calls these three kernels, and nothing else, in this order:

1. `observe` takes the own sample, and may give a broadcast to send.
2. `hear` takes each broadcast that has arrived.
3. `forecast` issues every horizon.

Each hands its work to one of two methods: method/thesis.py or method/default.py. Start reading
there. The test that triggers a broadcast is in method/trigger.py.
"""

from windmesh.node.filters.algebra import length
from windmesh.node.jit.arena import state_at
from windmesh.node.jit.compiler import Array, entry, kernel
from windmesh.node.message import shorten, to_wire
from windmesh.node.method import default, thesis
from windmesh.node.method.issuing import check_intervals, issue, issue_nothing
from windmesh.node.method.screening import past, slot_before, take
from windmesh.node.operations import count_forecast, count_message, count_sample
from windmesh.node.sample import Sample
from windmesh.node.state import State


@entry
def observe(handle: Array, measured: Sample, payload: Array) -> bool:
    """Take the next sample, NaN for a gap. To broadcast, fill `payload` and return True."""
    state = state_at(handle)
    scalars, issued = state.scalars[0], state.issued[slot_before(state.sensor, 0), 0]
    sample = take(state.sensor, measured.wind, issued.vector, issued.made)
    spoke = default.observe(state, sample) if scalars.informed else thesis.observe(state, sample)
    if sample.sound:
        check_intervals(state, length(sample.wind))
    if spoke:
        _write_payload(state, payload)
    count_sample(state, sample)
    return bool(spoke and scalars.heard)


@kernel
def _write_payload(state: State, payload: Array) -> None:
    scalars = state.scalars[0]
    for lag in range(scalars.lags_on_wire):
        to_wire(payload, lag, past(state.sensor, lag))
    to_wire(payload, scalars.lags_on_wire, scalars.news)
    if scalars.wire == 2:
        shorten(payload)
    scalars.news = 0j


@entry
def hear(handle: Array, neighbour: int, age: int, payload: Array) -> None:
    """Take a broadcast of the `neighbour`-th neighbour, sent `age` steps before the present one."""
    state = state_at(handle)
    if state.scalars[0].informed:
        default.hear(state, neighbour, age, payload)
    else:
        thesis.hear(state, neighbour, payload)
    count_message(state)


@entry
def forecast(handle: Array, time: int, out: Array) -> None:
    """Write the config's `columns` to `out` for each horizon; NaN before the first sample."""
    state = state_at(handle)
    if not state.sensor.scalars[0].started:
        issue_nothing(out)
        return
    if state.scalars[0].informed:
        default.forecast(state, time)
    else:
        thesis.forecast(state)
    issue(state, out)
    count_forecast(state)
