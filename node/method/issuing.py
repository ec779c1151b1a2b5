"""What both methods do with a forecast: keep it within reason, give it an interval, and file it.

A forecast is filed in `state.issued`, in the slot of the step that made it, until the sample that
it was aimed at arrives and the node can learn from it.
"""

import math

from windmesh.node.filters.algebra import length, limited
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.method.interval import interval, learn_interval, widening
from windmesh.node.method.screening import past, slot_before, spread
from windmesh.node.state import State


@kernel
def issue(state: State, out: Array) -> None:
    """Finish the vectors and speeds that a method has filed, and write them to rows of `out`."""
    sensor, slot = state.sensor, slot_before(state.sensor, 0)
    # No filter, however misled, forecasts a wind far beyond any that the site has had.
    fastest = 1.5 * max(sensor.scalars[0].top_speed, length(past(sensor, 0))) + 1
    unasked, present_spread = len(state.leads) - len(out), spread(sensor)
    for horizon in range(len(state.leads)):
        issued = state.issued[slot, horizon]
        vector = limited(issued.vector + issued.vector_added, fastest)
        speed = min(max(issued.speed + issued.speed_added, 0.0), fastest)
        issued.vector = limited(issued.vector, fastest)
        reach = widening(state.leads[horizon], sensor.scalars[0].doubtful_steps) * present_spread
        low, high = interval(state.interval, horizon, speed, reach)
        issued.low, issued.high, issued.made = low, high, True
        if horizon >= unasked:
            row = out[horizon - unasked]
            row[0], row[1], row[2] = vector.real, vector.imag, speed
            row[3], row[4] = low, high


@kernel
def issue_nothing(out: Array) -> None:
    for horizon in range(len(out)):
        for column in range(out.shape[1]):
            out[horizon, column] = math.nan


@kernel
def check_intervals(state: State, speed: float) -> None:
    """Show a measured speed to every interval that was aimed at it."""
    for horizon in range(len(state.leads)):
        issued = state.issued[slot_before(state.sensor, state.leads[horizon]), horizon]
        if issued.made:
            learn_interval(state.interval, horizon, issued.low, issued.high, speed)
