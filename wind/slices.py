"""Squared errors summed by site, by stretch of time, and by the conditions of each forecast.

These sums are all that is needed to score a run on a part of its record, and to compare two runs.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from windmesh.wind.conventions import DAY, Flags, Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.scores import Cases, site_mean, skills

SliceName: TypeAlias = Literal["site", "season", "time_of_day", "speed", "ramp"]

WHOLE = "all"
STRETCHES = 16
"""More would be shorter, and so less independent. Fewer would give wider intervals."""
_SHORTEST_STRETCH = 40
_HORIZONS_IN_STRETCH = 8
_SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
_TIMES_OF_DAY = ("00-06 UTC", "06-12 UTC", "12-18 UTC", "18-24 UTC")
_SPEED_EDGES = (2, 5, 8, 12)
_SPEEDS = ("under 2 m/s", "2-5 m/s", "5-8 m/s", "8-12 m/s", "12 m/s or more")
_RAMPS = ("falling", "steady", "rising")
_RAMP_SIZE = 2.0
"""As a multiple of the site's root mean square change of speed over the horizon."""


class Part(NamedTuple):
    """The forecasts at one horizon that fall in one group of a slice, as "season", "Dec-Feb"."""

    horizon: int
    slice: str = WHOLE
    group: str = WHOLE


def error_sums(
    record: Record, forecasts: Forecasts, first: int, kind: str, slices: Sequence[SliceName]
) -> dict[Part, Reals]:
    """Sum the errors of the "vector" or the "speed", for each part that has any forecasts.

    Each array is [squared error, squared error of persistence or count; stretch; site].
    """
    sums = {}
    for index, horizon in enumerate(forecasts.horizons):
        cases = Cases.of(record, horizon, first)
        if kind == "vector":
            error = np.abs(cases.vector_error(np.asarray(forecasts.vector)[..., index]))
            change = np.abs(cases.later - cases.now)
        else:
            error = cases.speed_error(forecasts.speed[..., index])
            change = np.abs(cases.later) - np.abs(cases.now)
        squares = np.square([error, change, np.ones_like(error)])
        for part, chosen in _parts(record, cases, horizon, slices):
            if chosen.any():
                sums[part] = _by_stretch(squares, chosen, horizon)
        if "site" in slices and Part(horizon) in sums:
            for column in np.flatnonzero(cases.counted.any(axis=0)):
                own = (squares[..., [column]], cases.counted[:, [column]])
                sums[Part(horizon, "site", record.sites[column])] = _by_stretch(*own, horizon)
    return sums


def rmse_and_skill(totals: Reals) -> tuple[Reals, Reals]:
    """Score sums that are [one of the three sums, ..., site], as `wind.scores` scores a run."""
    scored = totals[2] > 0
    with np.errstate(invalid="ignore"):
        by_site = np.sqrt(np.maximum(totals[:2], 0) / np.where(scored, totals[2], np.inf))
        rmse, persistence = by_site.sum(axis=-1) / scored.sum(axis=-1)
    return rmse, skills(rmse, persistence)


def _parts(
    record: Record, cases: Cases, horizon: int, slices: Sequence[SliceName]
) -> Iterator[tuple[Part, Flags]]:
    """No group depends on a forecast, so two runs on one wind are judged on the same cases."""
    yield Part(horizon), cases.counted
    valid = (record.times[cases.rows] + horizon * record.step)[:, np.newaxis]
    month = valid.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    speed = np.abs(cases.now)
    rise = np.abs(cases.later) - speed
    ramp = _RAMP_SIZE * np.sqrt(site_mean(rise**2, cases.counted))
    groups = {
        "season": (_SEASONS, (month + 1) % 12 // 3),
        "time_of_day": (_TIMES_OF_DAY, valid % DAY * len(_TIMES_OF_DAY) // DAY),
        # A speed of exactly 2 m/s may come back from u and v a hair below.
        "speed": (_SPEEDS, np.digitize(speed.round(6), _SPEED_EDGES)),
        "ramp": (_RAMPS, 1 + np.where(np.abs(rise) > ramp, np.sign(rise), 0)),
    }
    for name in slices:
        labels, number = groups.get(name, ((), month))
        for index, label in enumerate(labels):
            yield Part(horizon, name, label), cases.counted & (number == index)


def _by_stretch(squares: Reals, chosen: Flags, horizon: int) -> Reals:
    """Cut the times that have a chosen case into consecutive stretches with as many each."""
    rows = np.flatnonzero(chosen.any(axis=1))
    shortest = max(_SHORTEST_STRETCH, _HORIZONS_IN_STRETCH * horizon)
    count = max(min(STRETCHES, len(rows) // shortest), 1)
    starts = rows[np.arange(count) * len(rows) // count]
    return np.asarray(np.add.reduceat(np.where(chosen, squares, 0.0), starts, axis=1))
