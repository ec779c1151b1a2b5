"""Counting what a node does: its samples, its messages, and its additions and multiplications.

The filters do most of the arithmetic, and count it themselves from the lengths of their loops.
Each other part is charged a price for each sample, message or forecast. A test holds the total to
within 5% of a count of every operation that the uncompiled code performs.
"""

from windmesh.node.jit.compiler import kernel
from windmesh.node.method.screening import Screened
from windmesh.node.method.weights import OUTPUTS
from windmesh.node.state import State

_SCREENING = 50
_TRIGGER = 14
_HEARING = 50
_FADING_A_NEIGHBOUR = 12
_WRITING_A_TERM = 2
_BLENDING_A_HORIZON = 140
_INTERVAL_OF_A_HORIZON, _GRADING_A_HORIZON = 14, 33
_GUST_OF_A_HORIZON = 1000
_CHANCE_OF_A_HORIZON = 70
_AUDIENCE = 24
_OWN_INPUTS = 400
_POOLING_A_NEIGHBOUR = 24
_AMENDING_A_HORIZON = 36
_ADAPTING_A_HORIZON = 44
JUDGING_A_HORIZON = 20
_OUTPUTS = len(OUTPUTS)


@kernel
def count_sample(state: State, sample: Screened) -> None:
    scalars, operations = state.scalars[0], state.operations[0]
    operations.screening += _SCREENING
    if sample.measured:
        scalars.samples += 1
        operations.trigger += _TRIGGER
    if scalars.informed:
        operations.neighbours += _FADING_A_NEIGHBOUR * (len(state.neighbours.known) + 1)


@kernel
def count_message(state: State) -> None:
    state.scalars[0].received += 1
    if state.scalars[0].informed and state.sensor.scalars[0].started:
        state.operations[0].neighbours += _HEARING


@kernel
def count_forecast(state: State) -> None:
    operations, horizons = state.operations[0], len(state.leads)
    issuer = state.issuer
    operations.interval += _INTERVAL_OF_A_HORIZON * horizons
    if issuer.speed_interval.scalars[0].graded:
        operations.interval += _GRADING_A_HORIZON * horizons
    if issuer.gusts.scalars[0].samples:
        operations.interval += (_INTERVAL_OF_A_HORIZON + _GRADING_A_HORIZON) * horizons
        operations.gusts += _GUST_OF_A_HORIZON * horizons
    limited = len(issuer.speed_chances.errors) + len(issuer.gust_chances.errors)
    operations.chances += _CHANCE_OF_A_HORIZON * limited
    if state.scalars[0].informed:
        terms = len(state.network_filter.prior) + len(state.local_filter.prior)
        operations.regressors += _WRITING_A_TERM * terms
        operations.trust_and_speed += _BLENDING_A_HORIZON * horizons
        if state.geometry.scalars[0].listeners != 0:
            operations.trigger += _AUDIENCE


@kernel
def correction_operations(neighbours: int, weights: int, active_units: int, horizons: int) -> int:
    inputs = _OWN_INPUTS + _POOLING_A_NEIGHBOUR * neighbours
    last_layer = horizons * (_AMENDING_A_HORIZON + 2 * _OUTPUTS * active_units)
    return inputs + 2 * (weights + active_units) + last_layer


@kernel
def adaptation_operations(active_units: int) -> int:
    return _ADAPTING_A_HORIZON + 2 * _OUTPUTS * active_units
