"""The two loops in which a node spends its time, written out in vector instructions.

On rows as short as a filter's, the loops that the compiler makes by itself take twice as long,
and may sum in any order. These sum in one order, so every driver gets the same last bit.
They work in compiled code only, on rows from `padded_zeros`, for the length of the first.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from windmesh.node._compiled import Array

LANES = 8
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


def padded_zeros(*shape: int) -> Array:
    """Zeros whose rows are lengthened to whole blocks, each of which fills one cache line."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    memory = np.zeros(math.prod(shape) + LANES)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + math.prod(shape)].reshape(shape)


@contextmanager
def _each_block(context: Any, builder: Any, kinds: Any, rows: Any) -> Iterator[list[Any]]:
    """Emit a loop, and within it give a pointer to the present block of each row."""
    views = [
        context.make_array(kind)(context, builder, row)
        for kind, row in zip(kinds, rows, strict=True)
    ]
    length = views[0].nitems
    with cgutils.for_range(builder, builder.udiv(length, length.type(LANES))) as loop:
        starts = (builder.bitcast(view.data, _BLOCK.as_pointer()) for view in views)
        yield [builder.gep(start, [loop.index]) for start in starts]


def _in_every_lane(builder: Any, value: Any) -> Any:
    block = _BLOCK(None)
    for lane in range(LANES):
        block = builder.insert_element(block, value, _LANE(lane))
    return block


def _are_rows(*kinds: Any) -> bool:
    return all((each.dtype, each.ndim, each.layout) == (types.float64, 1, "C") for each in kinds)


def _dot(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _BLOCK(None))
        with _each_block(context, builder, signature.args, values) as blocks:
            product = builder.fmul(*(builder.load(each, align=8) for each in blocks))
            builder.store(builder.fadd(builder.load(sums), product), sums)
        total, half = builder.load(sums), LANES
        while half := half // 2:
            parts = (ir.VectorType(_LANE, half)(list(range(at, at + half))) for at in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, part) for part in parts))
        return builder.extract_element(total, _LANE(0))

    return (types.float64(a, b), emit) if _are_rows(a, b) else None


def _add_and_scale(_: Any, y: Any, x: Any, factor: Any, scale: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors, scales = (_in_every_lane(builder, value) for value in values[2:])
        with _each_block(context, builder, signature.args[:2], values[:2]) as (target, source):
            added = builder.fmul(factors, builder.load(source, align=8))
            total = builder.fadd(builder.load(target, align=8), added)
            builder.store(builder.fmul(total, scales), target, align=8)
        return context.get_dummy_value()

    return (types.none(y, x, types.float64, types.float64), emit) if _are_rows(y, x) else None


if TYPE_CHECKING:

    def dot(a: Array, b: Array) -> float:
        """Σ a·b"""

    def add_and_scale(y: Array, x: Array, factor: float, scale: float) -> None:
        """y ← (y + factor·x)·scale"""

else:
    dot, add_and_scale = intrinsic(_dot), intrinsic(_add_and_scale)
