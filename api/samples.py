"""The newest samples, checked and put on a network's grid just as those of a file would be.

The readers find their way through any table, which takes far longer than a step does. These rows
are known to be tidy, so they go straight to the readers' last stages.
"""

from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windmesh.api.layout import Layout
from windmesh.readers.column_names import site_name
from windmesh.readers.tables.extras import as_frame
from windmesh.readers.values import (
    DIRECTION_WORDS,
    SPEED_WORDS,
    Scale,
    parse_number,
    screen,
    screen_gusts,
)
from windmesh.wind.binning import NO_STAMP, previous_stamps, step_means
from windmesh.wind.conventions import UNKNOWN, Complexes, Integers, Reals, iso_times, to_vector
from windmesh.wind.errors import InputError
from windmesh.wind.observations import over_runs, run_starts
from windmesh.wind.text import listed

_NEEDED = ("time", "site", "speed", "direction")


class Steps(NamedTuple):
    times: Integers
    stamps: Integers
    """The time of one row in each step, by which a message can name that step to the caller."""
    wind: Complexes
    """This and the three below are by step and site."""
    speed: Reals
    gust: Reals
    power: Reals


def steps_in(observations: pd.DataFrame, layout: Layout, last: int) -> Steps:
    """Return the steps that tidy rows fall in, or one step of gaps if there are no rows.

    `last` is the time of the network's last step.
    """
    columns = _columns(observations, layout)
    stamps, sites = _stamps(columns["time"]), site_numbers_of(columns["site"], layout.sites)
    speed, direction = believable(columns["speed"], columns["direction"])
    further = {
        "gust": believable_gusts(columns["gust"], speed) if "gust" in columns else None,
        "power": _numbers(columns["power"], "power", {}) if "power" in columns else None,
    }
    if _is_one_step(stamps, sites, layout):
        found = _empty_steps(stamps[:1], stamps[:1], layout)
        found.speed[0, sites], found.wind[0, sites] = speed, wind_of(speed, direction, layout)
        for name, values in further.items():
            getattr(found, name)[0, sites] = np.nan if values is None else values
        return found
    rows = _distinct_rows(layout, sites, stamps, speed, direction)
    stamps, sites, speed, direction = stamps[rows], sites[rows], speed[rows], direction[rows]
    steps = layout.grid.step_times(stamps, _stamps_before(stamps, sites, last))
    times, firsts, step = np.unique(steps, return_index=True, return_inverse=True)
    if not len(times):
        times = stamps = np.array([last + layout.step])
        firsts = np.array([0])
    found = _empty_steps(times, stamps[firsts], layout)
    for name, values in further.items():
        if values is not None:
            starts = run_starts(sites, step)
            getattr(found, name)[step[starts], sites[starts]] = over_runs(
                name, values[rows], starts
            )
    if (known := ~np.isnan(speed)).any():
        step, sites, speed = step[known], sites[known], speed[known]
        starts = run_starts(sites, step)
        places, winds = (step[starts], sites[starts]), wind_of(speed, direction[known], layout)
        found.speed[places], found.wind[places] = step_means(speed, winds, starts)
    return found


def _is_one_step(stamps: Integers, sites: Integers, layout: Layout) -> bool:
    """Tell the usual call, which needs no binning: one row for each site, at a step's very time."""
    times = set(stamps.tolist())
    is_on_grid = len(times) == 1 and (times.pop() - layout.offset) % layout.step == 0
    return is_on_grid and len(set(sites.tolist())) == len(sites)


def _empty_steps(times: Integers, stamps: Integers, layout: Layout) -> Steps:
    shape = (len(times), len(layout.sites))
    return Steps(times, stamps, np.full(shape, UNKNOWN), *np.full((3, *shape), np.nan))


def _stamps_before(stamps: Integers, sites: Integers, last: int) -> Integers:
    """Return the stamp of the reading before each one, which tells whether that one is late.

    For a site's first row, that reading came in an earlier call. It is taken to be as far before
    as the next is after, so that a logger which reads every second is not mistaken for a late one.
    """
    before = previous_stamps(stamps, sites)
    firsts = np.flatnonzero((before[:-1] == NO_STAMP) & (sites[:-1] == sites[1:]))
    before[firsts] = np.minimum(2 * stamps[firsts] - stamps[firsts + 1], last)
    return before


def wind_of(speed: Reals, direction: Reals, layout: Layout) -> Complexes:
    return to_vector(speed, direction) if layout.has_direction else speed.astype(np.complex128)


def believable(speeds: Iterable[Any], directions: Iterable[Any]) -> tuple[Reals, Reals]:
    """Return the values as numbers, with NaN for a missing-value code or an impossible value."""
    speed = _numbers(speeds, "speed", SPEED_WORDS)
    screened = screen(speed, _numbers(directions, "direction", DIRECTION_WORDS), Scale())
    return screened.speed, screened.direction


