"""A weather model's forecasts, and what could be known of them at each moment.

A *run* is all that the model said of one site at one time of issue. An *outlook* is what a node is
told in one step: the model's wind now and at each lead, each from the newest run that had been
issued by then and that reaches so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import HOUR, UNKNOWN, Complexes, Integers
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record

_WIDEST_HOLE = 12 * HOUR
"""Two values of a run that are further apart, in seconds, say nothing of the wind between them."""
Entries: TypeAlias = NDArray[np.void]
ENTRY = np.dtype([("issued", "<i8"), ("time", "<i8"), ("wind", "<c16")])


class _Runs(NamedTuple):
    """Where each run of a site stands among its entries, oldest first."""

    first: Integers
    last: Integers
    issued: Integers
    end: Integers


@dataclass(frozen=True, eq=False)
class WeatherModel:
    entries: dict[str, Entries] = field(default_factory=dict)
    """For each site, an array of ENTRY that is sorted by `issued` and then by `time`."""
    has_direction: bool = True
    """If not, `wind` holds the speed as a real number."""
    notes: tuple[str, ...] = ()
    """What was assumed or dropped on reading, in sentences for the user."""

    def outlook(self, site: str, time: int, step: int, leads: Sequence[int]) -> Complexes:
        """Return the model's wind at `time` and at each lead; NaN where no run gives it."""
        return np.asarray(self.outlooks([site], np.array([time]), step, leads)[0, 0])

    def outlooks(
        self, sites: Sequence[str], times: Integers, step: int, leads: Sequence[int]
    ) -> Complexes:
        """Return the outlook of each site at each of the rising `times`: [time, site, 1 + lead]."""
        targets = np.asarray(times)[:, None] + step * np.array([0, *leads])
        found = np.full((len(targets), len(sites), targets.shape[1]), UNKNOWN)
        for column, site in enumerate(sites):
            if site in self.entries and len(targets):
                self._fill(found[:, column], site, targets)
        return found

    def _fill(self, found: Complexes, site: str, targets: Integers) -> None:
        runs, times = self._runs[site], np.ascontiguousarray(targets[:, 0])
        for run in np.flatnonzero((runs.issued <= times[-1]) & (runs.end >= times[0]))[::-1]:
            rows = slice(*times.searchsorted((runs.issued[run], runs.end[run] + 1)))
            if (lacking := np.isnan(found[rows])).any():
                entries = self.entries[site][runs.first[run] : runs.last[run] + 1]
                found[rows][lacking] = _interpolated(entries, targets[rows][lacking])

    @cached_property
    def _runs(self) -> dict[str, _Runs]:
        runs = {}
        for site, entries in self.entries.items():
            issued, first, count = np.unique(
                entries["issued"], return_index=True, return_counts=True
            )
            last = first + count - 1
            runs[site] = _Runs(first, last, issued, entries["time"][last])
        return runs

    def forecasts(self, record: Record, horizons: Sequence[int]) -> Forecasts:
        """Return the model alone as a method of forecasting."""
        wind = self.outlooks(record.sites, record.times, record.step, horizons)[..., 1:]
        has_vector = self.has_direction and record.has_direction
        return Forecasts(tuple(horizons), np.abs(wind), wind if has_vector else None)

    def bears_on(self, record: Record) -> bool:
        """Whether any run was issued before the record ends, and reaches into it."""
        return any(
            ((runs.issued <= record.times[-1]) & (runs.end >= record.start)).any()
            for runs in self._runs.values()
        )

    def select(self, sites: Sequence[str]) -> Self:
        """Return the runs of some of the sites."""
        return replace(self, entries={at: self.entries[at] for at in sites if at in self.entries})

    def joined(self, newer: Self, since: int) -> Self:
        """Return the runs of both that reach the time `since`. Of one run in both, the newer's."""
        entries = {}
        for site in self.entries | newer.entries:
            old, new = (each._reaching(site, since) for each in (self, newer))
            both = np.concatenate([old[~np.isin(old["issued"], new["issued"])], new])
            entries[site] = both[np.argsort(both["issued"], kind="stable")]
        return replace(newer, entries=entries)

    def since(self, time: int) -> Self:
        """Return the runs that reach this time."""
        return replace(self, entries={site: self._reaching(site, time) for site in self.entries})

    def _reaching(self, site: str, time: int) -> Entries:
        if site not in self.entries:
            return np.empty(0, ENTRY)
        runs = self._runs[site]
        return self.entries[site][np.repeat(runs.end >= time, runs.last - runs.first + 1)]

    def to_plain(self) -> dict[str, Any]:
        """Return the runs in a form that msgpack can carry."""
        entries = {site: each.tobytes() for site, each in self.entries.items()}
        return {"entries": entries, "has_direction": self.has_direction}

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> Self:
        entries = {site: np.frombuffer(data, ENTRY) for site, data in values["entries"].items()}
        return cls(entries, bool(values["has_direction"]))


def _interpolated(run: Entries, targets: Integers) -> Complexes:
    """Join a run's values by straight lines. Outside them, and in a wide hole, there is NaN."""
    times = run["time"]
    after = times.searchsorted(targets).clip(max=len(times) - 1)
    is_bridged = (times[after] == targets) | (times[after] - times[after - 1] <= _WIDEST_HOLE)
    return np.where(is_bridged, np.interp(targets, times, run["wind"], UNKNOWN, UNKNOWN), UNKNOWN)
