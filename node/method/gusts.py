"""The forecast of the gust, which follows from the final forecast of the wind.

It starts as the forecast speed plus the recent *excess* of gusts over the speed. For each horizon a
regression learns what that misses, such as the roughness of the ground in each direction.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.filters.algebra import (
    correct,
    dot,
    length,
    new_matrix,
    project,
    restrain,
    scaled,
    shrink,
)
from windmesh.node.filters.predictor import STRONG_PRIOR_CEILING, put
from windmesh.node.jit.blocks import padded_zeros
from windmesh.node.jit.compiler import Array, fields, kernel

_PRIORS = {
    "forecast speed": 0.01,
    "forecast change of speed": 0.05,
    "forecast change after the first step": 0.02,
    "last change of speed": 0.005,
    "doubt of direction": 0.02,
    "square of forecast speed": 0.001,
    "smoothed excess": 0.1,
    "present excess": 0.05,
    "neighbours' excess": 0.02,
    "mean speed": 0.005,
    "day u": 0.002,
    "day v": 0.002,
    "forecast wind u": 0.002,
    "forecast wind v": 0.002,
    "present wind u": 0.001,
    "present wind v": 0.001,
}
"""Every term is in m/s. This is the variance of its weight at the start."""
GUST_TERMS = len(_PRIORS)
_FORGETTING = 0.9998
_CLIMATE_SAMPLES, _WEATHER_RATE = 2000, 0.2
_UNCHECKED_GROWTH = 1.1
_HEARD_MEMORY, _HEARD_SHARE = 0.7, 0.2


class Gusts(NamedTuple):
    """In a node that has no gusts, the arrays by horizon are empty."""

    scalars: Array
    priors: Array
    matrices: Array
    """[horizon]: S, as in filters/algebra.py."""
    growth: Array
    """[horizon]: of S by forgetting, since it was last restrained."""
    weights: Array
    """[horizon, term]"""
    pending: Array
    """[slot, horizon]: the start of each forecast that waits for its target."""
    pending_terms: Array
    gain: Array
    """Scratch."""


def new_gusts(horizons: int, depth: int) -> Gusts:
    priors = np.array(list(_PRIORS.values()))
    matrices = padded_zeros(horizons, *new_matrix(priors).shape)
    matrices[:] = new_matrix(priors)
    scalars = fields(
        samples=0,
        wind=0j,
        daytime=0j,
        change=0.0,
        first_speed=0.0,  # the forecast of one step ahead
        mean_speed=0.0,
        mean_excess=0.0,
        smooth_excess=0.0,
        excess=0.0,
        around=0.0,  # how much gustier the neighbours were than is usual here
    )
    return Gusts(
        scalars,
        priors,
        matrices,
        np.ones(horizons),
        padded_zeros(horizons, GUST_TERMS),
        fields((depth, horizons), start=0.0),
        padded_zeros(depth, horizons, GUST_TERMS),
        padded_zeros(GUST_TERMS),
    )


@kernel
def begin_gusts(gusts: Gusts, wind: complex, gust: float, daytime: complex) -> None:
    """Take the present wind and gust. Below zero is none, and the mean excess stands in."""
    state, speed = gusts.scalars[0], length(wind)
    state.change = speed - length(state.wind) if state.samples else 0.0
    state.wind, state.daytime = wind, daytime
    state.excess, rate = state.mean_excess, 0.0
    if gust >= 0:
        state.samples += 1
        state.excess, rate = max(gust - speed, 0.0), 1 / min(state.samples, _CLIMATE_SAMPLES)
        state.mean_speed += rate * (speed - state.mean_speed)
        state.mean_excess += rate * (state.excess - state.mean_excess)
    state.smooth_excess += max(rate, _WEATHER_RATE) * (state.excess - state.smooth_excess)
    state.around *= _HEARD_MEMORY


@kernel
def hear_gust(gusts: Gusts, speed: float, gust: float) -> None:
    state = gusts.scalars[0]
    usual = speed * state.mean_excess / (state.mean_speed + 0.1)
    if not math.isnan(gust):
        state.around += _HEARD_SHARE * (gust - speed - usual - state.around)


@kernel
def forecast_gust(gusts: Gusts, slot: int, horizon: int, vector: complex, speed: float) -> float:
    """Call it for each horizon in turn. A gust is never below the speed."""
    state, x = gusts.scalars[0], gusts.pending_terms[slot, horizon]
    if horizon == 0:
        state.first_speed = speed
    x[0], x[1], x[2] = speed, speed - length(state.wind), speed - state.first_speed
    x[3], x[4] = state.change, speed - length(vector)
    x[5] = speed * speed / (state.mean_speed + 0.2 * speed + 0.1)
    x[6], x[7], x[8] = state.smooth_excess, state.excess - state.smooth_excess, state.around
    x[9] = state.mean_speed
    put(x, 10, scaled(state.daytime, (state.mean_speed + speed) / 2))
    put(x, 12, vector)
    put(x, 14, state.wind)
    start = gusts.pending[slot, horizon].start = speed + state.smooth_excess
    return max(float(start + dot(gusts.weights[horizon], x)), speed)


@kernel
def learn_gust(gusts: Gusts, slot: int, horizon: int, gust: float, width: float) -> None:
    """Show a gust to the forecast that was filed in `slot`, whose interval had that `width`."""
    matrix, x = gusts.matrices[horizon], gusts.pending_terms[slot, horizon]
    target, weights = gust - gusts.pending[slot, horizon].start, gusts.weights[horizon]
    # A 90% interval is 3.3 deviations wide. An error beyond its width counts for less.
    width = max(width, 0.1)
    weight = (3.3 / width) ** 2 * width / max(abs(target - dot(weights, x)), width)
    shrink(matrix, gusts.gain, project(matrix, x, gusts.gain), _FORGETTING, weight)
    correct(weights, x, gusts.gain, target)
    gusts.growth[horizon] /= _FORGETTING
    if gusts.growth[horizon] > _UNCHECKED_GROWTH:
        gusts.growth[horizon] = 1.0
        restrain(matrix, gusts.priors, STRONG_PRIOR_CEILING, gusts.gain)
