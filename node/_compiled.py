"""Compilation of the kernels with numba, and the arrays that hold their state."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# numba checks only a kernel's own file before it trusts its cache, yet kernels call across files.
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]


def compiled(function: _Function) -> _Function:
    """Compile a function that is called from Python. It is cached where that is possible."""
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(_Function, numba.njit(error_model="numpy")(function))


def kernel(function: _Function) -> _Function:
    """Let compiled code call a function that allocates nothing.

    It counts no references to its arrays, which would cost as much as its arithmetic.
    """
    return cast(
        _Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    )


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be taken in any order, so that they use vector instructions."""
    return cast(_Function, register_jitable(_nrt=False, fastmath={"reassoc", "contract"})(function))


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, arrays_type: Any) -> Any:
    """In compiled code: nested tuples of arrays, as views whose references are not counted.

    Whoever owns the arrays must outlive the views.
    """

    def build(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        parts = [
            build(context, builder, part, builder.extract_value(value, index))
            for index, part in enumerate(kind)
        ]
        return context.make_tuple(builder, kind, parts)

    return arrays_type(arrays_type), lambda context, builder, _, values: build(
        context, builder, arrays_type, values[0]
    )


def specialised(function: _Function, *example_arguments: Any) -> _Function:
    """Return the machine code for arguments of these types, to call without a check of types."""
    signature = tuple(numba.typeof(argument) for argument in example_arguments)
    return cast(_Function, cast(Any, function).compile(signature))


def fields(shape: int | tuple[int, ...] = 1, /, **initial: complex) -> Array:
    """Return an array of records: named numbers that kernels can change in place."""
    dtype = np.dtype(
        [(name, np.asarray(value).dtype) for name, value in initial.items()], align=True
    )
    records = np.zeros(shape, dtype)
    for name, value in initial.items():
        records[name] = value
    return records
