"""The rows of all tables as one set of observations: sorted, without repeats or stray dates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.readers.column_names import key
from windmesh.readers.meaning.wind_names import POWER_UNITS
from windmesh.readers.rows.extract import Extract
from windmesh.wind.conventions import DAY, Flags, Integers, iso_times, to_vector
from windmesh.wind.errors import InputError, Sentence, option
from windmesh.wind.observations import Observations, average, over_runs, run_starts
from windmesh.wind.record import FURTHER
from windmesh.wind.text import Notes

_STRAY_GAP = 366 * DAY
_STRAY_SHARE = 0.01
_SAME_WIND = 1e-9


def merge(
    extracts: Sequence[Extract], duplicates: str | None, origin: str, notes: Notes
) -> Observations:
    names = sorted({name for each in extracts for name in each.sites})
    power_unit = next(filter(None, (each.power_unit for each in extracts)), "")
    indices = [pd.Index(names).get_indexer(pd.Index(each.sites)) for each in extracts]
    firsts = np.cumsum([0, *(len(each.rows) for each in extracts)])

    def column(name: str) -> NDArray[Any]:
        parts = [_values(each, name, power_unit) for each in extracts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def table_of(position: int) -> int:
        return int(np.searchsorted(firsts, position, "right")) - 1

    def place(position: int) -> str:
        table = table_of(position)
        return extracts[table].place(
            int(extracts[table].rows["row"].iloc[position - firsts[table]])
        )

    time, is_gap = column("time"), np.isnan(column("speed"))
    if is_gap.all():
        reasons = (" " + each for each in notes.sentences())
        raise InputError(Sentence(f"{origin}: no row holds a wind speed.", *reasons))
    site = np.concatenate(
        [index[each.rows["site"]] for index, each in zip(indices, extracts, strict=True)]
    )
    # Within a site and time the order of the files stays, but rows without wind go last.
    order = np.lexsort((is_gap, time, site))
    if (stray := _strays(time)).any():
        first = int(stray.argmax())
        where = f"{place(first)}: {iso_times(time[first])}"
        notes.count("Dropped stray dates, over a year from the rest", int(stray.sum()), where)
        order = order[~stray[order]]
    site, time = site[order], time[order]
    is_present = np.bincount(site, minlength=len(names)) > 0
    site = (np.cumsum(is_present) - 1)[site]
    measured = [name for name in FURTHER if any(name in each.rows for each in extracts)]
    further = {name: each for name in measured if not np.isnan(each := column(name)[order]).all()}
    wind = column("speed")[order], column("direction")[order]
    sites = tuple(compress(names, is_present))
    repeated = Observations(sites, site, time, *wind, further, power_unit)

    def advice(position: int, share: float) -> str:
        """Many repeats are rows of several sites or heights, and few may be an hour told twice."""
        causes = extracts[table_of(order[position])].causes_of_repeats
        return Sentence(*(". " + cause for cause, least in causes.items() if share >= least))

    observations = _without_repeats(
        repeated, duplicates, lambda at: place(order[at]), advice, notes
    )
    _note_odd_sites(observations, notes)
    return observations


def _values(extract: Extract, name: str, power_unit: str) -> NDArray[Any]:
    if name not in extract.rows:
        return np.full(len(extract.rows), np.nan)
    values = extract.rows[name].to_numpy()
    if name == "power" and extract.power_unit not in ("", power_unit):
        return values * (POWER_UNITS[extract.power_unit] / POWER_UNITS[power_unit])
    return values


def _strays(time: Integers) -> Flags:
    """Flag the few times that a long gap cuts off, at either end, from the bulk of the record."""
    distinct = np.sort(time)
    distinct = distinct[np.append(True, distinct[1:] != distinct[:-1])]
    starts = np.flatnonzero(np.diff(distinct, prepend=distinct[0] - 2 * _STRAY_GAP) > _STRAY_GAP)
    sizes = np.diff(starts, append=len(distinct))
    bulk = np.flatnonzero((sizes > max(1, _STRAY_SHARE * len(distinct))) | (sizes == sizes.max()))
    first, last = starts[bulk[0]], starts[bulk[-1]] + sizes[bulk[-1]] - 1
    return np.asarray((time < distinct[first]) | (time > distinct[last]))


def _without_repeats(
    rows: Observations,
    duplicates: str | None,
    place: Callable[[int], str],
    advice: Callable[[int, float], str],
    notes: Notes,
) -> Observations:
    starts = run_starts(rows.site, rows.time)
    if len(starts) == len(rows.time):
        return rows
    is_repeat = np.ones(len(rows.time), dtype=bool)
    is_repeat[starts] = False
    repeats = np.flatnonzero(is_repeat)
    leaders = starts[np.searchsorted(starts, repeats) - 1]
    own, first_of_its_time = (
        np.nan_to_num(to_vector(rows.speed[each], rows.direction[each]))
        for each in (repeats, leaders)
    )
    distance = np.abs(own - first_of_its_time) + np.abs(rows.speed[repeats] - rows.speed[leaders])
    differs = np.zeros_like(is_repeat)
    differs[repeats] = distance > _SAME_WIND
    if (same := is_repeat & ~differs).any():
        notes.count("Dropped repeated rows", int(same.sum()), place(int(same.argmax())))
    if differs.any():
        first = int(differs.argmax())
        if duplicates is None:
            leader = int(starts[np.searchsorted(starts, first) - 1])
            raise InputError(
                f"{place(leader)} and {place(first)}: two different values for "
                f"{rows.sites[rows.site[first]]} at {iso_times(rows.time[first])} "
                f"({differs.sum():,} such in all). Choose with "
                + option("duplicates", "first")
                + ", last or mean"
                + advice(first, differs.sum() / len(starts))
            )
        what = f"Kept the {duplicates} of different values for one time"
        notes.count(what, int(differs.sum()), place(first))
    counted = np.flatnonzero(~is_repeat | ~np.isnan(rows.speed))
    runs = np.searchsorted(counted, starts)
    if duplicates == "mean":
        speed, direction = average(rows.speed[counted], rows.direction[counted], runs)
        further = {name: over_runs(name, each, starts) for name, each in rows.further.items()}
        return replace(rows.take(starts), speed=speed, direction=direction, further=further)
    last = counted[np.append(runs[1:], len(counted)) - 1]
    return rows.take(last if duplicates == "last" else starts)


def _note_lack_of_direction(observations: Observations, notes: Notes) -> None:
    if not observations.has_direction:
        notes.add(
            "Read the speed alone, without a direction ("
            + option("columns", "direction=NAME")
            + " names one)"
        )
        return
    blows = np.bincount(observations.site, weights=observations.speed > 0)
    points = np.bincount(observations.site, weights=~np.isnan(observations.direction))
    for site in np.flatnonzero((blows > 1) & (points == 0)):
        notes.add(
            "Found no direction at some sites, so they get no forecast "
            "(" + option("columns", "direction=none") + " forecasts the speed alone at every site)",
            observations.sites[site],
        )


def _note_odd_sites(observations: Observations, notes: Notes) -> None:
    counts = np.bincount(observations.site, weights=~np.isnan(observations.speed))
    _note_lack_of_direction(observations, notes)
    folded = pd.Index([key(site) or site for site in observations.sites]).duplicated(keep=False)
    for site, count, has_twin in zip(observations.sites, counts, folded, strict=True):
        if not count:
            notes.add("Found no wind at all for some sites", site)
        if has_twin:
            notes.add(
                "Kept apart sites whose names differ only in case, punctuation or letter forms",
                site,
            )
