"""The states of nodes, laid side by side in one block of memory, each behind a handle.

A handle is a node's row of the block. It starts with the addresses of the state's arrays, so
compiled code takes one argument for them all, and counts no references to them.
"""

import weakref
from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from windmesh.node.config import NodeConfig
from windmesh.node.jit.blocks import LANES, padded_zeros
from windmesh.node.jit.compiler import IS_COMPILING, Array, compiled
from windmesh.node.state import State, new_state

_LINE = 8 * LANES
_UNCOMPILED_STATES: dict[int, State] = {}


class Arena(NamedTuple):
    states: list[State]
    handles: Array
    """[node, word]"""
    busy: int
    """How many of a handle's words, from the start, are used in every step."""


def new_arena(configs: Sequence[NodeConfig]) -> Arena:
    states = [new_state(config) for config in configs]
    if not IS_COMPILING:
        return _uncompiled_arena(states)
    addresses = _in_lines(_bytes_of_addresses())
    shared = states[0].correction.first_layer
    busy = addresses + max(_size(state) - _size((shared, *_seldom_used(state))) for state in states)
    idle = max(_size(_seldom_used(state)) for state in states)
    handles = padded_zeros(len(states), (busy + idle) // 8).view(np.int64)
    for index, handle in enumerate(handles):
        states[index] = _moved(
            states[index], handle, [addresses, busy], _seldom_used(states[index]), shared
        )
        _enter(handle, states[index])
    return Arena(states, handles, busy // 8)


def handle_of(state: State) -> Array:
    """Return a handle for a state whose arrays stay where they are. The caller keeps them alive."""
    if not IS_COMPILING:
        handle = np.array([id(state)])
        _UNCOMPILED_STATES[id(state)] = state
        weakref.finalize(handle, _UNCOMPILED_STATES.pop, id(state), None)
        return handle
    handle = padded_zeros(_in_lines(_bytes_of_addresses()) // 8).view(np.int64)
    _enter(handle, state)
    return handle


def _uncompiled_arena(states: list[State]) -> Arena:
    """Python cannot follow an address, so here a handle holds a key of a dictionary."""
    handles = np.array([[id(state)] for state in states])
    for state in states:
        _UNCOMPILED_STATES[id(state)] = state
        weakref.finalize(handles, _UNCOMPILED_STATES.pop, id(state), None)
    return Arena(states, handles, 0)


def _seldom_used(state: State) -> tuple[Array, ...]:
    """The large arrays of which a step needs little or nothing."""
    network = state.network_filter
    return network.regressors, network.gains, network.matrix


def _moved(
    part: Any, memory: Array, free: list[int], seldom_used: tuple[Array, ...], shared: Any
) -> Any:
    """Copy arrays into `memory`, at the first free place for the busy ones or for the others."""
    if part is shared:
        return part
    if isinstance(part, tuple):
        return type(part)(*(_moved(each, memory, free, seldom_used, shared) for each in part))
    region = any(part is each for each in seldom_used)
    array = np.ndarray(part.shape, part.dtype, memory, free[region])
    array[...] = part
    free[region] += _size(part)
    return array


def _in_lines(size: int) -> int:
    return -(-size // _LINE) * _LINE


def _size(part: Any) -> int:
    return sum(map(_size, part)) if isinstance(part, tuple) else _in_lines(part.nbytes)


@cache
def _state_type() -> Any:
    """Every node's state has the same type; only the shapes differ."""
    return numba.typeof(new_state(NodeConfig(site=0, step=1)))


@compiled
def _enter(handle: Array, state: State) -> None:
    _store(handle, state)


@compiled
def _bytes_of_addresses() -> int:
    return _state_size()


def _emit_size(_: Any) -> Any:
    def emit(context: Any, *_: Any) -> Any:
        size = context.get_abi_sizeof(context.get_data_type(_state_type()))
        return context.get_constant(types.intp, size)

    return types.intp(), emit


def _unowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Give arrays no owner, so that they are safe also in code that does count references."""
    if isinstance(kind, types.Array):
        model = context.data_model_manager[kind]
        return model.set(builder, value, model.get(builder, value, "meminfo").type(None), "meminfo")
    members = [builder.extract_value(value, at) for at in range(len(kind))]
    return context.make_tuple(
        builder, kind, map(partial(_unowned, context, builder), kind, members)
    )


def _address(context: Any, builder: Any, kind: Any, handle: Any) -> Any:
    data = context.make_array(kind)(context, builder, handle).data
    return builder.bitcast(data, context.get_data_type(_state_type()).as_pointer())


def _emit_store(_: Any, handle: Any, state: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, handle, values[0])
        context.pack_value(builder, state, _unowned(context, builder, state, values[1]), address)
        return context.get_dummy_value()

    return (types.none(handle, state), emit) if state == _state_type() else None


def _emit_load(_: Any, handle: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, handle, values[0])
        return context.unpack_value(builder, _state_type(), address)

    return _state_type()(handle), emit


if TYPE_CHECKING or not IS_COMPILING:

    def _store(handle: Array, state: State) -> None:
        raise NotImplementedError("only compiled code stores addresses")

    def _state_size() -> int:
        raise NotImplementedError("only compiled code stores addresses")

    def state_at(handle: Array) -> State:
        """For kernels only: the arrays that it gives last only as long as the handle."""
        return _UNCOMPILED_STATES[handle[0]]

else:
    _store, _state_size, state_at = map(intrinsic, (_emit_store, _emit_size, _emit_load))
