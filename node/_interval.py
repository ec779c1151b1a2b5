"""A 90% interval for speed, learnt online.

Each end stands some multiple of the present spread of errors from the forecast, so the interval
widens when the wind is unsettled. A miss pushes that end out and a hit draws it in, in the ratio
that balances at 5% of misses, whatever the distribution of the errors.
"""

import math

import numpy as np

from windmesh.node._compiled import Array, fields, kernel
from windmesh.node._config import NodeConfig

OPERATIONS = 14  # for each horizon and step
_TAIL = 0.05
_RATE = 0.03
_WIDEN, _NARROW = math.exp(_RATE * (1 - _TAIL)), math.exp(-_RATE * _TAIL)
_SMALLEST, _LARGEST = 0.05, 50.0


def new_interval(config: NodeConfig) -> Array:
    multiples = fields(len(config.leads), below=0.0, above=0.0)
    # A start near what wind usually needs: errors grow more slowly than a random walk's.
    multiples["below"] = multiples["above"] = 1.2 * np.minimum(config.leads, 24) ** 0.35
    return multiples


@kernel
def interval(multiples: Array, horizon: int, speed: float, spread: float) -> tuple[float, float]:
    ends = multiples[horizon]
    return max(speed - ends.below * spread, 0.0), speed + ends.above * spread


@kernel
def learn_interval(multiples: Array, horizon: int, low: float, high: float, speed: float) -> None:
    ends = multiples[horizon]
    ends.below = _moved(ends.below, speed < low)
    ends.above = _moved(ends.above, speed > high)


@kernel
def _moved(multiple: float, missed: bool) -> float:
    return min(max(multiple * (_WIDEN if missed else _NARROW), _SMALLEST), _LARGEST)
