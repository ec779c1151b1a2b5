"""The regressors. Beside the kernel that writes each stand its terms' names and priors, in order.

The names let a node find a term again when its neighbours or lags have changed.
"""

import math
from typing import TypeAlias

from windmesh.node.config import NodeConfig
from windmesh.node.filters.algebra import length, squared
from windmesh.node.filters.predictor import complex_prior, put
from windmesh.node.jit.compiler import Array, kernel
from windmesh.node.method.neighbours import Neighbours
from windmesh.node.method.screening import SensorState, past

Terms: TypeAlias = dict[str, float]
"""The name of each real term of a regressor, and the prior variance of its weight."""

_LEVELS = ("wind", "speed", "terrain", "day", "half day", "day speed", "day wind", "day conjugate")


def _complex(name: str, prior: float) -> Terms:
    return {f"{name} u": prior, f"{name} v": prior}


def network_terms(config: NodeConfig) -> Terms:
    return _informed_terms(config) if config.informed else _plain_terms(config)


def _plain_terms(config: NodeConfig) -> Terms:
    prior = float(complex_prior(1, 1.0, config.linear)[0])
    terms: Terms = {}
    for site, lags in (("own", config.lags), *((n.site, n.lags) for n in config.neighbours)):
        for lag in range(lags):
            terms |= _complex(f"{site} lag {lag}", prior)
    if config.intercept:  # A linear filter needs a complex constant, to turn it with the rest.
        terms |= _complex("constant", prior) if config.linear else {"constant": prior}
    return terms


@kernel
def write_plain(x: Array, sensor: SensorState, neighbours: Neighbours, lags: int) -> None:
    """Write the thesis's regressor: the own lags, then each neighbour's last received lags."""
    at = 0
    for lag in range(lags):
        at = put(x, at, past(sensor, lag))
    for index in range(len(neighbours.known)):
        for lag in range(neighbours.known[index].lags):
            at = put(x, at, neighbours.held[index, lag])
    if at < len(x):
        x[at] = 1.0


def local_terms(config: NodeConfig) -> Terms:
    if not config.informed:
        return {}
    prior = config.tuning.local_change_prior
    terms: Terms = {}
    for lag in range(config.lags - 1):
        terms |= _complex(f"change {lag}", prior) | {f"change {lag} of speed": prior}
    terms |= _complex("departure", prior)
    for name in _LEVELS:
        terms |= _complex(name, config.tuning.local_level_prior)
    return terms


@kernel
def write_local(x: Array, sensor: SensorState, lags: int, daytime: complex) -> None:
    """The local filter sees only the own wind. Every term is in m/s, so no weight has a unit."""
    state, z = sensor.scalars[0], past(sensor, 0)
    speed, usual, flow = length(z), state.mean_speed, _flow(sensor)
    at = 0
    for lag in range(lags - 1):
        later, earlier = past(sensor, lag), past(sensor, lag + 1)
        at = put(x, at, later - earlier)
        x[at] = length(later) - length(earlier)
        at += 1
    for term in (
        z - state.smooth,
        z,
        complex(speed - usual, usual),
        flow * flow * speed,  # the terrain's pull on the direction
        daytime * usual,  # sea and valley breezes
        daytime * daytime * usual,
        daytime * speed,  # daytime mixing, which scales and turns the wind
        daytime * z,
        daytime.conjugate() * z,
    ):
        at = put(x, at, term)


def _informed_terms(config: NodeConfig) -> Terms:
    tuning = config.tuning
    terms = _complex("wind", tuning.own_prior / 10) | _complex("departure", tuning.own_prior)
    for lag in range(config.lags - 1):
        terms |= _complex(f"change {lag}", tuning.own_change_prior)
    for site, *_ in config.neighbours:
        terms |= _complex(f"{site} difference", tuning.difference_prior)
        terms |= _complex(f"{site} news", tuning.news_prior)
        terms |= _complex(f"{site} upwind east", tuning.upwind_prior)
        terms |= _complex(f"{site} upwind north", tuning.upwind_prior)
    terms |= _complex("mean difference", tuning.pooled_prior)
    return terms | _complex("mean news", tuning.pooled_prior)


@kernel
def write_informed(x: Array, sensor: SensorState, neighbours: Neighbours, lags: int) -> None:
    """Write a few own terms, four for each neighbour, and two for the neighbours together."""
    z, flow = past(sensor, 0), _flow(sensor)
    at = put(x, 0, z)
    at = put(x, at, z - sensor.scalars[0].smooth)
    for lag in range(lags - 1):
        at = put(x, at, past(sensor, lag) - past(sensor, lag + 1))
    differences = news = 0j
    for known in neighbours.known:
        at = put(x, at, known.difference)
        at = put(x, at, known.news)
        # These two let the wind's direction decide who is upwind.
        at = put(x, at, known.difference * flow.real)
        at = put(x, at, known.difference * flow.imag)
        differences += known.difference
        news += known.news
    share = 1 / max(len(neighbours.known), 1)
    put(x, put(x, at, differences * share), news * share)


@kernel
def _flow(sensor: SensorState) -> complex:
    """The wind's direction, with a length that rises from 0 in a calm towards 1 in a gale."""
    z = past(sensor, 0)
    return z * (1 / math.sqrt(sensor.scalars[0].mean_speed ** 2 + squared(z) + 1e-12))
