"""Hourly files of the Royal Netherlands Meteorological Institute.

By the legend in each file, FF is the mean of the last ten minutes and FH that of the hour, and FX
is the hour's highest gust, all in 0.1 m/s. Hours run from 1 to 24 in UTC, and a direction of 0 is
a calm.
"""

from windmesh.readers.providers.provider import Provider

LAST_TEN_MINUTES, WHOLE_HOUR = (
    Provider(
        "KNMI",
        columns={"site": "STN", "date": "YYYYMMDD", "hour": "HH?"}
        | {"speed": speed, "direction": "DD", "gust": "FX"},
        optional=("direction",),
        unit="0.1 m/s",
        zone="UTC",
        zero_is_calm=True,
    )
    for speed in ("FF", "FH")
)
