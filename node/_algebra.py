"""The real linear algebra under every filter: the ellipsoid recursion and its safeguards.

S is the inverse of the weighted sum of outer products of the regressors (Saeed 2012, 4.10).
Functions that loop over S return how many additions and multiplications they need.
S is symmetric, so a row is kept only up to the end of the block that holds its diagonal.
Regressors, gains, weights and the rows of S are padded with zeros; the prior is not.
"""

import math

import numpy as np

from windmesh.node._compiled import Array, kernel
from windmesh.node._vectors import LANES, add_and_scale, dot, padded_zeros

# Below this share of its terms, x'Sx is rounding error. Below the second, S is about to underflow.
_CANCELLED = 1e-12
_VANISHED = 1e-100
CORRECTION_OPERATIONS, RENEWAL_OPERATIONS = 4, 5  # for each term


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
def _block_of(i: int) -> int:
    return i & -LANES


@kernel
def project(matrix: Array, x: Array, gain: Array) -> tuple[float, int]:
    """Set gain = Sx, and return G = x'Sx."""
    n = len(matrix)
    for i in range(n):
        row, before = matrix[i], _block_of(i)
        gain[i] = dot(row[: before + LANES], x)
        add_and_scale(gain[:before], row, x[i], 1.0)
    return dot(gain, x), 2 * n * (n + 1)


@kernel
def renew(matrix: Array, prior: Array, x: Array, gain: Array, novelty: float) -> float:
    """Start S afresh if G has no precision left, and return G. Call it after `project`.

    BEACON needs this: it never forgets, so its S shrinks for ever.
    """
    terms = at_start = 0.0
    for i in range(len(prior)):
        terms += matrix[i, i] * x[i] * x[i]
        at_start += prior[i] * x[i] * x[i]
    if at_start == 0 or novelty > max(_CANCELLED * terms, _VANISHED * at_start):
        return novelty
    for i in range(len(prior)):
        for j in range(len(prior)):
            matrix[i, j] = prior[i] if i == j else 0.0
        gain[i] = prior[i] * x[i]
    return at_start


@kernel
def shrink(matrix: Array, gain: Array, novelty: float, alpha: float, beta: float) -> int:
    """Apply (4.10) to S, and turn the Sx in `gain` into the gain of (4.11)."""
    n = len(matrix)
    # Splitting the factor between both vectors keeps the diagonal blocks exactly symmetric.
    root = math.sqrt(beta / (alpha + beta * novelty))
    growth = 1 / alpha
    add_and_scale(gain, gain, 0.0, root)
    for i in range(n):
        add_and_scale(matrix[i, : _block_of(i) + LANES], gain, -gain[i], growth)
    add_and_scale(gain, gain, 0.0, root)
    return 3 * n * (n + 1) // 2 + 2 * n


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
                scratch[j] = matrix[max(i, j), min(i, j)]
            operations += shrink(matrix, scratch, matrix[i, i], 1.0, 1 / prior[i])
    return operations
