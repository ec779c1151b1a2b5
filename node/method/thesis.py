"""The node of Saeed (2012), as in its table 4.4. This is the `plain` regressor.

One filter maps the own lags, and the lags that each neighbour last sent, straight to the wind
ahead. The equations of its update, (4.10) to (4.14), are in ../filters.
"""

from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import begin, default_weight, learn, predict, update
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.method.neighbours import hold_lags
from windmesh.node.method.regressors import write_plain
from windmesh.node.method.screening import Screened, slot_before, typical_error
from windmesh.node.method.trigger import current_bound, learns, speaks
from windmesh.node.state import State


@kernel
def observe(state: State, sample: Screened) -> bool:
    """Compare the sample with its forecast. If the error is too large, update and speak."""
    if not sample.measured:
        return False
    sensor, network, slot = state.sensor, state.network_filter, slot_before(state.sensor, 1)

    error = length(sample.wind - state.issued[slot, 0].network_change) if sample.sound else 0.0
    bound = current_bound(state.trigger, state.month, typical_error(sensor))
    spoke = speaks(state.trigger, state.month, network, sample, error, bound)
    if learns(state.trigger, sample, spoke):
        update(network, slot, error, bound, default_weight(network.scalars[0].rule, error, bound))

    # Each horizon applies an update's gain when the wind that it was aimed at arrives.
    for horizon in range(len(state.leads)):
        slot = slot_before(sensor, state.leads[horizon])
        if sample.sound and state.issued[slot, horizon].made:
            learn(network, horizon, slot, sample.wind)
    return spoke


@kernel
def hear(state: State, neighbour: int, payload: Array) -> None:
    """Keep a neighbour's lags until it speaks again."""
    hold_lags(state.neighbours, neighbour, payload)


@kernel
def forecast(state: State) -> None:
    """Stack the own lags and those that are held, and filter them for each horizon."""
    network, slot = state.network_filter, slot_before(state.sensor, 0)
    x = network.regressors[slot, 0, : len(network.prior)]
    write_plain(x, state.sensor, state.neighbours, state.scalars[0].lags)
    begin(network, slot)
    for horizon in range(len(state.leads)):
        issued = state.issued[slot, horizon]
        issued.vector = issued.network_change = predict(network, horizon, slot)
        issued.speed = length(issued.vector)
