"""Compiling the node's mathematics with numba, and the records that hold its numbers.

A kernel is a function that allocates nothing, and changes a node's arrays in place. With the
environment variable NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through it.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Part = TypeVar("_Part")

IS_COMPILING = not numba.config.DISABLE_JIT
_NODE_FOLDER = Path(__file__).parent.parent
_IMPORT = re.compile(r"from windmesh\.node([\w.]*) import (\([^)]*|.*)")

# Each of these three leans on private names of numba, and only saves time.
_UNCOUNTED: dict[str, Any] = {}
with suppress(ImportError):
    from numba.core.cpu import CPUTargetOptions

    _UNCOUNTED = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}

_SHORTER_PIPELINE: dict[str, Any] = {}
with suppress(ImportError):
    from windmesh.node.jit.pipeline import KernelCompiler

    _SHORTER_PIPELINE = {"pipeline_class": KernelCompiler}

try:
    from windmesh.node.jit.cache import keep_in_cache
except ImportError:

    def keep_in_cache(dispatcher: Any) -> None:
        dispatcher.enable_caching()


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def digest_of_sources(file: Path, folder: Path = _NODE_FOLDER) -> str:
    """Return a digest of a file, and of all that it imports from node/, however indirectly."""
    sources, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
            sources[path] = path.read_bytes()
            for module, names in _IMPORT.findall(sources[path].decode()):
                place = folder.joinpath(*module.split("."))
                inner = (place / name for name in re.findall(r"\w+", names) if place.is_dir())
                waiting += [each.with_suffix(".py") for each in (place, *inner)]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]


@cache
def _digest_for(file: str) -> str:
    return digest_of_sources(Path(file))


def _cached(function: _Function, **options: Any) -> _Function:
    # numba trusts its cache as long as the function's own file is unchanged, although the function
    # calls kernels in other files. Putting a digest of them all in its name prevents stale code.
    function.__qualname__ += f"_{_digest_for(function.__code__.co_filename)}"
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if IS_COMPILING:
        with suppress(Exception):  # With no cache, each process compiles anew.
            keep_in_cache(dispatcher)
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compile a function that is called from Python. It is cached where that is possible."""
    return _cached(function)


def entry(function: _Function) -> _Function:
    """Compile and cache a kernel that Python can call too.

    Outside node/, it may call only the kernels of its own file and those of node/.
    """
    return _cached(function, forceinline=False, **_UNCOUNTED)


def long_entry(function: _Function) -> _Function:
    """The same for a kernel that runs for long, during which other threads may go on."""
    return _cached(function, forceinline=False, nogil=True, **_UNCOUNTED)


def kernel(function: _Function) -> _Function:
    """Let compiled code call a function that allocates nothing.

    It counts no references to its arrays, which would cost as much as its arithmetic.
    """
    options = _OPTIONS | _UNCOUNTED | _SHORTER_PIPELINE
    return cast(_Function, register_jitable(forceinline=True, **options)(function))


@contextmanager
def compilations_told_to(callback: Callable[[str], None]) -> Iterator[None]:
    """Call `callback` with the name of each function that has to be compiled, to tell a user."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            callback(started.data["dispatcher"].py_func.__name__)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _RecordInPython(np.void):  # type: ignore[misc]
    """In compiled code a record's fields are its attributes. This makes them so in Python too."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in np.void.__getattribute__(self, "dtype").names
        return self[name] if is_field else np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def fields(shape: int | tuple[int, ...] = 1, /, **initial: complex | np.number[Any]) -> Array:
    """Return an array of records: named numbers that kernels can change in place."""
    kinds: Any = tuple((name, type(value)) for name, value in initial.items())
    dtype = _record_type(kinds)
    return np.full(shape, np.array(tuple(initial.values()), dtype))


def for_python(part: _Part) -> _Part:
    """View a state so that kernels called from Python, and so not compiled, can read its fields."""
    if isinstance(part, tuple):
        return cast(_Part, type(part)(*map(for_python, part)))
    array = cast(Array, part)
    return cast(
        _Part, array.view(np.dtype((_RecordInPython, array.dtype))) if array.dtype.names else array
    )


@cache
def _record_type(kinds: tuple[tuple[str, type], ...]) -> np.dtype[Any]:
    dtype = np.dtype(list(kinds), align=True)
    return dtype if IS_COMPILING else np.dtype((_RecordInPython, dtype))
