"""Blending a weather model's forecast into the node's own.

For each horizon, one regression learns what to add to the node's vector, and one what to add to
its speed. The first is widely linear, so it learns how the site turns and scales the model's wind.
Both see the model's present error. What they add is scaled by a trust, as in blend.py, so a model
that knows nothing changes next to nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import MAX_SPEED, NodeConfig
from windmesh.node.filters.algebra import (
    complex_correct,
    complex_dot,
    length,
    new_matrix,
    project,
    recursion_operations,
    restrain,
    shrink,
    squared,
)
from windmesh.node.filters.predictor import STRONG_PRIOR_CEILING, put
from windmesh.node.jit.blocks import padded_zeros
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.sample import UNKNOWN

_VECTOR, _SPEED = range(2)
_PRIORS = np.array(
    [
        [0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.05],
        [0.05, 0.02, 0.1, 0.005, 0.02, 0.0, 0.0],
    ]
)
"""The variance of each weight at the start, in the order in which `blend_model` writes terms."""
_TERMS = _PRIORS.shape[1]
_FORGETTING = 0.9995
_OVERLAP = 0.7  # A sample's weight falls with this power of the steps ahead.
_DOUBT = 3.0  # Trust starts as if this many samples had shown the model to be useless.
_LUCK = 0.8  # Agreement within this many of its standard errors could be luck.
_FADING = 0.7  # What a step keeps of the last addition, or of the last error, once the model ends.


class ModelBlend(NamedTuple):
    scalars: Array
    outlook: Array
    """The model's wind now and at each lead, for this step. Empty in a node that has no model."""
    priors: Array
    """[regression, term]"""
    discounts: Array
    """[horizon]: errors further ahead are larger and overlap, so each teaches less."""
    matrices: Array
    """[horizon, regression]: S, as in filters/algebra.py."""
    weights: Array
    """[horizon, regression, u or v, term]. A speed is a vector with no v."""
    standing: Array
    """[horizon, regression]: the sums behind its trust, and what it last added."""
    pending: Array
    """[slot, horizon, regression]: forecasts that wait for their targets."""
    pending_terms: Array
    gain: Array
    """Scratch."""


def new_model_blend(config: NodeConfig) -> ModelBlend:
    horizons = len(config.leads) if config.weather else 0
    first = np.array([new_matrix(prior) for prior in _PRIORS])
    matrices = padded_zeros(horizons, *first.shape)
    matrices[:] = first
    return ModelBlend(
        fields(error=0j, speed_error=0.0, operations=0),
        np.full(1 + horizons if horizons else 0, UNKNOWN),
        _PRIORS.copy(),
        np.array(config.leads[:horizons], np.float64) ** -_OVERLAP,
        matrices,
        padded_zeros(horizons, 2, 2, _TERMS),
        fields((horizons, 2), agreement=0.0, power=0.0, added=0j),
        fields((config.depth, horizons, 2), own=0j, said=0j, made=False),
        padded_zeros(config.depth, horizons, 2, _TERMS),
        padded_zeros(_TERMS),
    )


@kernel
def take_outlook(blend: ModelBlend, outlook: Array) -> None:
    for at in range(min(len(blend.outlook), len(outlook))):
        blend.outlook[at] = outlook[at] if length(outlook[at]) <= MAX_SPEED else UNKNOWN


@kernel
def forget_outlook(blend: ModelBlend) -> None:
    """End a step. The next has no model unless it is given one."""
    for at in range(len(blend.outlook)):
        blend.outlook[at] = UNKNOWN


@kernel
def blend_model(
    blend: ModelBlend, horizon: int, slot: int, now: complex, vector: complex, speed: float
) -> tuple[complex, float]:
    """Return the node's `vector` and `speed` with the model blended in. Horizons must rise."""
    scalars, present, model = blend.scalars[0], blend.outlook[0], blend.outlook[1 + horizon]
    if horizon == 0 and math.isnan(present.real):
        scalars.error *= _FADING
        scalars.speed_error *= _FADING
    elif horizon == 0:
        scalars.error, scalars.speed_error = now - present, length(now) - length(present)
    is_known = not math.isnan(model.real)

    if is_known:
        x = blend.pending_terms[slot, horizon, _VECTOR]
        put(x, 0, model - vector)
        put(x, 2, scalars.error)
        put(x, 4, model)
        x[6] = 1.0
    blended = _amended(blend, horizon, slot, _VECTOR, vector, is_known)

    if is_known:
        x = blend.pending_terms[slot, horizon, _SPEED]
        x[0], x[1] = length(model) - speed, scalars.speed_error
        x[2], x[3], x[4] = length(blended) - length(vector), length(model), 1.0
    return blended, max(_amended(blend, horizon, slot, _SPEED, speed + 0j, is_known).real, 0.0)


@kernel
def _amended(
    blend: ModelBlend, horizon: int, slot: int, which: int, own: complex, is_known: bool
) -> complex:
    standing, pending = blend.standing[horizon, which], blend.pending[slot, horizon, which]
    pending.made = is_known
    if is_known:
        x = blend.pending_terms[slot, horizon, which]
        pending.own, pending.said = own, complex_dot(blend.weights[horizon, which], x)
        luck = _LUCK * math.sqrt(standing.power / blend.discounts[horizon])
        trust = min(max((standing.agreement - luck) / (standing.power + _DOUBT), 0.0), 1.0)
        standing.added = trust * pending.said
        blend.scalars[0].operations += 4 * _TERMS + 16
    else:
        standing.added *= _FADING
    return complex(own + standing.added)


@kernel
def learn_model(blend: ModelBlend, horizon: int, slot: int, wind: complex, weight: float) -> None:
    """Show a sample, whose weight in least squares is given, to the forecast made in `slot`."""
    if len(blend.outlook) == 0:
        return
    weight *= blend.discounts[horizon]
    for which in range(2):
        standing, pending = blend.standing[horizon, which], blend.pending[slot, horizon, which]
        if not pending.made:
            continue
        missed = (wind if which == _VECTOR else length(wind) + 0j) - pending.own
        agreement = (missed * pending.said.conjugate()).real
        standing.agreement = _FORGETTING * standing.agreement + weight * agreement
        standing.power = _FORGETTING * standing.power + weight * squared(pending.said)

        matrix, x = blend.matrices[horizon, which], blend.pending_terms[slot, horizon, which]
        shrink(matrix, blend.gain, project(matrix, x, blend.gain), _FORGETTING, weight)
        complex_correct(blend.weights[horizon, which], x, blend.gain, missed)
        restraint = restrain(matrix, blend.priors[which], STRONG_PRIOR_CEILING, blend.gain)
        blend.scalars[0].operations += recursion_operations(_TERMS) + 8 * _TERMS + 16 + restraint
