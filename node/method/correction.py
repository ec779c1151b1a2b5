"""The learnt correction: a small neural network that amends what the two filters forecast.

It was fitted once, on other sites, to the errors that the filters leave. So from a node's first
day it knows what is the same everywhere, such as that a gust dies down and that wind drops at dusk.
It changes only the forecasts that are given out, and never what the filters learn or the node says.

Most of its hidden units are zero at any time, so only the others are kept and worked on.
"""

import math

from windmesh.node.config import DAY, HOUR
from windmesh.node.filters.algebra import length, scaled
from windmesh.node.filters.predictor import put
from windmesh.node.jit.blocks import LANES, gather, load, plus_product, splat, store
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.method.blend import score_output, trusted
from windmesh.node.method.geometry import write_sunshine
from windmesh.node.method.screening import SensorState, past, slot_before, spread, typical_error
from windmesh.node.method.weights import (
    ACROSS,
    ALONG,
    FIRST_LEVEL,
    FIRST_SUN,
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
        score_output(correction.trust, horizon, OF_VECTOR, issued.amendment, missed, memory)
        score_output(
            correction.trust, horizon, OF_SPEED, issued.speed_amendment, speed_missed, memory
        )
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


_LARGEST_INPUT = 6.0
_DAYS_REMEMBERED = 20
_WEATHER_RATE, _CLIMATE_SAMPLES = 0.1, 1000
_SLOWEST_MEAN = 0.01  # m/s


@kernel
def write_inputs(state: State, heading: complex, time: int, daytime: complex) -> complex:
    """Fill the inputs in the order of INPUTS in weights.py, and return the frame.

    The frame is what a vector is multiplied by, to turn and scale it.
    """
    sensor, correction, place = state.sensor, state.correction, state.geometry.scalars[0]
    x, now, smooth = correction.inputs, past(sensor, 0), sensor.scalars[0].smooth
    issued = state.issued[slot_before(sensor, 0), 0]
    earlier = state.issued[slot_before(sensor, 1), 0]
    _remember(correction.scalars, correction.daily, sensor, time, place.step)
    daily_3, daily_speed_3 = _daily_change(correction.daily, time, place.step, 1)
    daily_rest, daily_speed_rest = _daily_change(correction.daily, time, place.step, 4)
    near, far, east, north, near_news, far_news = _pooled(
        state.neighbours.known, state.geometry.pools
    )
    ahead, usual = now + scaled(smooth, 0.01), typical_error(sensor)  # It serves in a calm too.
    turn = scaled(ahead.conjugate(), 1 / length(ahead)) if length(ahead) > 1e-9 else 1 + 0j
    frame = scaled(turn, 1 / usual)
    speed, mean = length(now), max(sensor.scalars[0].mean_speed, _SLOWEST_MEAN)

    at = 0
    for vector, factor in (
        (now - past(sensor, 1), 1.0),
        (now - past(sensor, 2), 0.8),
        (now - past(sensor, 3), 0.65),
        (now - past(sensor, 6), 0.5),
        (now - smooth, 0.5),
        (now - earlier.vector if earlier.made else 0j, 1.0),
        (complex(state.scalars[0].news), 1.0),
        (issued.base - now, 3.0),
        (issued.vector - issued.base, 3.0),
        (daily_3, 2.0),
        (daily_3 + daily_rest, 1.5),
        (complex(correction.scalars[0].mean_wind), 2 * usual / mean),
        (near, 1.5),
        (far, 1.5),
        (scaled(east, heading.real) + scaled(north, heading.imag), -2.25),
        (scaled(north, heading.real) - scaled(east, heading.imag), 2.25 * place.hemisphere),
        (near_news, 1.5),
        (far_news, 1.5),
    ):
        turned = vector * frame
        at = put(x, at, complex(turned.real * factor, turned.imag * factor * place.hemisphere))

    at = FIRST_LEVEL
    for level in (
        speed / mean - 1,
        speed / (3 * usual) - 1,
        usual / (usual + 2 * speed),
        (speed - length(past(sensor, 1))) / usual,
        (speed - length(past(sensor, 2))) / usual,
        (speed - correction.scalars[0].smooth_speed) / usual,
        2 * daily_speed_3 / usual,
        1.5 * (daily_speed_3 + daily_speed_rest) / usual,
        3 * (spread(sensor) / usual - 1),
        3 * usual / mean - 1,
        4 * correction.scalars[0].momentum,
        2 / math.sqrt(1 + sensor.scalars[0].sound_samples / 100),
        place.log_step,
        place.located,
        1.0,
    ):
        x[at] = level
        at += 1
    write_sunshine(x[FIRST_SUN:], state.geometry, time, daytime)
    for at in range(len(x)):
        x[at] = min(max(x[at], -_LARGEST_INPUT), _LARGEST_INPUT)
    return frame


@kernel
def _remember(scalars: Array, daily: Array, sensor: SensorState, time: int, step: int) -> None:
    """Update the running means that only the correction needs."""
    own, now, before = scalars[0], past(sensor, 0), past(sensor, 1)
    own.smooth_speed += _WEATHER_RATE * (length(now) - own.smooth_speed)
    if sensor.scalars[0].doubtful_steps:
        return
    hour, rate = daily[time % DAY // HOUR], min(step, HOUR) / (HOUR * _DAYS_REMEMBERED)
    hour.wind += scaled(now - before - hour.wind, rate)
    hour.speed += rate * (length(now) - length(before) - hour.speed)
    # Momentum is below zero where a change tends to be undone, as noise in a sensor is.
    agreement = ((now - before) * (before - past(sensor, 2)).conjugate()).real
    share = min(max(agreement / typical_error(sensor) ** 2, -_LARGEST_INPUT), _LARGEST_INPUT)
    own.samples += 1
    rate = 1 / min(own.samples + 30, _CLIMATE_SAMPLES)
    own.momentum += rate * (share - own.momentum)
    own.mean_wind += scaled(now - own.mean_wind, rate)


@kernel
def _daily_change(daily: Array, time: int, step: int, first: int) -> tuple[complex, float]:
    """What three steps, from the `first` ahead, did to the wind and its speed on recent days."""
    wind, speed = 0j, 0.0
    for ahead in range(first, first + 3):
        hour = daily[(time + ahead * step) % DAY // HOUR]
        wind += hour.wind
        speed += hour.speed
    return wind, speed


@kernel
def _pooled(
    known: Array, pools: Array
) -> tuple[complex, complex, complex, complex, complex, complex]:
    """The neighbours' differences summed with each of four weights, and their news with two."""
    near = far = east = north = near_news = far_news = 0j
    for index in range(len(known)):
        difference, news, weights = known[index].difference, known[index].news, pools[index]
        near += scaled(difference, weights.near)
        far += scaled(difference, weights.far)
        east += scaled(difference, weights.east)
        north += scaled(difference, weights.north)
        near_news += scaled(news, weights.near)
        far_news += scaled(news, weights.far)
    return near, far, east, north, near_news, far_news
