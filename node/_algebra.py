"""The real linear algebra under every filter: the ellipsoid recursion and its safeguards.

S is the inverse of the weighted sum of outer products of the regressors (Saeed 2012, 4.10).
Functions that loop over S return how many additions and multiplications they need.
Regressors, gains, weights and the rows of S are padded with zeros; the prior is not.
"""

import math

import numpy as np

from windmesh.node._compiled import Array, kernel
from windmesh.node._vectors import add_and_scale, dot, padded_zeros

# Below this share of its terms, x'Sx is rounding error. Below the second, S is about to underflow.
_CANCELLED = 1e-12
_VANISHED = 1e-100
CORRECTION_OPERATIONS = 4  # for each term


def new_matrix(prior: Array) -> Array:
    """S as it starts: diagonal."""
    matrix = padded_zeros(len(prior), len(prior))
    matrix[:, : len(prior)] = np.diag(prior)
    return matrix


@kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def length(z: complex) -> float:
    """|z|, without the slow care that `abs` takes against overflow."""
    return math.sqrt(squared(z))


@kernel
def limited(z: complex, longest: float) -> complex:
    return z if squared(z) <= longest * longest else z * (longest / length(z))


@kernel
def correct(weights: Array, x: Array, gain: Array, target: float) -> None:
    """Move the weights along the gain by their error on (x, target); thesis (4.11)."""
    add_and_scale(weights, gain, target - dot(weights, x), 1.0)


@kernel
def project(matrix: Array, prior: Array, x: Array, gain: Array) -> tuple[float, int]:
    """Set gain = Sx, and return G = x'Sx.

    BEACON never forgets, so S shrinks until it has no precision left. S then starts afresh.
    """
    n = len(matrix)
    terms = at_start = 0.0
    for i in range(n):
        gain[i] = dot(matrix[i], x)
        square = x[i] * x[i]
        terms += matrix[i, i] * square
        at_start += prior[i] * square
    novelty = dot(gain, x)
    if at_start > 0 and not novelty > max(_CANCELLED * terms, _VANISHED * at_start):
        for i in range(n):
            for j in range(n):
                matrix[i, j] = 0.0
            matrix[i, i] = prior[i]
            gain[i] = prior[i] * x[i]
        novelty = at_start
    return novelty, 2 * n * n + 7 * n


@kernel
def shrink(matrix: Array, gain: Array, novelty: float, alpha: float, beta: float) -> int:
    """Apply (4.10) to S, and turn the Sx in `gain` into the gain of (4.11)."""
    n = len(matrix)
    # Splitting the factor between both vectors keeps S symmetric to the last bit.
    root = math.sqrt(beta / (alpha + beta * novelty))
    growth = 1 / alpha
    add_and_scale(gain, gain, 0.0, root)
    for i in range(n):
        add_and_scale(matrix[i], gain, -gain[i], growth)
    add_and_scale(gain, gain, 0.0, root)
    return 3 * n * n + 2 * n


@kernel
def restrain(matrix: Array, prior: Array, ceiling: float, scratch: Array) -> int:
    """Stop wind-up: forgetting inflates S along whatever the regressors never excite.

    A weight whose variance has passed `ceiling` times its prior is observed once to be what it
    is, with the prior's precision. That moves no weight, and the others go on forgetting.
    """
    operations = len(prior)
    for i in range(len(prior)):
        if matrix[i, i] > ceiling * prior[i]:
            for j in range(len(prior)):
                scratch[j] = matrix[i, j]
            operations += shrink(matrix, scratch, matrix[i, i], 1.0, 1 / prior[i])
    return operations
