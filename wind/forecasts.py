"""The forecasts that one method issued over a record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import Complexes, Reals
from windmesh.wind.record import Record


@dataclass(frozen=True)
class Forecasts:
    """Arrays are [issue time, site, horizon], on the rows and columns of the record.

    What a method does not forecast at all is None; a single forecast that it lacks is NaN.
    """

    horizons: tuple[int, ...]
    speed: Reals
    vector: Complexes | None = None
    speed_low: Reals | None = None
    speed_high: Reals | None = None
    """With `speed_low`, a 90% interval."""
    further: Mapping[str, Reals] = field(default_factory=dict)
    """Any other columns, such as the gust and the chances, by name."""
    suspect: NDArray[np.int8] | None = None
    """[issue time, site]: 0, or the code of the reason why the site's sensor was not trusted."""

    def speed_with_interval(self) -> tuple[Reals, Reals, Reals]:
        """Return the speed and the ends of its interval, which are NaN if the method has none."""
        if self.speed_low is None or self.speed_high is None:
            absent = np.broadcast_to(np.nan, self.speed.shape)
            return self.speed, absent, absent
        return self.speed, self.speed_low, self.speed_high

    def mapped(self, change: Callable[[NDArray[Any]], Any]) -> Self:
        """Return these forecasts with `change` applied to each of their arrays."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        further = {name: change(each) for name, each in self.further.items()}
        return replace(self, further=further, **{name: change(arrays[name]) for name in arrays})

    def for_users(self, record: Record) -> Self:
        """Drop the vector if the record has no directions, since it then points nowhere real."""
        return self if record.has_direction else replace(self, vector=None)
