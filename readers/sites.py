"""Where the sites are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from windmesh.readers.column_names import (
    LATITUDE_COLUMN,
    LONGITUDE_COLUMN,
    SITE_COLUMN,
    is_site_name,
    site_name,
)
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.finding import SmallTable
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError, option
from windmesh.wind.record import Record
from windmesh.wind.text import Notes, listed

_COLUMNS = {
    "site": f"{SITE_COLUMN}|name|id",
    "latitude": LATITUDE_COLUMN,
    "longitude": LONGITUDE_COLUMN,
}
_FOUND = "Took the sites' coordinates from"
_NOT_USED = "Used no coordinates"

Places: TypeAlias = dict[str, tuple[float, float]]
"""Each site's latitude and longitude, in degrees north and east."""


def read_sites(
    source: Path | pd.DataFrame, options: ReadOptions | None = None
) -> dict[str, tuple[float, float]]:
    """Return each site's latitude and longitude, in degrees north and east."""
    small = SmallTable.read(source, _COLUMNS, options)
    column = small.columns["site"]
    names = column.by_row(np.array([site_name(text) for text in column.texts], dtype=object))
    small.require(
        "site", np.array([is_site_name(name) for name in names], dtype=bool), "a site's name"
    )
    latitudes = _degrees(small, "latitude", "NS", (-90, 90))
    longitudes = _degrees(small, "longitude", "EW", (-180, 360))
    places: dict[str, tuple[float, float]] = {}
    for index, name in enumerate(names[small.rows]):
        longitude = longitudes[index]
        place = (latitudes[index], longitude - 360 if longitude > 180 else longitude)
        if places.setdefault(name, place) != place:
            raise InputError(f"{small.place(index)}: {name!r} is listed before, at another place")
    if not places:
        raise InputError(f"{small.table.origin}: it lists no site")
    return places


def read_addresses(source: Path | pd.DataFrame) -> dict[str, str]:
    """Return the network addresses in a good table of sites; none if it has no such column."""
    patterns = {"site": _COLUMNS["site"], "address": "endpoint|host|hostport"}
    try:
        small = SmallTable.read(source, patterns, None)
    except InputError:
        return {}
    names, addresses = (
        column.by_row(np.array(column.texts, dtype=object))[small.rows]
        for column in small.columns.values()
    )
    return {site_name(name): text for name, text in zip(names, addresses, strict=True) if text}


def locate(record: Record, source: Path | pd.DataFrame, options: ReadOptions) -> Record:
    """Give the record the coordinates that the user names, in place of any found on reading."""
    places = _matched(read_sites(source, options), record)
    if lacking := [site for site in record.sites if site not in places]:
        origin = source if isinstance(source, Path) else "the table of sites"
        raise InputError(
            f"{origin}: no coordinates for {listed(map(repr, lacking))}; it lists {listed(places)}"
        )
    notes = tuple(note for note in record.notes if not note.startswith((_FOUND, _NOT_USED)))
    coordinates = np.array([places[site] for site in record.sites])
    return replace(record, coordinates=coordinates, notes=notes)


def find_coordinates(
    record: Record,
    paths: Sequence[Path],
    stated: Mapping[str, Places],
    options: ReadOptions,
    notes: Notes,
) -> Reals | None:
    """Return the coordinates that `NAME.sites.csv` beside a wind file, or else the file, gives.

    `stated` holds those that each table gave. The user asked for neither, so a fault is only noted.
    """
    sites, found = record.sites, dict(stated)
    for beside in dict.fromkeys(filter(None, map(_sites_file_beside, paths))):
        try:
            found[str(beside)] = _matched(read_sites(beside, options), record)
        except InputError as fault:
            notes.add(f"{_NOT_USED} from a file with a fault", fault.cause)
    origins = {site: origin for origin, places in found.items() for site in places}
    if lacking := [site for site in sites if site not in origins]:
        if len(lacking) < len(sites) or len(found) > len(stated):
            notes.add(
                f"{_NOT_USED}, since some sites have none ("
                + option("sites", "FILE")
                + " gives them)",
                *lacking,
            )
        return None
    used = listed(dict.fromkeys(origins[site] for site in sites), 4)
    notes.add(f"{_FOUND} {used} (" + option("sites", "FILE") + " gives others)")
    return np.array([found[origins[site]][site] for site in sites])


def sites_file_for(path: Path) -> Path:
    """Return the file in which reading `path` will look for coordinates."""
    plain = path.with_suffix("") if path.suffix == ".gz" else path
    return _sites_file_beside(path) or path.with_name(f"{plain.stem}.sites.csv")


def _sites_file_beside(path: Path) -> Path | None:
    """Both wind.csv and wind.csv.gz have their sites in wind.sites.csv."""
    stems = (path.stem, Path(path.stem).stem)
    return next(filter(Path.is_file, (path.with_name(f"{stem}.sites.csv") for stem in stems)), None)


def _matched(places: Places, record: Record) -> Places:
    """Let a site be listed under its file's name, or in another case if that leaves no doubt."""
    folded = {name.casefold(): place for name, place in places.items()}
    matched = dict(places)
    for site in record.sites:
        for name in (site, record.file_names.get(site, site)):
            if name in places:
                matched.setdefault(site, places[name])
            elif len(folded) == len(places) and name.casefold() in folded:
                matched.setdefault(site, folded[name.casefold()])
    return matched


def _degrees(
    small: SmallTable, role: str, hemispheres: str, within: tuple[float, float]
) -> list[float]:
    """Read decimal degrees, also as 73.8 W. No coordinate has thousands, so any mark is decimal."""
    column = small.columns[role]
    texts = [text.replace(",", ".") for text in column.texts]
    for letter, sign in zip(hemispheres, "+-", strict=True):
        texts = [re.sub(rf"(?i)^([\d.]+)\W*{letter}$", rf"{sign}\1", text) for text in texts]
    signed = replace(small, columns={role: replace(column, texts=texts)})
    return list(signed.numbers(role, ".", within).tolist())
