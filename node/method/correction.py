"""The learnt correction: a small neural network that amends what the two filters forecast.

It was fitted once, on other sites, to the errors that the filters leave. So from a node's first
day it knows what is the same everywhere, such as that a gust dies down and that wind drops at dusk.
It changes only the forecasts that are given out, and never what the filters learn or the node says.

Most of its hidden units are zero at any time, so only the others are kept and worked on.
"""

from windmesh.node.filters.algebra import length, scaled
from windmesh.node.jit.blocks import LANES, gather, load, plus_product, splat, store
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.method.blend import judge, trusted
from windmesh.node.method.inputs import write_inputs
from windmesh.node.method.screening import past, slot_before, typical_error
from windmesh.node.method.weights import (
    ACROSS,
    ALONG,
    FIRST_LEVEL,
    LOCAL_SHARE,
    NETWORK_SHARE,
    OUTPUTS,
    SECTORS,
    SPEED,
    FirstLayer,
)
from windmesh.node.operations import JUDGING_A_HORIZON, adaptation_operations, correction_operations
from windmesh.node.state import State

LARGEST_ERROR = 2.5
"""In typical errors. A larger one is a gust, and teaches no more than one of this size."""
OF_VECTOR, OF_SPEED = range(2)
_DOUBT = 0.3  # Trust starts as if this many samples had shown the correction to be useless.
_SHORTEST_MEMORY, _LONGEST_MEMORY = 100, 3000  # of its trust, in samples
_SECTOR_VALUE = 0.7
_LARGEST_STEP = 0.05  # of a share, which a storm after a long calm would otherwise throw far off
_OUTPUTS = len(OUTPUTS)


@kernel
def amend(state: State, heading: complex, time: int, daytime: complex) -> None:
    """Work out the correction of each forecast that the filters have just filed."""
    correction, slot = state.correction, slot_before(state.sensor, 0)
    now, usual = past(state.sensor, 0), typical_error(state.sensor)
    kept, active = correction.slots[slot], correction.active[slot]
    kept.frame = write_inputs(state, heading, time, daytime)
    hemisphere = state.geometry.scalars[0].hemisphere
    sector = _sector_of(now.real, now.imag * hemisphere)
    count, kept.damping = _activate(
        active, correction.first_layer, correction.inputs, correction.units, sector
    )
    kept.count = count
    _sum_outputs(correction.outputs, correction.last_layer, active[:count])

    back = scaled(kept.frame.conjugate(), usual * usual)
    for horizon in range(len(state.leads)):
        outputs = correction.outputs[_OUTPUTS * horizon :]
        issued = state.issued[slot, horizon]
        issued.amendment = (
            complex(outputs[ALONG], outputs[ACROSS] * hemisphere) * back
            + scaled(issued.base - now, outputs[LOCAL_SHARE])
            + scaled(issued.vector - issued.base, outputs[NETWORK_SHARE])
        )
        issued.speed_amendment = outputs[SPEED] * usual
        of_vector = of_speed = 1.0
        if state.tuning[0].earn_trust:
            lead = state.leads[horizon]
            of_vector, of_speed = earned_trusts(correction.trust, horizon, lead, usual)
        issued.vector_added = scaled(issued.amendment, of_vector)
        issued.speed_added = issued.speed_amendment * of_speed
    state.operations[0].correction += correction_operations(
        len(state.neighbours.known),
        correction.first_layer.weights.size,
        kept.count,
        len(state.leads),
    )


@kernel
def earned_trusts(trust: Array, horizon: int, lead: int, usual_error: float) -> tuple[float, float]:
    """How much of the correction of the vector, and of that of the speed, has proved right."""
    doubt = _DOUBT * lead * usual_error * usual_error
    return trusted(trust, horizon, OF_VECTOR, doubt), trusted(trust, horizon, OF_SPEED, doubt)


