"""Blocks of eight numbers, which compiled code adds and multiplies in one instruction.

On rows as short as a filter's, the loops that the compiler makes by itself are several times
slower, and may sum in any order. Loops over blocks sum in one order, so every driver gets the same
last bit. Each instruction below is given twice: as the LLVM code that it compiles to, and as the
plain Python that stands in for it when nothing is compiled.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from windmesh.node.jit.compiler import IS_COMPILING, Array

_Any: TypeAlias = Callable[..., Any]

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


def padded_zeros(*shape: int) -> Array:
    """Zeros whose rows are lengthened to whole blocks, each of which fills one cache line."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    memory = np.zeros(math.prod(shape) + LANES)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + math.prod(shape)].reshape(shape)


def aligned_copy(array: Array) -> Array:
    """A copy that starts on a cache line, as `padded_zeros` does."""
    copy = np.ndarray(array.shape, array.dtype, padded_zeros(array.nbytes // 8 + 1))
    copy[...] = array
    return copy


class _BlockType(types.Type):  # type: ignore[misc]
    pass


register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_BLOCK, _ROW = _BlockType("block"), types.Array(types.float64, 1, "C")
_PLACES = types.Array(types.uint8, 1, "C")


def _instruction(signature: Any, in_python: _Any) -> Callable[[_Any], _Any]:
    """Turn a function that emits LLVM code into one that kernels can call."""

    def define(emit: _Any) -> _Any:
        if not IS_COMPILING:
            return in_python

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(context, builder, *values)

        typings = {
            1: lambda _, a: (signature, generate),
            2: lambda _, a, b: (signature, generate),
            3: lambda _, a, b, c: (signature, generate),
        }
        return intrinsic(typings[len(signature.args)])  # type: ignore[no-any-return]

    return define


def _address(context: Any, builder: Any, row: Any, at: Any) -> Any:
    data = context.make_array(_ROW)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


@_instruction(_BLOCK(_ROW, types.intp), lambda row, at: row[at : at + LANES].copy())
def load(context: Any, builder: Any, row: Any, at: Any) -> Any:
    return builder.load(_address(context, builder, row, at), align=8)


@_instruction(
    types.none(_ROW, types.intp, _BLOCK),
    lambda row, at, block: np.copyto(row[at : at + LANES], block),
)
def store(context: Any, builder: Any, row: Any, at: Any, block: Any) -> Any:
    builder.store(block, _address(context, builder, row, at), align=8)
    return context.get_dummy_value()


@_instruction(
    _BLOCK(_ROW, _PLACES, types.intp), lambda row, places, at: row[places[at : at + LANES]]
)
def gather(context: Any, builder: Any, row: Any, places: Any, at: Any) -> Any:
    numbers = context.make_array(_ROW)(context, builder, row).data
    first = builder.gep(context.make_array(_PLACES)(context, builder, places).data, [at])
    block = _VECTOR(None)
    for lane in range(LANES):
        place = builder.zext(builder.load(builder.gep(first, [_LANE(lane)])), at.type)
        block = builder.insert_element(
            block, builder.load(builder.gep(numbers, [place])), _LANE(lane)
        )
    return block


@_instruction(_BLOCK(types.float64), lambda number: np.full(LANES, number, np.float64))
def splat(_: Any, builder: Any, number: Any) -> Any:
    block = _VECTOR(None)
    for lane in range(LANES):
        block = builder.insert_element(block, number, _LANE(lane))
    return block


@_instruction(_BLOCK(_BLOCK, _BLOCK), lambda a, b: a * b)
def times(_: Any, builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_instruction(_BLOCK(_BLOCK, _BLOCK, _BLOCK), lambda a, b, c: a + b * c)
def plus_product(_: Any, builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(fused, [b, c, a])


@_instruction(types.float64(_BLOCK), lambda block: block.sum())
def total(_: Any, builder: Any, block: Any) -> Any:
    half = LANES
    while half := half // 2:
        parts = (ir.VectorType(_LANE, half)(list(range(at, at + half))) for at in (0, half))
        block = builder.fadd(*(builder.shuffle_vector(block, block, part) for part in parts))
    return builder.extract_element(block, _LANE(0))


@_instruction(_BLOCK(types.UniTuple(_BLOCK, LANES)), lambda blocks: np.sum(blocks, axis=1))
def totals(_: Any, builder: Any, blocks: Any) -> Any:
    """The `total` of each of eight blocks, to the last bit, in far fewer instructions."""
    sums, half = cgutils.unpack_tuple(builder, blocks), LANES
    # Each round adds the halves of two blocks, and leaves their sums in alternate lanes.
    lanes = [start + at for at in range(LANES) for start in (0, LANES)]
    picks = [ir.VectorType(_LANE, LANES)(part) for part in (lanes[:LANES], lanes[LANES:])]
    while half := half // 2:
        pairs = zip(sums[:half], sums[half:], strict=True)
        sums = [builder.fadd(*(builder.shuffle_vector(*two, at) for at in picks)) for two in pairs]
    return sums[0]
