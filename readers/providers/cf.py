"""The CF conventions, which NetCDF files and xarray's Datasets follow.

A `standard_name` says what a variable is, whatever it is called, and `cell_methods` whether it is
a mean or an extreme. Times are UTC. ERA5 leaves its standard names unknown, but calls its
components u10, v10, u100 and v100 after their heights.
"""

import re
from collections.abc import Mapping
from typing import Any

from windmesh.readers.column_names import index_role
from windmesh.readers.meaning.wind_names import wind_name
from windmesh.readers.providers.provider import Provider

_TITLE = "CF dataset"
_STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "speed gust",
    "wind_from_direction": "direction",
    "wind_to_direction": "direction to",
    "eastward_wind": "u",
    "northward_wind": "v",
}
_NOT_A_MEAN = re.compile(r"time: *(maximum|minimum|standard_deviation|variance|range)")
_STATION = ("station_name", "site_name", "platform_name", "station", "station_id", "site_id")

DATASET = Provider("NetCDF", signature=rf"\A{_TITLE}\n", zone="UTC", zone_varies=True)


def meaning(name: str, attributes: Mapping[Any, Any], height: float | None) -> str:
    """Return a plain name for a variable, as `speed 10m`, or an empty one if it is not the wind."""
    standard = str(attributes.get("standard_name", "unknown")).strip()
    is_flag = "flag_values" in attributes or "flag_masks" in attributes
    if is_flag or _NOT_A_MEAN.search(str(attributes.get("cell_methods", ""))):
        return ""
    by_name, by_title = wind_name(name), wind_name(title := str(attributes.get("long_name", "")))
    said = [found for found in (by_name, by_title) if found]
    height = next((found.height for found in said if found.height), height)
    if standard in _STANDARD_NAMES:
        # Some files give a gust or a deviation the standard name of the wind itself.
        doubts = by_name.exclusions - {"to"} if by_name else ()
        words = [_STANDARD_NAMES[standard], *sorted(doubts)]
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
    return next((str(attributes[each]).strip() for each in _STATION if each in attributes), "")


def preamble(attributes: Mapping[Any, Any]) -> str:
    """Write the global attributes that matter as the lines above a header."""
    return f'{_TITLE}\nStation,"{station(attributes)}"'
