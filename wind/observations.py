"""Wind on its own times, before any grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.wind.binning import step_means
from windmesh.wind.conventions import Flags, Integers, Reals, direction_of, to_vector
from windmesh.wind.record import Record


@dataclass(frozen=True)
class Observations:
    """One entry for each site and time, sorted by site and then by time."""

    sites: tuple[str, ...]
    site: Integers
    """An index into `sites`."""
    time: Integers
    speed: Reals
    """NaN where a row has a time but no wind."""
    direction: Reals
    further: Mapping[str, Reals] = field(default_factory=dict)
    """What else was measured, by the name of its field in a `Record`. NaN where a row has none."""
    power_unit: str = ""

    @classmethod
    def of(cls, record: Record) -> Self:
        """Return the observations that a record's grid holds."""
        site, row = np.nonzero(_has_value(record.speed, record.further).T)
        wind = record.wind[row, site]
        direction = direction_of(wind) if record.has_direction else np.full(len(row), np.nan)
        further = {name: each[row, site] for name, each in record.further.items()}
        time, speed = record.times[row], record.speed[row, site]
        return cls(record.sites, site, time, speed, direction, further, record.power_unit)

    @property
    def has_direction(self) -> bool:
        """False if there is wind, but not one direction."""
        return not (np.isnan(self.direction).all() and (self.speed > 0).any())

    def take(self, rows: Integers | slice) -> Self:
        """Return some of the entries."""
        return replace(
            self,
            site=self.site[rows],
            time=self.time[rows],
            speed=self.speed[rows],
            direction=self.direction[rows],
            further={name: each[rows] for name, each in self.further.items()},
        )

    def tidy(self) -> pd.DataFrame:
        """Return `time, site, speed, direction` in order of time, with no row for a gap.

        Any `gust` and `power` follow. The unit of the power is in `attrs["power_unit"]`.
        """
        rows = np.flatnonzero(_has_value(self.speed, self.further))
        rows = rows[np.argsort(self.time[rows], kind="stable")]
        columns: dict[str, Any] = {
            "time": pd.DatetimeIndex(self.time[rows].view("datetime64[s]"), tz="UTC"),
            "site": pd.Index(self.sites).take(self.site[rows]),
        }
        measured = {"speed": self.speed, "direction": self.direction, **self.further}
        columns |= {name: each[rows] for name, each in measured.items()}
        columns["direction"][columns["speed"] == 0] = np.nan
        table = pd.DataFrame(columns, copy=False)
        if "power" in self.further:
            table.attrs["power_unit"] = self.power_unit
        return table


def _has_value(speed: Reals, further: Mapping[str, Reals]) -> Flags:
    return np.asarray(~np.all([np.isnan(each) for each in (speed, *further.values())], axis=0))


def over_runs(quantity: str, values: Reals, starts: Integers) -> Reals:
    """Make one value of each run that begins at one of `starts`, leaving out NaN.

    That is the highest of gusts, and the mean of any other quantity.
    """
    if quantity == "gust":
        return np.fmax.reduceat(values, starts)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
    totals = np.add.reduceat(np.nan_to_num(values), starts)
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def average(speed: Reals, direction: Reals, starts: Integers) -> tuple[Reals, Reals]:
    """Average the runs of samples that begin at `starts`. A run of one stays exactly as it is.

    Speeds are averaged as numbers, and directions as wind vectors, so 350° and 10° give north.
    """
    mean_speed, mean_wind = step_means(speed, to_vector(speed, direction), starts)
    is_alone = np.diff(starts, append=len(speed)) == 1
    return mean_speed, np.where(is_alone, direction[starts], direction_of(mean_wind))


def run_starts(*keys: Integers) -> Integers:
    """Return the positions at which any of the keys changes, and 0."""
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(np.concatenate([[True], changes]))
