"""From the two filters' outputs to forecasts of wind and speed, judged on every sample.

The network filter sees only the unusual samples, so it overstates what neighbours are worth on
ordinary ones, and any filter makes large errors while it is new. Each output is therefore scaled
by a trust between 0 and 1. With no trust at all, the forecast is that the wind stays as it is.
"""

from typing import NamedTuple

from windmesh.node.config import NodeConfig
from windmesh.node.filters.algebra import add_and_scale, dot, squared
from windmesh.node.jit.blocks import padded_zeros
from windmesh.node.jit.compiler import Array, fields, kernel

LOCAL, NETWORK = range(2)
SPEED_TERMS = 4
MEMORY = 0.9995
_SPEED_RIDGE = 30.0
_FIRST_SPEED_WEIGHTS = (0.7, 0.5, 0.0, 0.0)


class Blend(NamedTuple):
    trust: Array
    """[horizon, LOCAL or NETWORK]"""
    terms: Array
    """[slot, horizon, term] of the regression that forecasts the change of speed."""
    weights: Array
    """[horizon, term]"""
    products: Array
    """[horizon, term, term]: the fading sums of least squares, of the terms with each other"""
    targets: Array
    """[horizon, term]: and with the change of speed."""


def new_blend(config: NodeConfig) -> Blend:
    horizons = len(config.leads)
    weights = padded_zeros(horizons, SPEED_TERMS)
    weights[:, :SPEED_TERMS] = _FIRST_SPEED_WEIGHTS
    return Blend(
        fields((horizons, 2), agreement=0.0, power=0.0),
        padded_zeros(config.depth, horizons, SPEED_TERMS),
        weights,
        padded_zeros(horizons, SPEED_TERMS, SPEED_TERMS),
        padded_zeros(horizons, SPEED_TERMS),
    )


@kernel
def trusted(trust: Array, horizon: int, which: int, doubt: float) -> float:
    """The least-squares scale of an output, which `doubt`, in (m/s)², draws towards zero."""
    record = trust[horizon, which]
    return float(min(max(record.agreement / (record.power + doubt), 0.0), 1.0))


@kernel
def score_output(
    trust: Array, horizon: int, which: int, said: complex, happened: complex, memory: float
) -> None:
    """Add to the fading sums from which `trusted` finds how well an output foretold its target."""
    record = trust[horizon, which]
    record.agreement = memory * record.agreement + (happened * said.conjugate()).real
    record.power = memory * record.power + squared(said)


@kernel
def speed_change(blend: Blend, horizon: int, slot: int) -> float:
    return dot(blend.weights[horizon], blend.terms[slot, horizon])


@kernel
def learn_speed(blend: Blend, horizon: int, slot: int, change: float, weight: float) -> None:
    x = blend.terms[slot, horizon]
    for term in range(SPEED_TERMS):
        add_and_scale(blend.products[horizon, term], x, weight * x[term], MEMORY)
    add_and_scale(blend.targets[horizon], x, weight * change, MEMORY)


@kernel
def solve_speed(blend: Blend, horizon: int, turn: int) -> None:
    """Solve the ridge regression for one weight. The sums move so slowly that turns suffice."""
    term, weights = turn % SPEED_TERMS, blend.weights[horizon]
    row = blend.products[horizon, term]
    pull = _SPEED_RIDGE * (_FIRST_SPEED_WEIGHTS[term] - weights[term])
    slope = blend.targets[horizon, term] - dot(row, weights) + pull
    weights[term] += slope / (row[term] + _SPEED_RIDGE)
