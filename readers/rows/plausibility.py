"""Warnings about values that are each possible, but together cannot be wind as they were read."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.readers.meaning.statements import Decision
from windmesh.readers.units import DIRECTION_UNITS
from windmesh.readers.values import Scale
from windmesh.wind.conventions import DAY, Reals
from windmesh.wind.errors import option

_FEWEST_ROWS, _ENOUGH_ROWS = 12, 200_000
_MONTH = 28 * DAY
_HIGHEST_MEAN, _HIGHEST_MONTHLY_MEAN = 20, 16
"""In m/s. A storm may pass the first, and the windiest summits and ice coasts the second."""
_SMALL_ANGLES = {"radians": (6.3, "2π"), "tens": (36, "36")}
_CODES = (99, 990, 999, 999.9, 9999)
_NEAR_THE_AXIS = 30
"""Degrees within which a working turbine keeps its nacelle to the wind."""


def doubts_about(
    rows: Mapping[str, NDArray[Any]],
    written: Reals | None,
    scale: Scale,
    decisions: Mapping[str, Decision],
) -> Iterator[tuple[str, int]]:
    """Yield each warning with the index of its site.

    `rows` has a site, a time and a speed in m/s, and `written` the directions as the file has them.
    """
    known = np.flatnonzero(~np.isnan(rows["speed"]))
    known = known[np.argsort(_narrow(rows["site"][known]), kind="stable")]
    for own in np.split(known, np.flatnonzero(np.diff(rows["site"][known])) + 1):
        if len(own) < _FEWEST_ROWS:
            continue
        own = own[:: 1 + len(own) // _ENOUGH_ROWS]
        time, speed = rows["time"][own], rows["speed"][own]
        doubts = [_about_speed(time, speed, scale, decisions["unit"])]
        if written is not None:
            blows = (speed > 0) & ~np.isnan(written[own])
            angle = decisions["direction_unit"]
            doubts.append(_about_direction(time[blows], written[own][blows], scale, angle))
        yield from (("Warning: " + doubt, int(rows["site"][own[0]])) for doubt in doubts if doubt)


def _narrow(site: NDArray[Any]) -> NDArray[Any]:
    """numpy sorts small integers in linear time."""
    return site.astype(np.min_scalar_type(site.max(initial=0)))


def _about_speed(time: Reals, speed: Reals, scale: Scale, unit: Decision) -> str | None:
    highest = _HIGHEST_MONTHLY_MEAN if np.ptp(time) >= _MONTH else _HIGHEST_MEAN
    if speed.mean() <= highest:
        return None
    remedy = (
        option("unit") + " gives another" if unit.is_open else "check the unit that the file states"
    )
    return (
        f"read as {scale.unit}, the mean speed is above {highest} m/s, which is rare ("
        + remedy
        + ")"
    )


def _about_direction(time: Reals, written: Reals, scale: Scale, unit: Decision) -> str | None:
    is_angle = (np.abs(written) <= 3600) & ~np.isin(np.abs(written), _CODES)
    time, degrees = time[is_angle], written[is_angle] * DIRECTION_UNITS[scale.direction_unit]
    if len(degrees) < _FEWEST_ROWS or np.ptp(degrees) == 0:
        return None

    def remedy(name: str) -> str:
        if unit.is_open:
            return " (" + option("direction_unit", name) + ")"
        return " (check the unit that the file states)"

    if scale.direction_unit == "degrees":
        if (name := _small_unit(time, degrees)) is not None:
            what = "tens of degrees" if name == "tens" else name
            limit = _SMALL_ANGLES[name][1]
            return f"directions stay below {limit}, so they may be {what}" + remedy(name)
        if np.mean(degrees > 360) > 0.25:
            return "many directions are above 360, so they may be tenths" + remedy("tenths")
    elif np.mean(degrees > 360) > 0.25:
        return f"read as {scale.direction_unit}, many directions pass 360°" + remedy("degrees")
    if _is_relative(time, degrees):
        return (
            "directions stay on either side of 0°, as a vane's on a nacelle do, so they may not "
            "be from north ("
            + option("columns", "direction=NAME")
            + " names the true one; "
            + option("columns", "direction=none")
            + " drops them)"
        )
    if scale.direction_unit == "degrees" and np.mean((degrees < 0) & (degrees >= -180)) > 0.05:
        return "many directions are negative, so they may run from -180 to 180" + remedy("signed")
    return None


def _small_unit(time: Reals, degrees: Reals) -> str | None:
    """Find the unit whose range holds all the angles, or all those of a month."""
    if degrees.min() >= -np.pi and degrees.max() <= _SMALL_ANGLES["radians"][0]:
        return "radians"
    day = ((time - time.min()) / DAY).astype(np.int64)
    for name, (limit, _) in _SMALL_ANGLES.items():
        is_small = (degrees >= 0) & (degrees <= limit)
        if is_small.all():
            return name
        days = np.flatnonzero(np.bincount(day[~is_small]))
        edges = np.concatenate([[-1], days, [day.max() + 1]])
        for start in np.flatnonzero(np.diff(edges) >= _MONTH // DAY):
            # A gap or a stuck vane lasts a month too, but has hardly any different values.
            within = (day > edges[start]) & (day < edges[start + 1])
            if len(np.unique(day[within])) > 20 and np.ptp(degrees[within]) > 0:
                return name
    return None


def _is_relative(time: Reals, degrees: Reals) -> bool:
    """A true north wind may blow for a day, but is not written with a minus."""
    if np.mean(np.minimum(np.abs(degrees), np.abs(360 - degrees)) <= _NEAR_THE_AXIS) < 0.85:
        return False
    to_the_left = np.mean((degrees < 0) | (degrees > 180))
    return bool(0.1 < to_the_left < 0.9 and (degrees.min() < 0 or np.ptp(time) >= 2 * DAY))
