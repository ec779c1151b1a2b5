"""The hub's estimate of the wind at a site that is silent.

Silence says that the wind is within the bound of what the site last told. The hub's own forecast
of one step ago says where in that disc it should be, and a neighbour that has just spoken says
which way the weather has jumped. A small linear filter weighs these, and learns from the true
samples when they come.
"""

from typing import NamedTuple

import numpy as np

from windmesh.node.filters.algebra import limited
from windmesh.node.filters.predictor import (
    STRONG_PRIOR_CEILING,
    Predictor,
    begin,
    learn,
    new_predictor,
    predict,
    put,
    update,
)
from windmesh.node.jit.compiler import Array, kernel

TERMS = 18
"""The real terms: two for each complex one in `_write_terms`."""
_PRIOR, _FORGETTING = 0.1, 0.9998
_FIRST_SHARE = 0.7  # of the way from the told wind to the forecast, before anything is learnt
_TIGHTNESS = 2.0


class Clues(NamedTuple):
    """What the hub knows of a silent site. All but `silence` are in m/s."""

    told: complex
    told_change: complex
    """From the sample before the told one to that one."""
    bound: float
    silence: int
    """The steps since the told sample."""
    previous: complex
    expected: complex
    """The estimate of the step before, and the forecast that was made from it."""
    smooth: complex
    typical_error: float
    mean_jump: complex
    near_jump: complex
    speakers_jump: complex
    """By how much the neighbours that spoke in this step departed from their forecasts: as a mean
    over all neighbours, over the near ones, and over those that spoke."""


def new_estimators(sites: int) -> Predictor:
    """Return the filters of all sites, with the site as the first axis of each array."""
    prior = np.full(TERMS, _PRIOR)
    one = new_predictor(
        "rls", prior, forgetting=_FORGETTING, ceiling=STRONG_PRIOR_CEILING, linear=True
    )
    one.weights[0, :, :4] = _FIRST_SHARE * np.tile(np.eye(2), 2)
    return Predictor(*(np.repeat(array[None], sites, axis=0) for array in one))


@kernel
def estimator_of(estimators: Predictor, site: int) -> Predictor:
    scalars, prior, matrix, weights, regressors, gains, updated = estimators
    return Predictor(
        scalars[site],
        prior[site],
        matrix[site],
        weights[site],
        regressors[site],
        gains[site],
        updated[site],
    )


@kernel
def estimate(estimator: Predictor, clues: Clues, terms: Array) -> complex:
    """Return the wind, which is within the bound. Keep `terms` until the sample is known."""
    _write_terms(terms, clues)
    _load(estimator, terms)
    return clues.told + limited(predict(estimator, 0, 0), clues.bound)


@kernel
def learn_estimate(estimator: Predictor, terms: Array, departure: complex, usual: float) -> None:
    """`departure` is from the told wind to the true one, and `usual` the site's typical error."""
    _load(estimator, terms)
    update(estimator, 0, 0.0, 0.0, 1 / (usual * usual))
    learn(estimator, 0, 0, departure)


@kernel
def _write_terms(terms: Array, clues: Clues) -> None:
    # The tighter the bound, the less room there is for anything but the told wind.
    squared_bound = max(clues.bound * clues.bound, 1e-12)
    room = 1 / (1 + _TIGHTNESS * clues.typical_error * clues.typical_error / squared_bound)
    change, at = clues.expected - clues.previous, 0
    for term in (
        change,
        clues.previous - clues.told,
        change if clues.silence == 1 else 0j,
        clues.told_change / clues.silence,  # A site speaks at extremes, which tend to be undone.
        0.3 * clues.told,
        0.5 * (clues.smooth - clues.told),
        2 * clues.mean_jump,
        2 * clues.near_jump,
        clues.speakers_jump,
    ):
        at = put(terms, at, room * term)


@kernel
def _load(estimator: Predictor, terms: Array) -> None:
    for at in range(TERMS):
        estimator.regressors[0, 0, at] = terms[at]
    begin(estimator, 0)
