"""The default node. This is the `informed` regressor.

    base     = present wind + trust × the local filter's output
    vector   = base + trust × the network filter's output
    forecast = vector + trust × the learnt correction

The local filter is small, sees only the own wind, and learns from every sample. The network filter
is the set-membership one: it sees the neighbours too, and updates only when the node speaks.
The learnt correction is in correction.py. docs/method.md has the equations.
"""

from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import (
    SM_RLS,
    SPEED,
    begin,
    gust_weight,
    learn,
    learn_output,
    output,
    predict,
    update,
)
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.message import from_wire
from windmesh.node.method.blend import (
    LOCAL,
    MEMORY,
    NETWORK,
    learn_speed,
    score_output,
    solve_speed,
    speed_change,
    trusted,
)
from windmesh.node.method.correction import adapt, amend
from windmesh.node.method.geometry import audience, drift
from windmesh.node.method.neighbours import fade_neighbours, infer_silent, take_message
from windmesh.node.method.regressors import write_informed, write_local
from windmesh.node.method.screening import Screened, past, slot_before, spread, typical_error
from windmesh.node.method.trigger import current_bound, learns, speaks
from windmesh.node.state import State

_DOUBT = 3.0  # Trust starts as if this many samples had shown a filter to be useless.
_ORDINARY_SPREADS = 2.0  # An error beyond this many spreads is a gust, and counts for less.


@kernel
def observe(state: State, sample: Screened) -> bool:
    """Add the sample's error to the news. If the news is large enough, update and speak."""
    sensor, network, slot = state.sensor, state.network_filter, slot_before(state.sensor, 1)
    scalars, issued, wind = state.scalars[0], state.issued[slot, 0], sample.wind
    gather_news(state, sample)
    if not sample.measured:
        return False

    error = length(wind - issued.base - issued.network_change) if sample.sound else 0.0
    bound = current_bound(state.trigger, state.month, typical_error(sensor))
    # The other rules' weights rest on their own test, which is of the last error alone.
    worth = length(scalars.news) * scalars.audience
    tested = worth if network.scalars[0].rule == SM_RLS else error
    spoke = speaks(state.trigger, state.month, network, sample, tested, bound)
    ordinary = _ORDINARY_SPREADS * spread(sensor)
    if learns(state.trigger, sample, spoke):
        update(network, slot, error, bound, sample.weight * gust_weight(error, ordinary))

    if sample.sound:
        error = length(wind - issued.base)
        weight = sample.weight * gust_weight(error, ordinary)
        update(state.local_filter, slot, error, 0.0, weight)
        _learn(state, wind, weight)
        if state.correction.scalars[0].used:
            adapt(state, wind)
    return spoke


@kernel
def gather_news(state: State, sample: Screened) -> None:
    """Age the own news and the neighbours' by a step, and add the sample's."""
    scalars, issued = state.scalars[0], state.issued[slot_before(state.sensor, 1), 0]
    fade_neighbours(
        state.neighbours, state.tuning, sample.wind - issued.base if sample.sound else 0j
    )
    scalars.news *= state.tuning[0].untold_memory
    if sample.sound:
        scalars.news += news_in(state.tuning, issued.vector, issued.base, sample.wind)


@kernel
def news_in(tuning: Array, forecast: complex, base: complex, wind: complex) -> complex:
    """A sample's error, and some of what the neighbours foretold, which not all have heard."""
    return complex(wind - forecast + tuning[0].relay * (forecast - base))


@kernel
def _learn(state: State, wind: complex, weight: float) -> None:
    """Show a sample to every forecast that was aimed at it."""
    sensor, local, blend, speed = state.sensor, state.local_filter, state.blend, length(wind)
    for horizon in range(len(state.leads)):
        lead = state.leads[horizon]
        slot = slot_before(sensor, lead)
        issued, then = state.issued[slot, horizon], past(sensor, lead)
        if not issued.made:
            continue
        learn(state.network_filter, horizon, slot, wind - issued.base)
        if local.updated[slot]:
            change = speed - length(then)
            learn(local, horizon, slot, wind - then)
            learn_output(local, horizon, SPEED, slot, change)
            score_output(blend.trust, horizon, LOCAL, issued.local_change, wind - then, MEMORY)
            score_output(
                blend.trust, horizon, NETWORK, issued.network_change, wind - issued.base, MEMORY
            )
            learn_speed(blend, horizon, slot, change, weight / lead)
            solve_speed(blend, horizon, sensor.scalars[0].sound_samples)


@kernel
def hear(state: State, neighbour: int, age: int, payload: Array) -> None:
    """Take a neighbour's wind and news, and fade them by their age."""
    if state.sensor.scalars[0].started:
        known = state.neighbours.known[neighbour:]
        wind, news = from_wire(payload, 0), from_wire(payload, known[0].lags)
        take_message(known, state.sensor, state.tuning, wind, news, age)


@kernel
def forecast(state: State, time: int, daytime: complex) -> None:
    """Write both regressors. Then, for each horizon, add up the trusted outputs."""
    sensor, network, local = state.sensor, state.network_filter, state.local_filter
    slot, lags = slot_before(sensor, 0), state.scalars[0].lags

    infer_silent(state.neighbours, state.tuning)
    write_informed(network.regressors[slot, 0], sensor, state.neighbours, lags)
    begin(network, slot)
    write_local(local.regressors[slot, 0], sensor, lags, daytime)
    begin(local, slot)

    now, usual = past(sensor, 0), typical_error(sensor)
    for horizon in range(len(state.leads)):
        issued = state.issued[slot, horizon]
        local_trust, network_trust = trusts(state, horizon, usual)
        issued.local_change = predict(local, horizon, slot)
        issued.network_change = predict(network, horizon, slot)
        issued.base = now + local_trust * issued.local_change
        issued.vector = issued.base + network_trust * issued.network_change

        # The mean speed exceeds the length of the mean vector, the more so the less is known.
        terms = state.blend.terms[slot, horizon]
        terms[0] = output(local, horizon, SPEED, slot)
        terms[1] = length(issued.vector) - length(issued.base)
        terms[2] = length(issued.base) - length(now)
        terms[3] = usual
        issued.speed = length(now) + speed_change(state.blend, horizon, slot)

    heading = drift(sensor)
    state.scalars[0].audience = audience(state.geometry, heading)
    if state.correction.scalars[0].used:
        amend(state, heading, time, daytime)


@kernel
def trusts(state: State, horizon: int, usual_error: float) -> tuple[float, float]:
    """How much of the local filter's output, and of the network filter's, is used."""
    if not state.tuning[0].earn_trust:
        return 1.0, 1.0
    trust, doubt = state.blend.trust, _DOUBT * (state.leads[horizon] * usual_error * usual_error)
    return trusted(trust, horizon, LOCAL, doubt), trusted(trust, horizon, NETWORK, doubt)
