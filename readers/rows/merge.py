"""The rows of all tables as one set of observations: sorted, without repeats or stray dates."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from windmesh.readers.column_names import key
from windmesh.readers.meaning.wind_names import POWER_UNITS
from windmesh.readers.rows.extract import Extract
from windmesh.wind.conventions import DAY, Flags, Integers, iso_times, to_vector
from windmesh.wind.errors import InputError
from windmesh.wind.notes import Notes
from windmesh.wind.observations import Observations, average, over_runs, run_starts
from windmesh.wind.record import FURTHER

_STRAY_GAP = 366 * DAY
_STRAY_SHARE = 0.01
_SAME_WIND = 1e-9


def merge(
    extracts: Sequence[Extract], duplicates: str | None, origin: str, notes: Notes
) -> Observations:
    names = sorted({name for each in extracts for name in each.sites})
    power_unit = next(filter(None, (each.power_unit for each in extracts)), "")
    rows = pd.concat(
        _with_power_in(power_unit, each).assign(
            site=pd.Index(names).get_indexer(pd.Index(each.sites))[each.rows["site"]], table=index
        )
        for index, each in enumerate(extracts)
    )
    if rows["speed"].isna().all():
        reasons = " ".join(("", *notes.sentences()))
        raise InputError(f"{origin}: no row holds a wind speed.{reasons}")

    def place(rows: pd.DataFrame, position: int) -> str:
        table, row = (int(rows[column].iloc[position]) for column in ("table", "row"))
        return extracts[table].place(row)

    stray = _strays(rows["time"].to_numpy())
    if stray.any():
        first = int(stray.argmax())
        where = f"{place(rows, first)}: {iso_times(rows['time'].iloc[first])}"
        notes.count("Dropped stray dates, over a year from the rest", int(stray.sum()), where)
        rows = rows[~stray]
    # Within a site and time the order of the files stays, but rows without wind go last.
    rows = rows.iloc[np.lexsort((rows["speed"].isna(), rows["time"], rows["site"]))]
    present, site = np.unique(rows["site"].to_numpy(), return_inverse=True)
    sites = tuple(names[index] for index in present)
    time, speed, direction = (rows[column].to_numpy() for column in ("time", "speed", "direction"))
    further = {
        name: rows[name].to_numpy() for name in FURTHER if name in rows and rows[name].notna().any()
    }
    repeated = Observations(sites, site, time, speed, direction, further, power_unit)

    def advice(position: int, share: float) -> str:
        """Many repeats are rows of several sites or heights, and few may be an hour told twice."""
        causes = extracts[int(rows["table"].iloc[position])].causes_of_repeats
        return "".join(f". {cause}" for cause, least in causes.items() if share >= least)

    observations = _without_repeats(repeated, duplicates, lambda at: place(rows, at), advice, notes)
    _note_odd_sites(observations, notes)
    return observations


def _with_power_in(unit: str, extract: Extract) -> pd.DataFrame:
    if extract.power_unit in ("", unit) or "power" not in extract.rows:
        return extract.rows
    factor = POWER_UNITS[extract.power_unit] / POWER_UNITS[unit]
    return extract.rows.assign(power=extract.rows["power"] * factor)


def _strays(time: Integers) -> Flags:
    """Flag the few times that a long gap cuts off, at either end, from the bulk of the record."""
    distinct = np.sort(pd.unique(time))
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
    leader = starts[np.cumsum(~is_repeat) - 1]
    wind = np.nan_to_num(to_vector(rows.speed, rows.direction))
    distance = np.abs(wind - wind[leader]) + np.abs(rows.speed - rows.speed[leader])
    differs = distance > _SAME_WIND
    if (same := is_repeat & ~differs).any():
        notes.count("Dropped repeated rows", int(same.sum()), place(int(same.argmax())))
    if differs.any():
        first = int(differs.argmax())
        if duplicates is None:
            raise InputError(
                f"{place(int(leader[first]))} and {place(first)}: two different values for "
                f"{rows.sites[rows.site[first]]} at {iso_times(rows.time[first])} "
                f"({differs.sum():,} such in all). Choose with --duplicates first, last or mean"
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
        notes.add("Read the speed alone, without a direction (--columns direction=NAME names one)")
        return
    blows = np.bincount(observations.site, weights=observations.speed > 0)
    points = np.bincount(observations.site, weights=~np.isnan(observations.direction))
    for site in np.flatnonzero((blows > 1) & (points == 0)):
        notes.add(
            "Found no direction at some sites, so they get no forecast "
            "(--columns direction=none forecasts the speed alone at every site)",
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
