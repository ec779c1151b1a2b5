"""Keeping the forecasts of many methods without holding them all in memory."""

import tempfile
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.errors import RunError, option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.model import SitePower

LARGEST_IN_MEMORY = 8_000_000  # bytes


class StoredForecasts:
    """Large arrays wait in a nameless temporary file, which goes when this object does."""

    def __init__(self, forecasts: Forecasts, power: SitePower | None = None) -> None:
        self._power = None if power is None else [self._store(values) for values in power]
        self._loaders: list[Callable[[], NDArray[Any]]] = []
        self._places = forecasts.mapped(self._place_of)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.load(), self.load_power())

    def load(self) -> Forecasts:
        """Map the arrays, so that only the parts that are used are read."""
        return self._places.mapped(lambda place: self._loaders[int(place)]())

    def load_power(self) -> SitePower | None:
        """Return the forecasts of power, or None if the comparison has no power."""
        if self._power is None:
            return None
        power, low, high = (load() for load in self._power)
        return power, low, high

    def _place_of(self, values: NDArray[Any]) -> NDArray[Any]:
        self._loaders.append(self._store(values))
        return np.array(len(self._loaders) - 1)

    def _store(self, values: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        if values.nbytes <= LARGEST_IN_MEMORY:
            kept = values.copy()  # a view would keep a network's whole table alive
            return lambda: kept
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, file.close)
            # Scoring reads one horizon at a time.
            file.writelines(plane.tobytes() for plane in np.moveaxis(values, -1, 0))
            file.flush()
        except OSError as error:
            raise RunError(
                f"the forecasts do not fit in a temporary file: {error.strerror}; "
                "set TMPDIR, or use fewer " + option("horizons") + " or " + option("methods")
            ) from None
        dtype, shape = values.dtype, (values.shape[-1], *values.shape[:-1])
        return lambda: np.moveaxis(np.asarray(np.memmap(file, dtype, "r", shape=shape)), 0, -1)
