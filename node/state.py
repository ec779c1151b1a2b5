"""All the arrays of one node. Kernels change them in place."""

from typing import NamedTuple

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.filters.predictor import (
    STRONG_PRIOR_CEILING,
    WEAK_PRIOR_CEILING,
    Predictor,
    new_predictor,
)
from windmesh.node.jit.compiler import Array, fields
from windmesh.node.method.blend import Blend, new_blend
from windmesh.node.method.geometry import Geometry, new_geometry
from windmesh.node.method.issuing import Issuer, new_issuer
from windmesh.node.method.neighbours import Neighbours, new_neighbours
from windmesh.node.method.regressors import Terms, local_terms, network_terms
from windmesh.node.method.screening import SensorState, new_sensor
from windmesh.node.method.suspicion import Suspicion, new_suspicion
from windmesh.node.method.trigger import Month, new_month, new_trigger
from windmesh.node.method.weather import ModelBlend, new_model_blend
from windmesh.node.method.weights import Correction, new_correction

_LOCAL_FORGETTING = 0.9998
_COUNTED_PARTS = (
    "screening",
    "trigger",
    "neighbours",
    "regressors",
    "trust_and_speed",
    "correction",
    "interval",
    "gusts",
    "chances",
)
_OPTIONAL_PARTS = ("gusts", "chances", "suspicion", "weather_model", "unknown")


class State(NamedTuple):
    scalars: Array
    tuning: Array
    leads: Array
    """The horizons that are computed, in steps."""
    geometry: Geometry
    sensor: SensorState
    suspicion: Suspicion
    trigger: Array
    month: Month
    neighbours: Neighbours
    network_filter: Predictor
    """The set-membership filter. It updates only on news, and each update is broadcast."""
    local_filter: Predictor
    """A small filter that updates on every sample. With `plain` it has no terms."""
    blend: Blend
    correction: Correction
    weather: ModelBlend
    issuer: Issuer
    issued: Array
    """[slot, horizon]: past forecasts and their parts, kept until their targets arrive."""
    operations: Array
    """The arithmetic so far of each part that does not count its own."""


class Counts(NamedTuple):
    samples: int
    updates: int
    broadcasts: int
    bytes_sent: int
    received: int
    operations: int


def new_state(config: NodeConfig) -> State:
    horizons = len(config.leads)
    scalars = fields(
        informed=config.informed,
        lags=config.lags,
        lags_on_wire=config.lags_on_wire(config.lags),
        wire=config.wire,
        heard=config.heard,
        news=0j,  # what the neighbours have not been told yet
        audience=1.0,  # what news is worth, by whether the listeners are downwind
        samples=0,
        received=0,
    )
    network_filter = new_predictor(
        config.rule,
        _prior(network_terms(config)),
        forgetting=config.forgetting,
        ceiling=STRONG_PRIOR_CEILING if config.informed else WEAK_PRIOR_CEILING,
        linear=config.linear,
        step_size=config.step_size,
        horizons=horizons,
        depth=config.depth,
    )
    local_filter = new_predictor(
        "rls",
        _prior(local_terms(config)),
        forgetting=_LOCAL_FORGETTING,
        ceiling=STRONG_PRIOR_CEILING,
        horizons=horizons,
        outputs=3,
        depth=config.depth,
    )
    return State(
        scalars,
        fields(**vars(config.tuning)),
        np.array(config.leads, np.int64),
        new_geometry(config),
        new_sensor(config),
        new_suspicion(config),
        new_trigger(config),
        new_month(config),
        new_neighbours(config),
        network_filter,
        local_filter,
        new_blend(config),
        new_correction(config),
        new_model_blend(config),
        new_issuer(config),
        _new_issued(config),
        fields(**dict.fromkeys((*_COUNTED_PARTS, "unknown"), 0)),
    )


def _new_issued(config: NodeConfig) -> Array:
    return fields(
        (config.depth, len(config.leads)),
        local_change=0j,  # the outputs of the two filters
        network_change=0j,
        base=0j,  # the forecast with the local filter alone, and with both
        vector=0j,
        speed=0.0,
        amendment=0j,  # the outputs of the learnt correction
        speed_amendment=0.0,
        vector_added=-0j,  # as much of those as is trusted; adding -0 changes no bit of a number
        speed_added=-0.0,
        made=False,
    )


def _prior(terms: Terms) -> Array:
    return np.array(list(terms.values()), np.float64)


def state_bytes(config: NodeConfig) -> int:
    """Roughly the memory of a node, found without allocating it."""
    terms = len(network_terms(config)) + 32
    horizons = len(config.leads)
    filters = 8 * terms * (terms + 4 * config.depth + 3 * horizons)
    pending = 250 + 180 * config.gusts + 24 * len(config.chances) + 210 * config.weather
    learnt = 4400 + 2400 * config.gusts + 1400 * config.weather
    return filters + config.depth * (900 + pending * horizons) + learnt * horizons + 30_000


def operations_by_part(state: State) -> dict[str, int]:
    """Return the operations so far. Checkpoints of format 1 left the part of some unknown."""
    parts = {
        "network_filter": state.network_filter.scalars["operations"],
        "local_filter": state.local_filter.scalars["operations"],
        "suspicion": state.suspicion.scalars["operations"],
        "weather_model": state.weather.scalars["operations"],
        **{name: state.operations[name] for name in state.operations.dtype.names or ()},
    }
    return {
        name: int(count[0])
        for name, count in parts.items()
        if count[0] or name not in _OPTIONAL_PARTS
    }


def counts_of(state: State, broadcasts: int, bytes_sent: int) -> Counts:
    return Counts(
        samples=int(state.scalars["samples"][0]),
        updates=int(state.network_filter.scalars["updates"][0]),
        broadcasts=broadcasts,
        bytes_sent=bytes_sent,
        received=int(state.scalars["received"][0]),
        operations=sum(operations_by_part(state).values()),
    )
