"""numba's cache of compiled code, made safe against damaged files and full disks, and quicker.

A fault of the cache costs a compilation and nothing else. Each private name of numba that is used
here has a way round it, so a numba without that name is only slower.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class _Checksummed(CompileResultCacheImpl):  # type: ignore[misc]
    """Damaged machine code would crash the process, so it must be found before it is loaded."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, data = stored
        if zlib.crc32(data) != checksum:
            raise ValueError("the compiled code is damaged")
        return super().rebuild(context, pickle.loads(data))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, SciPy's linear algebra included.
        # Code that is already compiled calls only the allocator. That saves each
        # process about 0.3 s and 25 MB.
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        with suppress(Exception):  # A damaged pickle can raise anything.
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()  # An empty index lets the new code be saved.
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # The disk is full, or a damaged index could not be replaced.
            super().save_overload(signature, result)


def keep_in_cache(dispatcher: Any) -> None:
    """Do what `cache=True` does. Raise RuntimeError if no folder for the cache can be written."""
    if isinstance(getattr(dispatcher, "_cache", None), NullCache):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    else:
        dispatcher.enable_caching()
