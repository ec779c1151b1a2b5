"""An adaptive filter in real form that serves several horizons with one matrix.

A widely-linear filter on n complex inputs is a real regression on their 2n components, with u and
v as two outputs that share S. A strictly linear filter is the same regression, shown each sample
a second time turned by 90°, which leaves the conjugate terms nothing to learn.

An update keeps its gain. Each horizon applies that gain when its own target arrives, in the order
of the updates, and so gets exactly the weights that a filter of its own would have.

The update rules differ in when they update, and in their weights α and β in (4.9). Equation numbers
are those of Saeed (2012). G = x'Sx is called the novelty of a regressor.
"""

import math
from typing import NamedTuple, get_args

import numpy as np

from windmesh.node.config import RuleName
from windmesh.node.filters.algebra import (
    CORRECTION_OPERATIONS,
    RENEWAL_OPERATIONS,
    complex_correct,
    complex_dot,
    correct,
    dot,
    new_matrix,
    project,
    recursion_operations,
    renew,
    restrain,
    shrink,
)
from windmesh.node.jit.blocks import padded_zeros
from windmesh.node.jit.compiler import Array, fields, kernel

RULE_NAMES: tuple[RuleName, ...] = get_args(RuleName)
SM_RLS, BEACON, DH_OBE, SM_NLMS, RLS, LMS = range(len(RULE_NAMES))

DH_OBE_MAX_WEIGHT = 0.5
_GUST_BOUNDS = 3.0
_MAX_EXCESS = 1e6  # A bound of zero would ask BEACON for an infinite weight.

U, V, SPEED = range(3)
WEAK_PRIOR_CEILING = 100.0
STRONG_PRIOR_CEILING = 2.0
_LMS_SHARE = 0.05  # of the step at which LMS would turn unstable in the mean
_POWER_MEMORY = 1000
_UNCHECKED_GROWTH = 1.1


@kernel
def wants_update(rule: int, error: float, bound: float, radius: float) -> bool:
    """The set-membership test on |e|. `radius` is σ² of the ellipsoid."""
    if rule == DH_OBE:
        return radius + error * error > bound * bound
    return rule in (RLS, LMS) or error > bound


@kernel
def gust_weight(error: float, ordinary: float) -> float:
    """Huber's weight: an error beyond the `ordinary` size pulls no harder than one of that size."""
    return ordinary / error if 0 < ordinary < error else 1.0


@kernel
def default_weight(rule: int, error: float, bound: float) -> float:
    """The weight of a sample when nothing is known of the noise but its bound."""
    return gust_weight(error, _GUST_BOUNDS * bound) if rule == SM_RLS else 1.0


@kernel
def beacon_weight(error: float, bound: float, novelty: float) -> float:
    """(4.14), which leaves the error at the bound."""
    if error <= bound or novelty == 0:
        return 0.0
    return (min(error / bound - 1, _MAX_EXCESS) if bound > 0 else _MAX_EXCESS) / novelty


@kernel
def dh_obe_weight(error: float, bound: float, novelty: float, radius: float) -> float:
    """(4.13), which minimises the next σ². The thesis prints the case G = 1 as G = 0."""
    if not wants_update(DH_OBE, error, bound, radius):
        return 0.0
    if error == 0:
        return DH_OBE_MAX_WEIGHT
    slack = (bound * bound - radius) / (error * error)
    turning = 1 + slack * (novelty - 1)
    if turning <= 0:
        return DH_OBE_MAX_WEIGHT
    # Equal to (1 - sqrt(G / turning)) / (1 - G), but with no special case at G = 1.
    weight = (1 - slack) / (turning + math.sqrt(novelty * turning))
    return min(weight, DH_OBE_MAX_WEIGHT)


@kernel
def dh_obe_radius(error: float, bound: float, novelty: float, radius: float, beta: float) -> float:
    """(4.12). Wind breaks any bound, which would leave an empty set; σ² stops at zero instead."""
    alpha = 1 - beta
    explained = alpha * beta * error * error / (alpha + beta * novelty)
    return max(alpha * radius + beta * bound * bound - explained, 0.0)


class Predictor(NamedTuple):
    scalars: Array
    prior: Array
    """The diagonal of S at the start. LMS and SM-NLMS keep S at that."""
    matrix: Array
    weights: Array
    """[horizon, output, term]"""
    regressors: Array
    """[slot, turn, term]; the second turn exists in a strictly linear filter only."""
    gains: Array
    """As `regressors`. A further row at the end is scratch."""
    updated: Array
    """[slot]: whether the gain belongs to the regressor that is in that slot now."""


def new_predictor(
    rule: RuleName,
    prior: Array,
    *,
    forgetting: float,
    ceiling: float,
    linear: bool = False,
    step_size: float | None = None,
    horizons: int = 1,
    outputs: int = 2,
    depth: int = 1,
) -> Predictor:
    code, terms, turns = RULE_NAMES.index(rule), len(prior), 2 if linear else 1
    scalars = fields(
        rule=code,
        forgetting=float(forgetting),
        ceiling=float(ceiling),
        step_size=float(step_size or 0),
        radius=1.0,
        growth=1.0,  # of S by forgetting, since it was last restrained
        mean_power=0.0,
        updates=0,
        operations=0,
    )
    return Predictor(
        scalars,
        prior,
        new_matrix(prior[:0] if code in (LMS, SM_NLMS) else prior),
        padded_zeros(horizons, outputs, terms),
        padded_zeros(depth, turns, terms),
        padded_zeros(depth + 1, turns, terms),
        np.zeros(depth, np.bool_),
    )


