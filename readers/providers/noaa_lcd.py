"""NOAA's Local Climatological Data.

By its documentation, times are local standard time and speeds are in mph. Version 2 has the same
header but may be metric, so no unit is taken for it. It is told by its station numbers, which
begin with the letters of a country. An s after a value marks it as suspect; the value is kept.
"""

from dataclasses import replace

from windmesh.readers.providers.provider import Provider

VERSION_2 = Provider(
    "NOAA LCD",
    columns={"site": "STATION", "time": "DATE"}
    | {"speed": "Hourly ?Wind ?Speed", "direction": "Hourly ?Wind ?Direction"}
    | {"gust": "Hourly ?Wind ?Gust ?Speed"},
    rewrite=dict.fromkeys(("speed", "direction", "gust"), lambda cell: cell.removesuffix("s")),
    keeps_local_time=True,
    zero_is_calm=True,
)
VERSION_1 = replace(VERSION_2, first_cells={"site": r"WBAN:.*|.?\d+"}, unit="mph", unit_varies=True)
