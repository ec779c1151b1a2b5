"""From the two filters' outputs to forecasts of wind and speed, judged on every sample.

The network filter sees only the unusual samples, so it overstates what neighbours are worth on
ordinary ones, and any filter is rash while it is young. Each output is therefore scaled by a trust
between 0 and 1. With no trust the forecast is persistence.
"""

from typing import NamedTuple

import numpy as np

from windmesh.node._algebra import correct, dot, project, restrain, shrink, squared
from windmesh.node._compiled import Array, fields, kernel
from windmesh.node._config import NodeConfig
from windmesh.node._predictor import STRONG_PRIOR_CEILING

LOCAL, NETWORK = range(2)
SPEED_TERMS = 4
OPERATIONS = 60  # for each horizon and step, beside those that `learn_speed` returns
_MEMORY = 0.9995
_DOUBT = 3.0  # trust starts as if this many samples had shown the output to be useless
_SPEED_PRIOR = 0.03


class Blend(NamedTuple):
    trust: Array
    """[horizon, LOCAL or NETWORK]"""
    terms: Array
    """[slot, horizon, term] of the regression that forecasts the change of speed."""
    matrices: Array
    weights: Array
    work: Array
    """The prior, and room for a gain."""


def new_blend(config: NodeConfig) -> Blend:
    horizons = len(config.leads)
    return Blend(
        fields((horizons, 2), agreement=0.0, power=0.0),
        np.zeros((config.depth, horizons, SPEED_TERMS)),
        np.tile(_SPEED_PRIOR * np.eye(SPEED_TERMS), (horizons, 1, 1)),
        np.tile([0.7, 0.5, 0.0, 0.0], (horizons, 1)),
        np.full((2, SPEED_TERMS), _SPEED_PRIOR),
    )


@kernel
def trusted(blend: Blend, horizon: int, which: int, noise: float) -> float:
    """The least-squares scale of an output. `noise` is the variance of what it aims at."""
    record = blend.trust[horizon, which]
    return float(min(max(record.agreement / (record.power + _DOUBT * noise), 0.0), 1.0))


@kernel
def judge(blend: Blend, horizon: int, which: int, said: complex, happened: complex) -> None:
    record = blend.trust[horizon, which]
    record.agreement = _MEMORY * record.agreement + (happened * said.conjugate()).real
    record.power = _MEMORY * record.power + squared(said)


@kernel
def speed_change(blend: Blend, horizon: int, slot: int) -> float:
    return dot(blend.weights[horizon], blend.terms[slot, horizon])


@kernel
def learn_speed(blend: Blend, horizon: int, slot: int, change: float, weight: float) -> int:
    matrix, x = blend.matrices[horizon], blend.terms[slot, horizon]
    prior, gain = blend.work[0], blend.work[1]
    novelty, operations = project(matrix, prior, x, gain)
    operations += shrink(matrix, gain, novelty, _MEMORY, weight)
    operations += correct(blend.weights[horizon], x, gain, change)
    return operations + restrain(matrix, prior, STRONG_PRIOR_CEILING, gain)
