"""Observations of several sites on one regular grid of times, and ways to walk through them."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import Complexes, Integers, Reals

FURTHER = ("gust", "power")
"""The fields of a record for what only some sites measure, in the order of a tidy file."""

_SHORTEST_STRETCH, _LONGEST_STRETCH = 12, 1000


@dataclass(frozen=True)
class Record:
    """Row k of the arrays is the time `start + k * step`; column i is `sites[i]`."""

    sites: tuple[str, ...]
    start: int
    """Seconds since 1970, UTC."""
    step: int
    """Seconds."""
    wind: Complexes
    """NaN in a gap, and where the wind was variable."""
    speed: Reals
    """NaN in a gap only: a variable wind has a speed."""
    coordinates: Reals | None = None
    """Latitude and longitude in degrees, one row a site."""
    notes: tuple[str, ...] = ()
    """What was assumed or dropped on reading, in sentences for the user."""
    power: Reals | None = None
    """Measured power, shaped like `speed`, in the unit of the file. NaN where there is none."""
    power_unit: str = ""
    has_direction: bool = True
    """If not, `wind` holds the speed as a real number, and no direction may be made of it."""
    file_names: dict[str, str] = field(default_factory=dict)
    """For a site that its file names inside, the file's own name, by which a user may know it."""
    gust: Reals | None = None
    """The highest speed within each step, shaped like `speed`. NaN where there is none."""

    def __len__(self) -> int:
        return len(self.wind)

    @property
    def times(self) -> Integers:
        return self.start + self.step * np.arange(len(self), dtype=np.int64)

    @property
    def further(self) -> dict[str, Reals]:
        """Those of the `FURTHER` quantities that were measured, by name."""
        return {name: each for name in FURTHER if (each := getattr(self, name)) is not None}

    def rows(self, first: int = 0, end: int | None = None) -> Self:
        """Return the record from row `first` up to, and without, row `end`."""
        return replace(self._indexed(slice(first, end)), start=self.start + first * self.step)

    def select(self, columns: list[int]) -> Self:
        """Return the record of some of the sites."""
        return replace(
            self._indexed((slice(None), columns)),
            sites=tuple(self.sites[column] for column in columns),
            coordinates=None if self.coordinates is None else self.coordinates[columns],
        )

    def _indexed(self, index: Any) -> Self:
        arrays: dict[str, Any] = {"wind": self.wind, "speed": self.speed} | self.further
        return replace(self, **{name: each[index] for name, each in arrays.items()})


def stretches(rows: int) -> list[slice]:
    """Cut a record into the stretches at whose starts everything is fitted again.

    They are short at first, when each sample teaches most. Their starts do not depend on the
    record's length, so a longer record gives the same forecasts for the rows that it shares.
    """
    edges = [0]
    while edges[-1] < rows:
        length = min(max(edges[-1] // 4, _SHORTEST_STRETCH), _LONGEST_STRETCH)
        edges.append(min(edges[-1] + length, rows))
    return [slice(start, stop) for start, stop in pairwise(edges)]


def later_by(horizon: int, series: NDArray[Any]) -> NDArray[Any]:
    """Put in each row the value of `horizon` rows later, or NaN where the series has ended."""
    later = np.full_like(series, np.nan)
    later[:-horizon] = series[horizon:]
    return later
