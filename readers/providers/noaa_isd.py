"""NOAA's Integrated Surface Database, as ISD-Lite and as the "global hourly" CSV files.

By the ISD format document, the field WND is the direction, its quality code, the type of
observation, the speed in tenths of m/s, and its quality code. OC1 is the gust and its
quality code. Codes 3 and 7 mean erroneous.
"""

from windmesh.readers.providers.provider import Provider

_LITE_FIELDS = "year month day hour temperature dew pressure direction speed sky rain_1h rain_6h"
_ERRONEOUS = ("3", "7")


def _part(cell: str, position: int, of: int, missing: str) -> str:
    parts = cell.split(",")
    if len(parts) != of:
        return cell
    return (
        "" if parts[position] == missing or parts[position + 1] in _ERRONEOUS else parts[position]
    )


LITE = Provider(
    "ISD-Lite",
    signature=r"\A\s*\d{4}( +\d\d){3}( +-?\d+){8} *(\n|\Z)",
    header=tuple(_LITE_FIELDS.split()),
    unit="0.1 m/s",
    zone="UTC",
    stem_suffix=r"-(19|20)\d\d",
    zero_is_calm=True,
)
GLOBAL_HOURLY = Provider(
    "ISD global hourly",
    columns={"site": "STATION", "time": "DATE", "speed": "WND", "direction": "WND"}
    | {"gust": "OC1"},
    rewrite={
        "direction": lambda cell: _part(cell, 0, of=5, missing="999"),
        "speed": lambda cell: _part(cell, 3, of=5, missing="9999"),
        "gust": lambda cell: _part(cell, 0, of=2, missing="9999"),
    },
    unit="0.1 m/s",
    zone="UTC",
    zero_is_calm=True,
)
