"""The real linear algebra under every filter: the ellipsoid recursion and its safeguards.

S is the inverse of the weighted sum of outer products of the regressors (Saeed 2012, 4.10).
S is symmetric, so a row is kept only up to the end of the block that holds its diagonal.
Regressors, gains, weights and S are padded with zeros to whole blocks; the prior is not.
"""

import math
from typing import Any

import numpy as np

from windmesh.node.jit.blocks import (
    LANES,
    load,
    padded_zeros,
    plus_product,
    splat,
    store,
    times,
    total,
    totals,
)
from windmesh.node.jit.compiler import Array, kernel

_CANCELLED = 1e-12  # Below this share of its terms, x'Sx is only rounding error.
_VANISHED = 1e-100  # Below this share of its first value, S is about to underflow.
CORRECTION_OPERATIONS, RENEWAL_OPERATIONS = 4, 5  # for each term


def new_matrix(prior: Array) -> Array:
    """S as it starts: diagonal."""
    matrix = padded_zeros(len(padded_zeros(len(prior))), len(prior))
    matrix[: len(prior), : len(prior)] = np.diag(prior)
    return matrix


@kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def length(z: complex) -> float:
    """|z|, without the slow care that `abs` takes against overflow."""
    return math.sqrt(squared(z))


@kernel
def scaled(vector: complex, factor: float) -> complex:
    """vector × factor. Compiled, that product makes the factor complex, and takes longer."""
    return complex(vector.real * factor, vector.imag * factor)


@kernel
def limited(z: complex, longest: float) -> complex:
    return z if squared(z) <= longest * longest else z * (longest / length(z))


@kernel
def dot(a: Array, b: Array) -> float:
    sums = splat(0.0)
    for at in range(0, len(a), LANES):
        sums = plus_product(sums, load(a, at), load(b, at))
    return float(total(sums))


@kernel
def complex_dot(weights: Array, x: Array) -> complex:
    """The products of x with the first two rows of `weights`, as u + jv. They share its loads."""
    u = v = splat(0.0)
    for_u, for_v = weights[0], weights[1]
    for at in range(0, len(x), LANES):
        terms = load(x, at)
        u, v = plus_product(u, load(for_u, at), terms), plus_product(v, load(for_v, at), terms)
    return complex(total(u), total(v))


@kernel
def add_and_scale(y: Array, x: Array, factor: float, scale: float) -> None:
    """y ← (y + factor·x)·scale"""
    factors, scales = splat(factor), splat(scale)
    for at in range(0, len(y), LANES):
        store(y, at, times(plus_product(load(y, at), factors, load(x, at)), scales))


@kernel
def correct(weights: Array, x: Array, gain: Array, target: float) -> None:
    """Move the weights along the gain by their error on (x, target); thesis (4.11)."""
    add_and_scale(weights, gain, target - dot(weights, x), 1.0)


@kernel
def complex_correct(weights: Array, x: Array, gain: Array, target: complex) -> None:
    """The same for the first two rows of `weights` at once."""
    error, for_u, for_v = target - complex_dot(weights, x), weights[0], weights[1]
    u, v = splat(error.real), splat(error.imag)
    for at in range(0, len(x), LANES):
        steps = load(gain, at)
        store(for_u, at, plus_product(load(for_u, at), u, steps))
        store(for_v, at, plus_product(load(for_v, at), v, steps))


@kernel
def project(matrix: Array, x: Array, gain: Array) -> float:
    """Set gain = Sx, and return G = x'Sx. It takes eight rows at a time, to share their loads."""
    for i in range(0, len(matrix), LANES):
        zero, x_upper, x_lower = splat(0.0), _four_splats(x, i), _four_splats(x, i + 4)
        upper = lower = zero, zero, zero, zero
        for at in range(0, i + LANES, LANES):
            # What is kept left of the diagonal block also stands for what is not kept above it.
            part, above = load(x, at), load(gain, at)
            upper, above = _add_four_rows(matrix, i, at, part, x_upper, upper, above)
            lower, above = _add_four_rows(matrix, i + 4, at, part, x_lower, lower, above)
            store(gain, at, above)
        store(gain, i, totals(upper + lower))
    return dot(gain, x)


@kernel
def _four_splats(x: Array, i: int) -> Any:
    return splat(x[i]), splat(x[i + 1]), splat(x[i + 2]), splat(x[i + 3])


@kernel
def _add_four_rows(matrix: Array, i: int, at: int, part: Any, x: Any, sums: Any, above: Any) -> Any:
    """Add a block of each row, times `part`, to that row's sum, and times its `x` to `above`."""
    a, b = load(matrix[i], at), load(matrix[i + 1], at)
    c, d = load(matrix[i + 2], at), load(matrix[i + 3], at)
    sum_a, sum_b = plus_product(sums[0], a, part), plus_product(sums[1], b, part)
    sum_c, sum_d = plus_product(sums[2], c, part), plus_product(sums[3], d, part)
    above = plus_product(plus_product(above, a, x[0]), b, x[1])
    return (sum_a, sum_b, sum_c, sum_d), plus_product(plus_product(above, c, x[2]), d, x[3])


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
def shrink(matrix: Array, gain: Array, novelty: float, alpha: float, beta: float) -> None:
    """Apply (4.10) to S, and turn the Sx in `gain` into the gain of (4.11)."""
    # Splitting the factor between both vectors keeps the diagonal blocks exactly symmetric.
    root, growth = math.sqrt(beta / (alpha + beta * novelty)), splat(1 / alpha)
    add_and_scale(gain, gain, 0.0, root)
    for i in range(0, len(matrix), 4):
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        less_a, less_b = splat(-gain[i]), splat(-gain[i + 1])
        less_c, less_d = splat(-gain[i + 2]), splat(-gain[i + 3])
        for at in range(0, (i & -LANES) + LANES, LANES):
            part = load(gain, at)
            store(a, at, times(plus_product(load(a, at), less_a, part), growth))
            store(b, at, times(plus_product(load(b, at), less_b, part), growth))
            store(c, at, times(plus_product(load(c, at), less_c, part), growth))
            store(d, at, times(plus_product(load(d, at), less_d, part), growth))
    add_and_scale(gain, gain, 0.0, root)


@kernel
def recursion_operations(terms: int) -> int:
    """The additions and multiplications of `project` and `shrink`."""
    return 7 * terms * (terms + 1) // 2 + 2 * terms


@kernel
def restrain(matrix: Array, prior: Array, ceiling: float, scratch: Array) -> int:
    """Stop wind-up: forgetting inflates S along whatever the regressors never excite.

    A weight whose variance has passed `ceiling` times its prior is observed once to be what it
    is, with the prior's precision. That moves no weight, and the others go on forgetting.
    Returns the operations that it took.
    """
    operations = len(prior)
    for i in range(len(prior)):
        if matrix[i, i] > ceiling * prior[i]:
            for j in range(len(prior)):
                scratch[j] = matrix[max(i, j), min(i, j)]
            shrink(matrix, scratch, matrix[i, i], 1.0, 1 / prior[i])
            operations += recursion_operations(len(prior))
    return operations