def complex_prior(terms: int, variance: float, linear: bool) -> Array:
    """The real form of S = variance × I. With conjugates, each input counts twice in x'Sx."""
    return np.full(terms, variance if linear else 2.0 * variance)


@kernel
def put(x: Array, at: int, term: complex) -> int:
    """Write a complex term into a real regressor, and return the next free place."""
    x[at], x[at + 1] = term.real, term.imag
    return at + 2


@kernel
def begin(predictor: Predictor, slot: int) -> None:
    """Accept the regressor that was just written to `regressors[slot, 0]`."""
    predictor.updated[slot] = False
    if predictor.regressors.shape[1] == 2:
        x, turned = predictor.regressors[slot, 0], predictor.regressors[slot, 1]
        for i in range(0, len(x), 2):
            turned[i], turned[i + 1] = -x[i + 1], x[i]


@kernel
def output(predictor: Predictor, horizon: int, which: int, slot: int) -> float:
    predictor.scalars[0].operations += 2 * len(predictor.prior)
    return dot(predictor.weights[horizon, which], predictor.regressors[slot, 0])


@kernel
def predict(predictor: Predictor, horizon: int, slot: int) -> complex:
    predictor.scalars[0].operations += 4 * len(predictor.prior)
    return complex_dot(predictor.weights[horizon], predictor.regressors[slot, 0])


@kernel
def update(predictor: Predictor, slot: int, error: float, bound: float, weight: float) -> None:
    """Find the gain for the regressor in `slot`, whose one-step error had the size `error`.

    `weight` is β for the least-squares rules; the others choose their own.
    """
    scalars = predictor.scalars[0]
    scalars.updates += 1
    predictor.updated[slot] = True
    if scalars.rule in (LMS, SM_NLMS):
        _gradient_gain(predictor, slot, error, bound)
    else:
        _ellipsoid_gain(predictor, slot, error, bound, weight)


@kernel
def _gradient_gain(predictor: Predictor, slot: int, error: float, bound: float) -> None:
    scalars, prior = predictor.scalars[0], predictor.prior
    for turn in range(predictor.regressors.shape[1]):
        x, gain = predictor.regressors[slot, turn], predictor.gains[slot, turn]
        for i in range(len(prior)):
            gain[i] = prior[i] * x[i]
        power = dot(gain, x)
        step = 0.0
        if power > 0 and scalars.rule == LMS:
            if turn == 0:
                memory = min(scalars.updates, _POWER_MEMORY)
                scalars.mean_power += (power - scalars.mean_power) / memory
            # No step goes beyond cancelling the error, so a storm cannot make LMS diverge.
            step = min(scalars.step_size or _LMS_SHARE / scalars.mean_power, 1 / power)
        elif power > 0 and error > bound:
            step = (1 - bound / error) / power
        for i in range(len(prior)):
            gain[i] *= step
        scalars.operations += 4 * len(prior)


@kernel
def _ellipsoid_gain(
    predictor: Predictor, slot: int, error: float, bound: float, weight: float
) -> None:
    scalars, matrix, prior = predictor.scalars[0], predictor.matrix, predictor.prior
    alpha, beta = scalars.forgetting, weight
    for turn in range(predictor.regressors.shape[1]):
        x, gain = predictor.regressors[slot, turn], predictor.gains[slot, turn]
        novelty = project(matrix, x, gain)
        if scalars.rule in (BEACON, DH_OBE):
            novelty = renew(matrix, prior, x, gain, novelty)
            scalars.operations += RENEWAL_OPERATIONS * len(prior)
        if turn == 1:
            alpha = 1.0  # the same sample again, so nothing more is forgotten
        elif scalars.rule == BEACON:
            alpha, beta = 1.0, beacon_weight(error, bound, novelty)
        elif scalars.rule == DH_OBE:
            beta = dh_obe_weight(error, bound, novelty, scalars.radius)
            alpha = 1 - beta
            scalars.radius = dh_obe_radius(error, bound, novelty, scalars.radius, beta)
        shrink(matrix, gain, novelty, alpha, beta)
        scalars.operations += recursion_operations(len(prior))
        scalars.growth /= alpha
    if scalars.growth > _UNCHECKED_GROWTH:
        scalars.growth = 1.0
        scalars.operations += restrain(matrix, prior, scalars.ceiling, predictor.gains[-1, 0])


@kernel
def learn_output(predictor: Predictor, horizon: int, which: int, slot: int, target: float) -> None:
    """Apply the gain that is kept in `slot`, if there is one, to one real output."""
    if predictor.updated[slot]:
        x, gain = predictor.regressors[slot, 0], predictor.gains[slot, 0]
        correct(predictor.weights[horizon, which], x, gain, target)
        predictor.scalars[0].operations += CORRECTION_OPERATIONS * len(predictor.prior)


@kernel
def learn(predictor: Predictor, horizon: int, slot: int, target: complex) -> None:
    """The same for the complex output."""
    if not predictor.updated[slot]:
        return
    weights = predictor.weights[horizon]
    for turn in range(predictor.regressors.shape[1]):
        x, gain = predictor.regressors[slot, turn], predictor.gains[slot, turn]
        complex_correct(weights, x, gain, target)
        predictor.scalars[0].operations += 2 * CORRECTION_OPERATIONS * len(predictor.prior)
        target *= 1j