def believable_gusts(gusts: Iterable[Any], speed: Reals) -> Reals:
    return screen_gusts(_numbers(gusts, "gust", SPEED_WORDS), "m/s", speed)


def _stamps(cells: Any) -> Integers:
    if isinstance(cells, pd.arrays.DatetimeArray) and not cells.isna().any():
        ticks = np.timedelta64(1, "s") // np.timedelta64(1, cells.unit)
        return np.asarray((np.asarray(cells.view(np.int64)) + ticks // 2) // ticks)
    return seconds_of(list(pd.Series(cells)))


def seconds_of(stamps: Sequence[Any]) -> Integers:
    """Return the seconds since 1970. A time that names no zone is in UTC."""
    if strange := [stamp for stamp in stamps if not isinstance(stamp, Hashable)]:
        raise _not_a_time(strange[0])
    seconds = {stamp: _seconds(stamp) for stamp in set(stamps)}
    return np.array([seconds[stamp] for stamp in stamps], np.int64)


def _seconds(stamp: Any) -> int:
    # A number could count anything, and 01/02/2024 could be either of two days.
    if isinstance(stamp, str | date | np.datetime64) and not pd.isna(stamp):
        try:
            moment = pd.to_datetime(stamp, format="ISO8601") if isinstance(stamp, str) else stamp
            return round(pd.Timestamp(moment).timestamp())
        except ValueError:
            pass
    raise _not_a_time(stamp)


def _not_a_time(stamp: Any) -> InputError:
    return InputError(
        f"{stamp!r} is not a time: give a datetime, or text such as 2024-05-01T12:00:00Z"
    )


def _numbers(cells: Any, column: str, words: dict[str, float]) -> Reals:
    if getattr(getattr(cells, "dtype", None), "kind", "") == "f":
        return np.asarray(cells, float)
    return np.array([_number(cell, column, words) for cell in cells], float)


def _number(cell: Any, column: str, words: dict[str, float]) -> float:
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    if cell is None or cell is pd.NA or cell is pd.NaT:  # An empty row of pandas may hold any.
        return np.nan
    try:
        return parse_number(str(cell), ".", words)
    except ValueError:
        raise InputError(f"the {column} {cell!r} is not a number") from None


def _columns(table: Any, layout: Layout) -> dict[str, Any]:
    if (observations := as_frame(table)) is None:
        raise InputError("the observations should be a DataFrame of time, site, speed, direction")
    if not len(observations):
        return dict.fromkeys(_NEEDED, ())
    if "time" not in observations and "time" in observations.index.names:
        observations = observations.reset_index()
    implied: dict[str, Any] = {} if layout.has_direction else {"direction": np.nan}
    implied |= {"site": layout.sites[0]} if len(layout.sites) == 1 else {}
    columns: dict[str, Any] = {}
    names = observations.columns.tolist()
    for name in (*_NEEDED, *(each for each in ("gust", "power") if each in names)):
        if names.count(name) == 1:
            columns[name] = _array_at(observations, names.index(name))
        elif name in implied and name not in names:
            columns[name] = [implied[name]] * len(observations)
        else:
            raise InputError(
                f"the observations need one column {name!r}, and have {listed(map(str, names))}. "
                "windmesh.read makes tidy rows of other tables"
            )
    return columns


def _array_at(table: pd.DataFrame, place: int) -> Any:
    """Making a Series of each column would take as long as the nodes' whole step."""
    quickly = getattr(table, "_get_column_array", None)
    return quickly(place) if quickly else table.iloc[:, place].array


def site_numbers_of(names: Sequence[Any], sites: Sequence[str]) -> Integers:
    number = {site: index for index, site in enumerate(sites)}
    texts = map(str, np.asarray(names, object).tolist())
    try:
        return np.array(
            [number[each if each in number else site_name(each)] for each in texts], int
        )
    except KeyError as unknown:
        raise InputError(f"there is no site {unknown}. The sites are {listed(sites)}") from None


def _distinct_rows(
    layout: Layout, sites: Integers, stamps: Integers, speed: Reals, direction: Reals
) -> Integers:
    """Return the rows by site and then by time, without those that repeat another."""
    rows = np.lexsort((np.isnan(speed), stamps, sites))
    repeats = np.flatnonzero((np.diff(sites[rows]) == 0) & (np.diff(stamps[rows]) == 0)) + 1
    for row, before in zip(rows[repeats], rows[repeats - 1], strict=True):
        values = [(speed[each], direction[each]) for each in (row, before)]
        if not np.isnan(speed[row]) and not np.array_equal(values[0], values[1], equal_nan=True):
            site, time = layout.sites[sites[row]], iso_times(stamps[row])
            raise InputError(f"the observations have two different values for {site} at {time}")
    return np.delete(rows, repeats)
