"""The CF conventions, which NetCDF files and xarray's Datasets follow.

A `standard_name` says what a variable is, whatever it is called, and `cell_methods` whether it is
a mean or an extreme. Its valid range and its flags say which values to believe. Times are UTC.
ERA5 leaves its standard names unknown, but calls its components u10, v10, u100 and v100 after
their heights. The ARM programme names a station by `site_id` and `facility_id` together, and says
in attributes such as `bit_2_assessment` which bits of a flag mean a bad value.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from windmesh.readers.column_names import index_role
from windmesh.readers.meaning.wind_names import wind_name
from windmesh.readers.providers.provider import Provider

_TITLE = "CF dataset"
_STANDARD_NAMES = {
    "wind_speed": "wind speed",
    "wind_speed_of_gust": "wind speed gust",
    "wind_from_direction": "wind direction",
    "wind_to_direction": "wind direction to",
    "eastward_wind": "u wind",
    "northward_wind": "v wind",
}
_NOT_A_MEAN = re.compile(r"time: *(maximum|minimum|standard_deviation|variance|range)")
_STATION = ("station_name", "site_name", "platform_name", "station", "station_id", "site_id")
_STATION_NUMBER = ("station_id", "wmo_id", "wmo_platform_code", "platform_code", "site_id")
_PLACE = {
    "Latitude": ("latitude", "station_latitude", "lat", "geospatial_lat_min"),
    "Longitude": ("longitude", "station_longitude", "lon", "geospatial_lon_min"),
}
_GUSTS = {"i10fg": "gust 10m", "fg10": "gust 10m"}

DATASET = Provider("NetCDF", signature=rf"\A{_TITLE}(\n|\Z)", zone="UTC", zone_varies=True)


def meaning(name: str, attributes: Mapping[Any, Any], height: float | None) -> str:
    """Return a plain name for a variable, as `u wind 10m`, or an empty one if it is no wind."""
    standard = str(attributes.get("standard_name", "unknown")).strip()
    method = _NOT_A_MEAN.search(str(attributes.get("cell_methods", "")))
    is_highest = bool(method and method[1] == "maximum" and standard.startswith("wind_speed"))
    if "flag_values" in attributes or "flag_masks" in attributes or (method and not is_highest):
        return ""
    if name in _GUSTS:
        return _GUSTS[name]
    by_name, by_title = wind_name(name), wind_name(title := str(attributes.get("long_name", "")))
    said = [found for found in (by_name, by_title) if found]
    height = next((found.height for found in said if found.height), height)
    if standard in _STANDARD_NAMES:
        # Some files give a gust or a deviation the standard name of the wind itself.
        doubts = by_name.exclusions - {"to"} if by_name else ()
        words = [_STANDARD_NAMES[standard], *sorted({*doubts, *(["max"] if is_highest else [])})]
    elif (
        by_title
        and by_title.exclusions
        and by_name
        and not (by_name.exclusions or by_name.says_wind)
    ):
        return title  # A bare `u` may be of the sea.
    elif standard in ("unknown", "", "wind_direction", name) and said and "neutral" not in title:
        words = [name if by_name else title]
        if said[0].height:
            return words[0]
    else:
        return ""
    return " ".join([*words, f"{height:g}m"] if height else words)


def role(name: str, attributes: Mapping[Any, Any]) -> str | None:
    """Tell whether a variable is the `site`, `latitude`, `longitude` or `height`."""
    standard = attributes.get("standard_name")
    if attributes.get("cf_role") == "timeseries_id" or standard in ("platform_name", "platform_id"):
        return "site"
    if standard in ("latitude", "longitude", "height"):
        return str(standard)
    found = index_role(name) or index_role(name, rarer=True)
    if name in ("point", "points", "id"):
        return "site"
    return found if found in ("site", "latitude", "longitude", "height") else None


def station(attributes: Mapping[Any, Any]) -> str:
    """Return the name that a file of one station gives it in its global attributes, if any."""
    return _first(attributes, _STATION) + _first(attributes, ("facility_id",))


def preamble(attributes: Mapping[Any, Any]) -> list[str]:
    """Write the global attributes that matter as the lines above a header."""
    fields = {"Station": station(attributes), "Station number": _first(attributes, _STATION_NUMBER)}
    fields |= {label: _first(attributes, names) for label, names in _PLACE.items()}
    return [_TITLE, *(f'{label},"{value}"' for label, value in fields.items() if value)]


def _first(attributes: Mapping[Any, Any], names: Iterable[str]) -> str:
    return next(
        (" ".join(str(attributes[each]).split()) for each in names if each in attributes), ""
    )


def valid_range(attributes: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> tuple[float, float]:
    """The range of packed values is packed too, unless it is given in another type than theirs."""
    low, high = [*np.ravel(attributes.get("valid_range", [])), None, None][:2]
    limits = []
    for limit, unbounded in (
        (attributes.get("valid_min", low), -np.inf),
        (attributes.get("valid_max", high), np.inf),
    ):
        try:
            value = float(np.ravel(unbounded if limit is None else limit)[0])
        except (ValueError, IndexError):
            value = unbounded
        if np.asarray(limit).dtype.kind == np.dtype(encoding.get("dtype", "V")).kind:
            value = value * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
        limits.append(float(value))
    low, high = sorted(limits)
    # A limit itself is valid, however it was rounded.
    return low - 1e-6 * abs(low), high + 1e-6 * abs(high)


def flag_meanings(
    value: int, attributes: Mapping[Any, Any], global_attributes: Mapping[Any, Any]
) -> list[str]:
    """Return the words for what one value of a flag says."""
    words = str(attributes.get("flag_assessments") or attributes.get("flag_meanings", "")).split()
    masks, values = (_integers(attributes.get(each)) for each in ("flag_masks", "flag_values"))
    if words and (masks or values):
        tests = zip(words, masks or [-1] * len(values), values or masks, strict=False)
        return [word for word, mask, wanted in tests if value & mask == wanted]
    bits = (bit for bit in range(1, 33) if value >> (bit - 1) & 1)
    found = (
        attributes.get(f"bit_{bit}_assessment") or global_attributes.get(f"qc_bit_{bit}_assessment")
        for bit in bits
    )
    return [str(each) for each in found if each]


def _integers(attribute: Any) -> list[int]:
    """Some files write a list of numbers as text."""
    return [
        int(float(each))
        for each in re.findall(r"-?\d+\.?\d*", " ".join(map(str, np.ravel(attribute))))
    ]
