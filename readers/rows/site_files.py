"""Which files hold the wind of one site, and which only seem to."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from windmesh.readers.rows.extract import Extract
from windmesh.wind.conventions import DAY
from windmesh.wind.geography import offsets_km
from windmesh.wind.text import Notes, listed

_SAME_PLACE_KM = 5
"""A buoy swings on its mooring, and a mast may be moved across an airfield."""
_PERIOD = r"(?P<year>(?:19|20)\d\d)(?:[-_. ]?(?:\d\d|[QqHh][1-4])){0,2}"
_NAMES = (
    re.compile(rf"(?P<site>.+?)[-_. ]+{_PERIOD}"),
    re.compile(rf"{_PERIOD}[-_. ]+(?P<site>.+)"),
)


def kept_apart(extracts: Sequence[Extract], notes: Notes) -> list[Extract]:
    """Name such sites after their files. The shared name is then that of a farm or a project."""
    groups: dict[str, list[Extract]] = {}
    for each in extracts:
        if each.file_name:
            groups.setdefault(each.sites[0], []).append(each)
    shared = [name for name, group in groups.items() if _are_different_sites(group)]
    for name in shared:
        what = (
            "Named sites after their files or stations, as these give one name to different winds"
        )
        notes.add(what, name)
    return [
        _renamed(each, groups[each.sites[0]])
        if each.file_name and each.sites[0] in shared
        else each
        for each in extracts
    ]


def _are_different_sites(group: list[Extract]) -> bool:
    """One site has one number and place. Its periods may overlap, but then they mostly agree."""
    if len({_identity(each, group) for each in group}) > 1:
        return True
    if len({each.file_name for each in group}) < 2:
        return False
    speeds = [each.rows[["time", "speed"]].dropna().drop_duplicates("time") for each in group]
    rows = pd.concat(speeds)
    conflicts = int(rows.duplicated("time").sum() - rows.duplicated().sum())
    return conflicts > min(map(len, speeds)) / 4


def _identity(extract: Extract, group: list[Extract]) -> str:
    """Return what tells a station from others of its name, if all their files say it."""
    if all(each.station_number for each in group):
        return extract.station_number
    if not all(each.coordinates for each in group):
        return ""
    places = np.array([next(iter(each.coordinates.values())) for each in (extract, *group)])
    near = np.abs(offsets_km(places[0], places[1:])) < _SAME_PLACE_KM
    north, east = places[1 + near.argmax()]
    return f"{north:g} {east:g}"


def _renamed(extract: Extract, group: list[Extract]) -> Extract:
    """The files of each station stay together, if the stations can be told."""
    name = extract.file_name
    if len({_identity(each, group) for each in group}) > 1:
        name = f"{extract.sites[0]} {_identity(extract, group)}"
    return replace(extract.renamed(name), file_name="")


def joined_by_period(extracts: Sequence[Extract], notes: Notes) -> list[Extract]:
    """Give such files one site, if their times follow one another and bear out their names."""
    groups: dict[str, list[int]] = {}
    for index, each in enumerate(extracts):
        if site := _site_without_period(each):
            groups.setdefault(site, []).append(index)
    joined, taken = list(extracts), {site for each in extracts for site in each.sites}
    for site, group in groups.items():
        parts = [extracts[index] for index in group]
        if site in taken or len({each.sites[0] for each in parts}) < 2 or not _in_turn(parts):
            continue
        what = "Joined files whose names differ only in their period (a column 'site' prevents it)"
        notes.add(what, f"{site} from {listed((each.source.origin for each in parts), 1)}")
        for index, each in zip(group, parts, strict=True):
            joined[index] = replace(each.renamed(site), file_name=each.sites[0])
    return joined


def _site_without_period(extract: Extract) -> str:
    """The number in mast_2013 may be a serial number, unless the wind is of that year."""
    if not extract.is_named_after_file or extract.rows.empty:
        return ""
    found = next(filter(None, (form.fullmatch(extract.sites[0]) for form in _NAMES)), None)
    if found is None:
        return ""
    year = np.datetime64(int(extract.rows["time"].median()), "s").astype("datetime64[Y]")
    return found["site"] if str(year) == found["year"] else ""


def _in_turn(parts: list[Extract]) -> bool:
    """An export often repeats the last rows of the one before, so a little overlap is allowed."""
    spans = sorted((each.rows["time"].min(), each.rows["time"].max()) for each in parts)
    return all(
        end - start <= min(DAY, (end - first) / 10, (last - start) / 10)
        for (first, end), (start, last) in pairwise(spans)
    )
