"""A table of where each node's arrays are, for compiled code that steps through many nodes.

numba's own list would count references to a node's forty arrays at every look, which takes a
third as long as the node's arithmetic. This counts none: whoever owns the states must keep them.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from windmesh.node._compiled import Array, compiled
from windmesh.node._state import State


def directory_of(states: Sequence[State]) -> Array:
    directory = np.zeros((len(states), _words_for(states[0])), np.int64)
    for entry, state in zip(directory, states, strict=True):
        _enter(entry, state)
    return directory


@compiled
def _words_for(state: State) -> int:
    return _size_of(state) // 8 + 1


@compiled
def _enter(entry: Array, state: State) -> None:
    _store(entry, state)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entry = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(entry.data, context.get_data_type(signature.args[1]).as_pointer())


def _emit_size(_: Any, state: Any) -> Any:
    def emit(context: Any, *_: Any) -> Any:
        return context.get_constant(
            types.intp, context.get_abi_sizeof(context.get_data_type(state))
        )

    return types.intp(state), emit


def _emit_store(_: Any, entry: Any, state: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.pack_value(builder, state, values[1], _pointer(context, builder, signature, values))
        return context.get_dummy_value()

    return types.none(entry, state), emit


def _emit_load(_: Any, entry: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.unpack_value(builder, like, _pointer(context, builder, signature, values))

    return like(entry, like), emit


if TYPE_CHECKING:

    def _size_of(state: State) -> int: ...

    def _store(entry: Array, state: State) -> None: ...

    def look_up(entry: Array, like: State) -> State:
        """Return the state in a row of the directory. For kernels only; `like` gives the type."""

else:
    _size_of, _store, look_up = map(intrinsic, (_emit_size, _emit_store, _emit_load))