@kernel
def _activate(
    active: Array, layer: FirstLayer, x: Array, units: Array, sector: int
) -> tuple[int, float]:
    """List the units above zero. Return their number, and the damping of their adaptation."""
    for at in range(0, len(units), LANES):
        sums = splat(0.0)
        for term in range(len(layer.weights)):
            inputs = gather(x, layer.inputs[term], at)
            sums = plus_product(sums, load(layer.weights[term], at), inputs)
        store(units, at, sums)
    count = 0
    for unit in range(len(units)):
        # Each unit is written, and the next overwrites it unless it counts. That needs no branch.
        active[count].unit, active[count].value = unit, units[unit]
        count += units[unit] > 0
    power = 1.0
    for at in range(count):
        power += active[at].value * active[at].value
    # One more unit stands for the wind's sector, so that the site can learn its own terrain.
    active[count].unit = len(units) + sector
    active[count].value = _SECTOR_VALUE * min(x[FIRST_LEVEL] + 1, 2.0)
    return count + 1, 1 / power


@kernel
def _sector_of(east: float, north: float) -> int:
    """Measure the angle along the edges of a diamond, which is quicker than along a circle."""
    share = east / (abs(east) + abs(north) + 1e-12)
    quarters = 1 - share if north >= 0 else 3 + share
    return int(quarters * (SECTORS / 4) + 0.5) % SECTORS


@kernel
def _sum_outputs(outputs: Array, layer: Array, active: Array) -> None:
    """Apply the last layer, two blocks at a time so that the processor can overlap them."""
    for at in range(0, len(outputs), 2 * LANES):
        first = second = splat(0.0)
        for each in active:
            row, value = layer[each.unit], splat(each.value)
            first = plus_product(first, load(row, at), value)
            second = plus_product(second, load(row, at + LANES), value)
        store(outputs, at, first)
        store(outputs, at + LANES, second)


@kernel
def adapt(state: State, wind: complex) -> None:
    """Show a sample to the corrections that were aimed at it. The last layer learns by NLMS."""
    correction, speed, steps = state.correction, length(wind), state.correction.outputs
    usual, hemisphere = typical_error(state.sensor), state.geometry.scalars[0].hemisphere
    store(steps, 0, splat(0.0))
    # The filters of a young node improve quickly, so what the correction was worth soon changes.
    samples = state.sensor.scalars[0].sound_samples
    memory = 1 - 1 / min(_SHORTEST_MEMORY + samples // 2, _LONGEST_MEMORY)
    for horizon in range(len(state.leads)):
        slot = slot_before(state.sensor, state.leads[horizon])
        issued, kept = state.issued[slot, horizon], correction.slots[slot]
        if not (issued.made and kept.count):
            continue
        missed, speed_missed = wind - issued.vector, speed - issued.speed
        judge(correction.trust, horizon, OF_VECTOR, issued.amendment, missed, memory)
        judge(correction.trust, horizon, OF_SPEED, issued.speed_amendment, speed_missed, memory)
        state.operations[0].correction += JUDGING_A_HORIZON
        # Beyond one step successive errors overlap, so two samples in nine teach nearly all.
        if horizon > 0 and samples % 9 % 4 != 1:
            continue

        error, pace = (missed - issued.amendment) * kept.frame, correction.paces[horizon]
        rate, limit = pace.rate * kept.damping, LARGEST_ERROR * pace.growth
        along, across = rate * _within(error.real, limit), rate * _within(error.imag, limit)
        steps[ALONG], steps[ACROSS] = along, across * hemisphere
        steps[SPEED] = rate * _within((speed_missed - issued.speed_amendment) / usual, limit)
        pull = scaled(complex(along, -across) * kept.frame, 1 / (pace.growth * pace.growth))
        local_change = issued.base - past(state.sensor, state.leads[horizon])
        steps[LOCAL_SHARE] = _within((pull * local_change).real, _LARGEST_STEP)
        steps[NETWORK_SHARE] = _within((pull * (issued.vector - issued.base)).real, _LARGEST_STEP)
        # The rest of the block is zero, so the next horizon's weights stay as they are.
        block, at = load(steps, 0), _OUTPUTS * horizon
        for each in correction.active[slot, : kept.count]:
            row = correction.last_layer[each.unit]
            store(row, at, plus_product(load(row, at), block, splat(each.value)))
        state.operations[0].correction += adaptation_operations(kept.count)


@kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
