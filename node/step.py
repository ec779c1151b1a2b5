"""One step of a node. Every driver calls these kernels, and nothing else, in this order:

1. `observe` takes the own sample, and may give a broadcast to send.
2. `hear` takes each broadcast that has arrived, and `expect` a weather model's forecast.
3. `forecast` issues every horizon.

Each hands most of its work to one of two methods: method/thesis.py or method/default.py. Start
reading there. The test that triggers a broadcast is in method/trigger.py.

What only some nodes do is in entries of its own. An entry fetches all the arrays that it may need
before it starts, and that would slow the other nodes down.
"""

import cmath
import math
from typing import cast

import numpy as np

from windmesh.node.config import DAY
from windmesh.node.filters.algebra import length, limited
from windmesh.node.jit.arena import state_at
from windmesh.node.jit.compiler import Array, entry, kernel
from windmesh.node.message import from_wire, gust_from_wire, gust_to_wire, shorten, to_wire
from windmesh.node.method import default, thesis
from windmesh.node.method.gusts import hear_gust
from windmesh.node.method.issuing import (
    Present,
    issue_further,
    issue_wind,
    learn_further,
    learn_wind,
)
from windmesh.node.method.screening import Screened, past, screen, slot_before, spread
from windmesh.node.method.suspicion import examine, reason_of, witness
from windmesh.node.method.trigger import pass_step
from windmesh.node.method.weather import blend_model, forget_outlook, learn_model, take_outlook
from windmesh.node.operations import count_forecast, count_message, count_sample
from windmesh.node.sample import TRUSTED, Sample
from windmesh.node.state import State

ON_TIME = cast(int, np.int64(0))
"""The age of a message of the present step. numba would compile `hear` once more for a literal."""


@entry
def observe(handle: Array, measured: Sample, payload: Array) -> bool:
    """Take the next sample, NaN for a gap. To broadcast, fill `payload` and return True."""
    state = state_at(handle)
    scalars = state.scalars[0]
    sample = _screened(state, measured, examine(state.suspicion, measured.wind))
    pass_step(state.month)
    spoke = default.observe(state, sample) if scalars.informed else thesis.observe(state, sample)
    if sample.sound:
        learn_wind(state.issuer, slot_before(state.sensor, 0), length(sample.wind))
    if state.issuer.scalars[0].has_further:
        _learn_further(handle, sample)
    if sample.sound and len(state.weather.outlook):
        _learn_model(handle, sample)
    if spoke:
        _write_payload(state, payload)
    count_sample(state, sample)
    return bool(spoke and scalars.heard)


@entry
def _learn_further(handle: Array, sample: Screened) -> None:
    state, speed = state_at(handle), length(sample.wind) if sample.sound else math.nan
    learn_further(state.issuer, slot_before(state.sensor, 0), speed, sample.gust)


@entry
def _learn_model(handle: Array, sample: Screened) -> None:
    state = state_at(handle)
    for horizon in range(len(state.leads)):
        slot = slot_before(state.sensor, state.leads[horizon])
        learn_model(state.weather, horizon, slot, sample.wind, sample.weight)


@entry
def suppose(handle: Array, estimate: Sample, payload: Array) -> bool:
    """Take an estimate in the place of a sample, and learn nothing. It is for a star's hub.

    Unless it is a gap, fill `payload` and return True.
    """
    state = state_at(handle)
    sample = _screened(state, estimate, TRUSTED)
    if state.scalars[0].informed:
        default.gather_news(state, sample)
    if sample.measured:
        _write_payload(state, payload)
    count_sample(state, sample)
    return sample.measured


@kernel
def _screened(state: State, measured: Sample, suspicion: int) -> Screened:
    issued = state.issued[slot_before(state.sensor, 0), 0]
    return screen(state.sensor, measured, suspicion, issued.vector, issued.made)


@kernel
def _write_payload(state: State, payload: Array) -> None:
    scalars = state.scalars[0]
    for lag in range(scalars.lags_on_wire):
        to_wire(payload, lag, past(state.sensor, lag))
    to_wire(payload, scalars.lags_on_wire, scalars.news)
    if scalars.wire > 1:
        shorten(payload)
    if scalars.wire == 3:
        gust_to_wire(payload, state.sensor.scalars[0].gust)
    scalars.news = 0j


@entry
def hear(handle: Array, neighbour: int, age: int, payload: Array) -> None:
    """Take a broadcast of the `neighbour`-th neighbour, sent `age` steps before the present one."""
    state = state_at(handle)
    if state.scalars[0].informed:
        wind = from_wire(payload, 0)
        if state.suspicion.scalars[0].watches:
            witness(state.suspicion, neighbour, age, wind)
        default.hear(state, neighbour, age, payload)
        if state.scalars[0].wire == 3:
            hear_gust(state.issuer.gusts, length(wind), gust_from_wire(payload))
    else:
        thesis.hear(state, neighbour, payload)
    count_message(state)


@entry
def expect(handle: Array, outlook: Array) -> None:
    """Take a weather model's wind for now and for each of the config's `leads`; NaN if unknown."""
    take_outlook(state_at(handle).weather, outlook)


@entry
def forecast(handle: Array, time: int, out: Array) -> int:
    """Write the config's `columns` to `out` for each horizon; NaN before the first sample.

    Return the place in REASONS of why the sensor is suspect, which is 0 if it is not.
    """
    state = state_at(handle)
    if state.sensor.scalars[0].started:
        daytime = cmath.rect(1.0, math.tau * (time % DAY) / DAY)
        if state.scalars[0].informed:
            default.forecast(state, time, daytime)
        else:
            thesis.forecast(state)
        _issue_rows(handle, state, daytime, out)
        count_forecast(state)
    else:
        for horizon in range(len(out)):
            for column in range(out.shape[1]):
                out[horizon, column] = math.nan
    forget_outlook(state.weather)
    return reason_of(state.suspicion)


@kernel
def _issue_rows(handle: Array, state: State, daytime: complex, out: Array) -> None:
    """Finish the vectors and speeds that a method has filed, and write them to rows of `out`."""
    sensor, own = state.sensor, state.sensor.scalars[0]
    slot, now = slot_before(sensor, 0), past(sensor, 0)
    present = Present(now, own.gust, spread(sensor), own.doubtful_steps, daytime)
    # No filter, however misled, forecasts a wind far beyond any that the site has had.
    fastest = 1.5 * max(own.top_speed, length(now)) + 1
    for horizon in range(len(state.leads)):
        issued = state.issued[slot, horizon]
        vector = limited(issued.vector + issued.vector_added, fastest)
        speed = min(max(issued.speed + issued.speed_added, 0.0), fastest)
        if len(state.weather.outlook):
            vector, speed = _blend_model(handle, horizon, vector, speed)
            vector, speed = limited(vector, fastest), min(speed, fastest)
        issued.vector, issued.made = limited(issued.vector, fastest), True
        issue_wind(state.issuer, slot, horizon, present, vector, speed, out)
    if state.issuer.scalars[0].has_further:
        _issue_further(handle, present, out)


@entry
def _blend_model(
    handle: Array, horizon: int, vector: complex, speed: float
) -> tuple[complex, float]:
    state = state_at(handle)
    slot, now = slot_before(state.sensor, 0), past(state.sensor, 0)
    return blend_model(state.weather, horizon, slot, now, vector, speed)


@entry
def _issue_further(handle: Array, present: Present, out: Array) -> None:
    state = state_at(handle)
    issue_further(state.issuer, slot_before(state.sensor, 0), present, out)
